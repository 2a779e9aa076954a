"""Narrowing the events that a run lists to the recent ones."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import TypeVar

import numpy as np

from tsad.data.durations import read_duration
from tsad.data.read_log import count, quote
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError
from tsad.store.run import Run
from tsad.types import BoolArray

_Run = TypeVar("_Run", bound=Run)


@dataclass(frozen=True)
class Since:
    """A time, a row number, or a duration that counts back from a series' newest row."""

    text: str

    def __post_init__(self) -> None:
        if read_duration(self.text) is None and self._time() is None and self._number() is None:
            raise InputError(
                "--since takes a duration such as 90min or 2d, a time such as 2025-03-01T12:00, "
                f"or a row number, not {quote(self.text)}."
            )

    def __call__(self, run: _Run) -> _Run:
        """The run, listing only the events that reach into the recent rows."""
        recent = self.rows(run.recording.time)
        notes = list(run.insight.notes)
        if earlier := sum(not recent[event.newest_row] for event in run.found):
            notes.append(f"--since {self.text} leaves out {count(earlier, 'earlier event')}.")
        return replace(run, recent=recent, insight=replace(run.insight, notes=notes))

    def rows(self, time: TimeAxis) -> BoolArray:
        """Which input rows are recent. A time without a zone is read on the data's own clock."""
        if not time.is_datetime:
            if (number := self._number()) is None:
                raise InputError(
                    f"The series has no dates, so --since takes a number, not {quote(self.text)}."
                )
            return time.values >= number
        if (seconds := read_duration(self.text)) is not None:
            elapsed = time.elapsed()
            return elapsed >= elapsed.max() - seconds
        if (start := self._time()) is None:
            raise InputError(f"The series has dates, so --since needs a unit, as in {self.text}h.")
        if start.tzinfo is None:
            return time.values.astype("M8[us]") >= np.datetime64(start)
        utc = np.datetime64(start.astimezone(UTC).replace(tzinfo=None))
        return time.instants().astype("M8[us]") >= utc

    def _time(self) -> datetime | None:
        with suppress(ValueError):
            return datetime.fromisoformat(self.text.strip())
        return None

    def _number(self) -> float | None:
        with suppress(ValueError):
            return number if math.isfinite(number := float(self.text)) else None
        return None
