"""Scoring rows as they arrive, in constant memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np

from tsad.data import names
from tsad.data.grid import LONGEST_IMPUTED
from tsad.data.read_log import ReadLog
from tsad.data.resampling import IMPUTATION_MEMORY, regularise
from tsad.data.timeaxis import TimeAxis
from tsad.detectors.base import Detector
from tsad.detectors.loading import load
from tsad.errors import InputError
from tsad.events.confidence import checked_min_confidence
from tsad.io.options import ReadOptions
from tsad.io.writing import csv_rows
from tsad.monitoring.confidence_filter import ConfidenceFilter, JudgedRows
from tsad.monitoring.rows import floats, split_columns
from tsad.types import BoolArray, FloatArray, IntArray

HEADER = "time,score,is_anomaly\n"

_MOST_DELAY = 1_000_000
_UNITS = ("s", "ms", "us", "ns")


@dataclass(frozen=True, eq=False)
class Scored:
    """The rows whose scores have become final. Iterating gives ``(row, score, flag)``."""

    rows: IntArray
    """Counted from the first row that was pushed."""
    scores: FloatArray
    flags: BoolArray

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[tuple[int, float, bool]]:
        return zip(self.rows.tolist(), self.scores.tolist(), self.flags.tolist(), strict=True)


class Stream:
    """Scores each row once ``delay`` more have arrived.

    The default delay is the model's reach, which makes the scores those of ``Detector.score``.
    A shorter one answers sooner, from fewer of the rows that follow. Scoring has a fixed cost, so
    a fast source that pushes single rows should let ``every`` of them become due first.

    With a ``min_confidence``, the rows of an event also wait until it reaches that, or ends.
    """

    def __init__(
        self,
        model: Detector | str | PathLike[str],
        delay: int | None = None,
        sensitivity: float | None = None,
        every: int = 1,
        min_confidence: float | None = None,
    ) -> None:
        self.every = every
        self.detector = model if isinstance(model, Detector) else load(model)
        self.sensitivity = self.detector.sensitivity if sensitivity is None else sensitivity
        self.threshold = self.detector.threshold(sensitivity)
        self.min_confidence = checked_min_confidence(min_confidence, self.detector.min_confidence)
        self._filter = ConfidenceFilter(self.min_confidence)
        self.delay: int = self.detector.reach if delay is None else delay
        if not isinstance(self.delay, int | np.integer) or not 0 <= self.delay <= _MOST_DELAY:
            raise InputError(f"The delay must be from 0 to {_MOST_DELAY:,} rows, not {delay!r}.")
        self._history: int = self.detector.reach + IMPUTATION_MEMORY + 2 * LONGEST_IMPUTED
        self._values: FloatArray = np.empty((0, len(self.detector.channels_)))
        self._time: TimeAxis | None = None
        self._pushed: int = 0
        self._scored: int = 0

    def push(self, rows: Any, times: Any = None) -> Scored:
        """Take one row or many, and return the scores that are now due.

        A row is a number, one value per channel, or a mapping from channel names. Several are an
        array or a DataFrame. ``times``, or a DataFrame's own, let gaps be seen.
        """
        values, own_times = self._rows(rows)
        time = _axis(own_times if times is None else times, len(values))
        if len(values):
            if self._pushed and (time is None) != (self._time is None):
                raise InputError("Give times with every push or with none.")
            self._time = time and _extended(self._time, time)
            self._values = np.concatenate([self._values, values])
            self._pushed += len(values)
        due = self._pushed - self.delay
        return self._score(due if due - self._scored >= self.every else self._scored)

    def close(self) -> Scored:
        """Score the rows that are still waiting for their successors."""
        return self._score(self._pushed, last=True)

    def _score(self, stop: int, last: bool = False) -> Scored:
        rows = np.arange(self._scored, max(stop, self._scored))
        if not len(rows):
            return Scored(*self._filter.push(JudgedRows.unflagged(np.empty(0)), last))
        oldest = self._pushed - len(self._values)
        judged = self._judge_buffer()
        self._scored = stop
        kept = np.arange(max(stop - self._history - oldest, 0), len(self._values))
        self._values, self._time = self._values[kept], self._time and self._time.take(kept)
        return Scored(*self._filter.push(judged[rows - oldest], last))

    def _judge_buffer(self) -> JudgedRows:
        detector, values = self.detector, self._values.copy()
        typical, missing = detector.threshold_.typical, np.isnan(values)
        if missing.all():
            return JudgedRows.unflagged(np.full(len(values), typical))
        silent = missing.all(axis=0) & ~missing.all(axis=1, keepdims=True)
        values = np.where(silent, detector.scaler_.centre, values)
        time = self._time or TimeAxis(np.arange(len(values)))
        recording = regularise(values, detector.channels_, time, ReadLog())
        scoring = detector.explain(recording)
        return JudgedRows.of(recording, scoring, detector.threshold_, self.sensitivity)

    def _rows(self, rows: Any) -> tuple[FloatArray, Any]:
        """The values as ``(rows, channels)`` in the model's order, and their own times."""
        channels, named = self.detector.channels_, self.detector.named_
        if hasattr(rows, "__arrow_c_stream__") and not hasattr(rows, "iloc"):
            rows = rows.to_pandas()
        columns, times = split_columns(rows, guessing=False)
        if isinstance(rows, Mapping):  # Only a table has times of its own.
            times = None
        if columns is not None:
            keys = list(columns)
            if named:
                keys = [keys[at] for at in names.match_channels(channels, keys)]
            rows = np.column_stack([floats(columns[key]) for key in keys])
        values = floats(rows)
        if values.ndim < 2 and (len(channels) == 1 or values.size in (0, len(channels))):
            values = values.reshape(-1, len(channels))
        if values.shape[1:] != (len(channels),):
            raise InputError(
                f"The model was fitted on {len(channels)} channels, "
                f"but got the shape {values.shape}."
            )
        return np.where(np.abs(values) < 1e300, values, np.nan), times


