"""Series with known anomalies, as the network reads them: simulated, labelled or marked."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.random import Generator

from tsad.core.model import Model
from tsad.core.policy import read_policy
from tsad.core.series import Request, Series
from tsad.core.shapes import Search
from tsad.data.recording import Recording
from tsad.datasets.simulator import simulate
from tsad.ensembles.zero_shot.inputs import NetworkInputs
from tsad.errors import InputError
from tsad.models.zero_shot import Example
from tsad.store.atomic import replacing
from tsad.store.journal import task_key
from tsad.store.run import Run
from tsad.types import FloatArray

_ROWS = (400, 10_000)
_WIDENED = 0.8


def input_table(
    recording: Recording, train_rows: int | None = None, policy: str | None = None
) -> FloatArray:
    """What ``zero_shot`` gives its network for a whole series. The labels play no part."""
    series = Series.of(replace(recording, labels=None))
    leading = None if train_rows is None else recording.leading(train_rows)
    model, evidence = Model.fit(series, leading, Request(), Search(parts=True), read_policy(policy))
    return NetworkInputs.fit(model, evidence)(evidence)


def example_of(source: Recording | Run, policy: str | None = None) -> Example:
    """A run's marks are its labels. Its unreviewed events teach nothing."""
    if isinstance(source, Run):
        rows = len(source.listed)
        labels = np.where(source.listed & ~source.feedback.mask(False, rows), -1, 0)
        labels[source.feedback.mask(True, rows)] = 1
        return Example(input_table(source.recording, source.train_rows, policy), labels)
    if source.labels is None:
        raise InputError(
            f"{source.name or 'A series'} has no labels to fine-tune on; name its label column, "
            "or give the folder of a run with marks."
        )
    return Example(input_table(source, None, policy), source.to_working(source.labels).astype(int))


@dataclass
class SimulatedSupply:
    """Draws from ``size`` series of the endless simulator, moving on by ``fresh`` each epoch."""

    seed: int
    size: int
    fresh: int = 0
    cache: str | None = None
    policy: str | None = None
    _made: dict[int, Example] = field(default_factory=dict)

    def __call__(self, rng: Generator, epoch: int, rank: int, processes: int) -> Example:
        first = epoch * self.fresh
        number = first + int(rng.integers(self.size))
        number += (rank - number) % processes  # Each process makes and keeps only its own share.
        if number not in self._made:
            self._made = {kept: made for kept, made in self._made.items() if kept >= first}
            self._made[number] = Example(*self._arrays(number), _WIDENED)
        return self._made[number]

    @cached_property
    def _inputs_key(self) -> str:
        """Tables that were made under other tuned numbers are not used again."""
        return task_key(read_policy(self.policy).numbers())[:8]

    def _arrays(self, number: int) -> tuple[FloatArray, np.ndarray]:
        path = (
            Path(self.cache, f"{self._inputs_key}-{self.seed}-{number}.npz") if self.cache else None
        )
        if path and path.exists():
            with np.load(path) as saved:
                return saved["table"], saved["labels"]
        series = simulate(number, self.seed, rows=_ROWS, clean_share=0)
        table = input_table(series.recording(), series.train_rows, self.policy).astype(np.float16)
        labels = series.labels.astype(np.int8)
        if path:
            with replacing(path) as scratch, scratch.open("wb") as file:
                np.savez(file, table=table, labels=labels)
        return table, labels
