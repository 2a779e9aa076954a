"""Each series' curves in each mode, computed once and kept, so that a new rule costs seconds."""

import hashlib
import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from tsad import __version__
from tsad.calibration.collections import Item
from tsad.core.curves import Traits, trait_rows
from tsad.core.live.replay import live_curves
from tsad.core.model import Model
from tsad.core.policy import Policy
from tsad.core.series import LOOKAHEAD, Request, Series
from tsad.core.shapes import Search
from tsad.errors import InputError
from tsad.execution import Executor
from tsad.store.archive import read_archive, write_archive
from tsad.store.atomic import replacing
from tsad.types import BoolArray, FloatArray, IntArray, storable

Mode = Literal["detect", "fitted", "live"]
MODES: tuple[Mode, ...] = get_args(Mode)

FEWEST_ROWS = 600
"""A shorter series is not cut into halves."""

DECIDING = ("weights.curves.", "weights.traits.", "extent.", "events.", "alerts.")
"""The numbers that the curves do not depend on."""

_KIND, _FORMAT = "cache of curves", 1
_MOST_CELLS = 1 << 20  # A larger series is measured in detect alone.

log = logging.getLogger("tsad")


@storable
@dataclass(frozen=True, eq=False)
class Trace:
    """The curves of one series in one mode."""

    labels: BoolArray
    curves: dict[str, FloatArray]
    """A fitted model's are those of the rows that it learned from, and then of the new ones."""
    traits: list[tuple[int, Traits]]
    """From each of some rows on."""
    blur: int = 0
    """The rows over which windows spread a peak."""
    train_rows: int = 0

    @property
    def half(self) -> int:
        return len(self.labels) // 2

    @cached_property
    def for_replay(self) -> tuple[FloatArray, IntArray, FloatArray]:
        """A monitor's trace, as the arguments of a ``Decider``."""
        table, fits = np.column_stack(list(self.curves.values())), [row for row, _ in self.traits]
        return table, np.array(fits, int), trait_rows([own for _, own in self.traits])


@dataclass(frozen=True)
class _Task:
    item: Item
    mode: Mode
    policy: Policy
    path: Path

    def __call__(self) -> None:
        with replacing(self.path) as scratch:
            write_archive(scratch, _KIND, _FORMAT, trace(self.item, self.mode, self.policy))


def trace(item: Item, mode: Mode, policy: Policy) -> Trace | None:
    """``detect`` sees all rows, a model is fitted on the first half, and a monitor is fed them.

    A model is fitted only where its second half holds an anomaly, or the whole holds none.
    """
    if (labelled := item.read()) is None:
        return None
    recording, labels = labelled
    half, series = len(labels) // 2, Series.of(recording)
    if mode != "detect" and recording.values.size > _MOST_CELLS:
        return None
    if mode == "live":
        curves, traits = live_curves(recording, policy)
        return Trace(labels, _compact(curves), traits)
    train = recording.leading(item.series.train_rows) if item.series.train_rows else 0
    if mode == "detect":
        model, evidence = Model.fit(series, train, Request(), Search(), policy)
        curves = evidence.curves
    elif len(labels) < FEWEST_ROWS or (labels.any() and not labels[half:].any()):
        return None
    else:
        known, train = Series.of(recording.without(np.arange(len(labels)) >= half)), 0
        model, own = Model.fit(known, None, Request(LOOKAHEAD), Search(detail=1), policy)
        new = model.evidence(Series.of(recording.without(np.arange(len(labels)) < half))).curves
        curves = {name: np.concatenate([own.curves[name], new[name]]) for name in new}
    return Trace(labels, _compact(curves), [(0, model.traits)], model.blur, train)


def _compact(curves: dict[str, FloatArray]) -> dict[str, FloatArray]:
    return {name: curve.astype(np.float32) for name, curve in curves.items()}


def gather(
    items: Sequence[Item], modes: Sequence[Mode], policy: Policy, cache: Path, executor: Executor
) -> dict[tuple[Item, Mode], Trace]:
    """Compute what the cache lacks, and read it all."""
    tasks = [
        _Task(item, mode, policy, cache / f"{_key(item, mode, policy)}.tsad")
        for mode in modes
        for item in items
    ]
    missing = [task for task in tasks if not task.path.exists()]
    for done, (task, outcome) in enumerate(executor.map(_Task.__call__, missing), 1):
        if outcome.error:
            raise InputError(f"Cannot score {task.item.series.name}: {outcome.error}")
        log.info("Scored %s of %s", f"{done:,}", f"{len(missing):,}")
    traces = (((t.item, t.mode), read_archive(t.path, _KIND, _FORMAT)) for t in tasks)
    return {key: found for key, found in traces if found is not None}


def _key(item: Item, mode: Mode, policy: Policy) -> str:
    unused = DECIDING if mode == "live" else (*DECIDING, "live.", "records.")
    numbers = {name: x for name, x in policy.numbers().items() if not name.startswith(unused)}
    file = None if item.seed is not None else item.series.path.stat()
    about = asdict(item.series) | {"path": item.series.path.name, "seed": item.seed}
    parts = __version__, mode, numbers, about, file and (file.st_size, file.st_mtime_ns)
    return f"{mode}-{hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:24]}"
