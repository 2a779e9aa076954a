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
from tsad.io.parsing.numbers import NumberReader
from tsad.io.reader import as_array
from tsad.io.rewriting import Change, check_format, write_changed
from tsad.io.series import Series, read_series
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
    """``(rows, channels)``. A value that was missing is still NaN."""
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
    titles = {
        column: name
        for series in found.values()
        for column, name in zip(series.columns, series.recording.channels, strict=True)
    }
    values = np.full((len(table), len(titles)), np.nan)
    replaced = np.zeros(values.shape, dtype=bool)
    runs: dict[str, Run] = {}
    decimals: dict[int, str] = {}
    for key, series in found.items():
        runs[key] = find(series.recording)
        decimals |= series.decimals
        for column, (after, changed) in _mended_columns(table, series, runs[key], options).items():
            at = series.rows, list(titles).index(column)
            values[at], replaced[at] = after, changed
        if replaced[series.rows[~runs[key].flags]].any():
            runs[key] = widened(runs[key])
    changes = {
        column: Change(values[:, at], replaced[:, at], options.decimal or decimals.get(column, "."))
        for at, column in enumerate(titles)
    }
    source = Path(data).expanduser().absolute() if isinstance(data, str | PathLike) else None
    return Repair(values, replaced, tuple(titles.values()), runs, table, changes, source)


def _mended_columns(
    table: Table, series: Series, run: Run, options: ReadOptions
) -> dict[int, tuple[FloatArray, BoolArray]]:
    """For each column of the series, its values after repair and which of them are new."""
    expected, faulty = expected_values(run)
    recording, reader = run.recording, NumberReader(options, dict(series.decimals))
    rows = table if len(series.rows) == len(table) else table.take(series.rows)
    mended = {}
    for column, name in zip(series.columns, series.recording.channels, strict=True):
        before = reader.read(rows, column).values
        after = before
        if name in recording.channels:
            channel = recording.channels.index(name)
            wrong = recording.to_input(faulty[:, channel], fill=False) & ~np.isnan(before)
            new = _like(recording.to_input(expected[:, channel]), before[~np.isnan(before)])
            after = np.where(wrong, new, before)
        mended[column] = after, (after != before) & ~np.isnan(before)
    return mended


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