def _axis(times: Any, rows: int) -> TimeAxis | None:
    if times is None or isinstance(times, TimeAxis):
        return times
    stamps, offsets = np.atleast_1d(np.asarray(times)), None
    if stamps.dtype.kind not in "iufM":
        import pandas as pd

        offsets = np.zeros(rows, dtype=np.int16) if getattr(stamps[0], "tzinfo", None) else None
        stamps = pd.to_datetime(stamps, utc=True, errors="coerce").tz_localize(None).to_numpy()
    if stamps.shape != (rows,) or np.isnan(stamps).any():
        raise InputError("Give one readable time for each row.")
    return TimeAxis(stamps, offsets, "time")


def _extended(earlier: TimeAxis | None, later: TimeAxis) -> TimeAxis:
    if earlier is None:
        return later
    if earlier.is_datetime != later.is_datetime:
        raise InputError("The times of a stream must be all dates or all numbers.")
    offsets = earlier.offsets
    if offsets is not None:
        added = np.full(len(later.values), offsets[-1]) if later.offsets is None else later.offsets
        offsets = np.concatenate([offsets, added])
    return TimeAxis(np.concatenate([earlier.values, later.values]), offsets, later.name)


def score_text(
    stream: Stream, chunks: Iterable[bytes], options: ReadOptions, report: Callable[[str], object]
) -> Iterator[str]:
    """Turn arriving text into the lines of ``scores.csv``. ``report`` hears of bad lines."""
    from tsad.io.incremental import RowReader

    def lines(scored: Scored) -> str:
        times = waiting[: len(scored)] or scored.rows
        del waiting[: len(scored)]
        return csv_rows([times, scored.scores, scored.flags])

    detector, unit, told = stream.detector, "s", 0
    units = getattr(detector, "channel_units_", ())
    reader = RowReader(
        detector.channels_, detector.named_, options, report, stream.delay + 1, units
    )
    waiting: list[str] = []
    for arrival in reader.read(chunks):
        for sentence in reader.repairs[told:]:
            report(sentence)
        told = len(reader.repairs)
        if (time := arrival.time) is not None:
            unit = max(unit, time.unit if time.is_datetime else unit, key=_UNITS.index)
            waiting += time.text(unit=unit)
        if len(scored := stream.push(arrival.values, time)):
            yield lines(scored)
    if len(scored := stream.close()):
        yield lines(scored)
