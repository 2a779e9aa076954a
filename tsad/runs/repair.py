"""Replacing flagged values by what was expected there, and leaving all else as it was."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from tsad.data import names
from tsad.data.recording import Recording
from tsad.detectors.base import Detector
from tsad.detectors.loading import load
from tsad.detectors.registry import create
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.io.reader import as_array
from tsad.io.rewriting import Change, check_format, write_changed
from tsad.io.series import Cells, read_series
from tsad.io.table import Table
from tsad.runs.detection import detect_run, score_run
from tsad.runs.replacement import expected_values, widened
from tsad.store.atomic import check_target, replacing
from tsad.store.run import Run
from tsad.types import BoolArray, FloatArray

_MOST_DECIMALS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Repair:
    """The input's channels after repair, one row per input row."""

    values: FloatArray
    """``(rows, channels)``. A value that was missing is still NaN.

    A long table keeps its shape: its rows, and its columns of values.
    """
    replaced: BoolArray
    """Shaped like ``values``: true where a value was replaced."""
    channels: tuple[str, ...]
    runs: dict[str, Run]
    """What was found in each series of a long table, or in the only one under ``""``.

    Its flags cover every replaced value, so they can be wider than those of ``tsad.detect``.
    """
    _table: Table
    _changes: dict[int, Change]
    _source: Any

    def save(self, path: str | PathLike[str]) -> None:
        """Write the input again, with the column ``repaired``. The suffix gives the format."""
        check_target(path, self._source)
        check_format(Path(path))
        marks: dict[str, Any] = {names.REPAIR_MARK: self.replaced.any(axis=1).astype(np.int8)}
        if len(self.channels) > 1 and self._table.header:
            listed = marks[names.REPAIRED_CHANNELS] = [""] * len(self.values)
            for row in np.flatnonzero(marks[names.REPAIR_MARK]):
                listed[row] = ";".join(np.compress(self.replaced[row], self.channels))
        with replacing(path) as scratch:
            write_changed(scratch, self._table, self._changes, marks, self._source)

    def __repr__(self) -> str:
        return f"<Repair of {int(self.replaced.sum()):,} values in {len(self.values):,} rows>"


def repair(
    data: Any,
    method: str | Detector = "auto",
    train_rows: int | None = None,
    seed: int = 0,
    *,
    model: Detector | str | PathLike[str] | None = None,
    **params: Any,
) -> Repair:
    """Find the anomalies as ``tsad.detect`` does, or with a fitted ``model``, and replace them.

    ``params`` are the method's settings and the reading options. ``data`` is left unchanged.
    """
    reading = {f.name: params.pop(f.name) for f in fields(ReadOptions) if f.name in params}
    options, model = ReadOptions(**reading), method if isinstance(method, Detector) else model
    if model is None:
        create(str(method), seed=seed, **params)
        return _repair(
            data,
            options,
            (),
            lambda r: detect_run(create(str(method), seed=seed, **params), r, train_rows),
        )
    sensitivity = params.pop("sensitivity", None)
    if params or train_rows is not None or (isinstance(method, str) and method != "auto"):
        raise InputError("A fitted model takes no method, train_rows or setting but sensitivity.")
    fitted = model if isinstance(model, Detector) else load(model)
    fitted.threshold(sensitivity)
    return _repair(data, options, fitted.channels_, lambda r: score_run(fitted, r, sensitivity))


def _repair(
    data: Any, options: ReadOptions, expected: tuple[str, ...], find: Callable[[Recording], Run]
) -> Repair:
    table, found = read_series(as_array(data), options, expected)
    rows = found[""].rows if "" in found else np.flatnonzero(~table.empty_rows())
    titles = {
        cells.column: table.names[cells.column] if series.pivoted else name
        for series in found.values()
        for cells, name in zip(series.cells, series.recording.channels, strict=True)
    }
    values = np.full((len(table), len(titles)), np.nan)
    replaced = np.zeros(values.shape, dtype=bool)
    runs: dict[str, Run] = {}
    for key, series in found.items():
        run, unflagged = find(series.recording), False
        normal, faulty = expected_values(run)
        for cells, name in zip(series.cells, series.recording.channels, strict=True):
            after = _repaired(cells, name, run.recording, normal, faulty)
            changed, at = (
                (after != cells.values) & ~np.isnan(after),
                list(titles).index(cells.column),
            )
            present = cells.rows >= 0
            values[cells.rows[present], at] = cells.values[present]
            values[cells.rows[changed], at], replaced[cells.rows[changed], at] = (
                after[changed],
                True,
            )
            unflagged |= bool((changed & ~run.flags).any())
        runs[key] = widened(run) if unflagged else run
    if len(rows) < len(table):
        table, values, replaced = table.take(rows), values[rows], replaced[rows]
    written = [cells for series in found.values() for cells in series.cells]
    changes = {
        column: _change(values[:, at], replaced[:, at], [c for c in written if c.column == column])
        for at, column in enumerate(titles)
    }
    source = Path(data).expanduser().absolute() if isinstance(data, str | PathLike) else None
    return Repair(values, replaced, tuple(titles.values()), runs, table, changes, source)


def _repaired(
    cells: Cells, name: str, recording: Recording, expected: FloatArray, faulty: BoolArray
) -> FloatArray:
    """A channel's values after repair. One that a model does not know stays as it is."""
    if name not in recording.channels:
        return cells.values
    channel, known = recording.channels.index(name), ~np.isnan(cells.values)
    wrong = recording.to_input(faulty[:, channel], fill=False) & known
    new = _like(recording.to_input(expected[:, channel]), cells.values[known])
    return np.where(wrong, new, cells.values)


def _change(values: FloatArray, changed: BoolArray, written: list[Cells]) -> Change:
    """New numbers are spelled as the column's series spell theirs."""
    decimal = "," if any(cells.decimal == "," for cells in written) else "."
    units = {cells.unit for cells in written}
    return Change(values, changed, decimal, units.pop() if len(units) == 1 else "")


def _like(values: FloatArray, given: FloatArray) -> FloatArray:
    """Values that the column could hold: one of a switch's two, or as finely rounded."""
    low, high = given.min(), given.max()
    if ((given == low) | (given == high)).all():
        return np.where(values - low <= high - values, low, high)
    values = np.maximum(values, 0) if low >= 0 else values
    sample = given[:: 1 + len(given) // 2000]
    for decimals in range(_MOST_DECIMALS):
        if (np.round(sample, decimals) == sample).mean() > 0.99:
            return np.round(values, decimals) + 0.0
    return values
