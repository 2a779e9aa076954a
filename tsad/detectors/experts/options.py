"""What a user knows about which events matter: direction, known windows, holidays and length."""

import math
from contextlib import suppress
from datetime import date
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

from tsad.core.clock import holiday_dates
from tsad.core.policy import Policy, read_policy
from tsad.core.series import LOOKAHEAD, Request, Series
from tsad.core.tail import FALSE_ALARM_RATE
from tsad.data.durations import read_duration
from tsad.data.recording import Recording
from tsad.data.timeaxis import TimeAxis
from tsad.detectors.base import Detector, FitRequest
from tsad.detectors.settings import setting
from tsad.errors import InputError
from tsad.types import BoolArray

_LONGEST_DATE = len("2025-12-31")


class EventOptions(Detector):
    """The settings that ``auto`` shares with its expected-value expert."""

    transductive = True
    takes_recording = True

    direction: Literal["up", "down"] | None = setting(None, "Flag only rises, or only falls.")
    ignore: tuple[Any, ...] = setting(
        (), "(start, end) pairs of times or rows, ends included, that are not learned or flagged."
    )
    holidays: str | None = setting(None, "A country or region, such as US or DE-BY.")
    min_duration: int | str = setting(
        1, "The shortest event: rows, or a time such as 15min.", low=0
    )
    false_alarm_rate: float = setting(
        FALSE_ALARM_RATE,
        "False events per row, on noise like the series' own.",
        low=1e-15,
        high=0.01,
    )
    policy: str | None = setting(None, "A file from tsad calibrate, in place of tsad's own.")

    def __post_init__(self) -> None:
        self.ignore = _pairs(self.ignore)
        if hasattr(self.min_duration, "total_seconds") or isinstance(
            self.min_duration, np.timedelta64
        ):
            self.min_duration = f"{_seconds(self.min_duration):.9g}s"
        elif isinstance(self.min_duration, str) and self.min_duration.isdecimal():
            self.min_duration = int(self.min_duration)
        super().__post_init__()
        if isinstance(self.min_duration, str):
            _seconds(self.min_duration)
        if self.holidays is not None:
            holiday_dates(self.holidays, [])

    def ignored_rows(self, recording: Recording, new: bool = False) -> BoolArray:
        """Which working rows lie in ``ignore``. Rows by number are not those of ``new`` data."""
        inside, time = np.zeros(len(recording.values), dtype=bool), recording.time
        for start, end in self.ignore:
            if new and (not time.name or isinstance(start, str) != time.is_datetime):
                continue
            rows = recording.position[_between(time, start, end)]
            if len(rows := rows[rows >= 0]):
                inside[rows.min() : rows.max() + 1] = True
        return inside

    def _series(self, recording: Recording, new: bool = False) -> Series:
        """New data without time stamps has no holidays."""
        holidays = self.holidays if recording.time.is_datetime or not new else None
        return Series.of(recording, self.ignored_rows(recording, new), holidays)

    def _request(self, request: FitRequest) -> Request:
        return Request(None if request.whole else LOOKAHEAD, self.direction, self.false_alarm_rate)

    def _policy(self) -> Policy:
        return read_policy(self.policy)

    def _min_rows(self, recording: Recording) -> int:
        if isinstance(self.min_duration, int):
            return max(self.min_duration, 1)
        if not recording.time.is_datetime or not recording.time.step:
            raise InputError("This series has no time stamps, so give min_duration in rows.")
        return max(math.ceil(_seconds(self.min_duration) / recording.time.step - 1e-9), 1)


def _pairs(given: Any) -> tuple[tuple[Any, Any], ...]:
    """The windows as plain values: two numbers or two texts each."""

    def plain(edge: Any) -> Any:
        if isinstance(edge, date | np.datetime64):
            return str(edge)
        if isinstance(edge, Real) and not isinstance(edge, bool) and math.isfinite(edge):
            return int(edge) if isinstance(edge, Integral) else float(edge)
        _moment(edge)
        return edge

    rows = given.to_numpy(object) if hasattr(given, "columns") else () if given is None else given
    try:
        pairs = tuple((plain(start), plain(end)) for start, end in rows)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"ignore must be a list of (start, end) pairs, not {given!r}.") from error
    if any(isinstance(start, str) != isinstance(end, str) for start, end in pairs):
        raise InputError("Each window to ignore must have two times or two row numbers.")
    return pairs


def _between(time: TimeAxis, start: Any, end: Any) -> BoolArray:
    """Numbers are rows, unless the series' own times are numbers. A date lasts its whole day."""
    if not isinstance(start, str):
        values = np.arange(len(time.values)) if time.is_datetime else time.values
        after, before, backwards = values >= start, values <= end, end < start
    elif not time.is_datetime:
        raise InputError(f"This series has no dates, so give rows to ignore, not {start!r}.")
    else:
        first, last = _moment(start), _moment(end)
        if len(end.strip()) <= _LONGEST_DATE and ":" not in end:
            last += np.timedelta64(86_400_000_000 - 1, "us")
        stamps, edges = [], []
        for edge in (first, last):
            zoned = edge.tzinfo is not None and time.offsets is not None
            stamps.append(time.instants() if zoned else time.values)
            edges.append(
                (edge.tz_convert(None) if zoned else edge.tz_localize(None)).to_datetime64()
            )
        after, before, backwards = stamps[0] >= edges[0], stamps[1] <= edges[1], edges[1] < edges[0]
    if backwards:
        raise InputError(f"The window to ignore from {start} to {end} ends before it starts.")
    return after & before


def _moment(text: Any) -> Any:
    import pandas as pd

    with suppress(ValueError):
        if isinstance(text, str) and not pd.isna(moment := pd.Timestamp(text)):
            return moment
    raise InputError(f"ignore takes (start, end) pairs of times or rows, and {text!r} is neither.")


def _seconds(duration: Any) -> float:
    if isinstance(duration, str) and (seconds := read_duration(duration)) is not None:
        return seconds
    import pandas as pd

    with suppress(ValueError):  # A timedelta, or its text, as in a saved run.
        if (seconds := pd.Timedelta(duration).total_seconds()) >= 0:
            return seconds
    raise InputError(f"min_duration must be rows, or a time such as 15min, not {duration!r}.")
