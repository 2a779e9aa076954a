"""Rows and their times, as they travel from a source or a caller to a monitor."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone
from typing import Any, Literal

import numpy as np

from tsad.data import names
from tsad.errors import InputError
from tsad.types import FloatArray

Timing = Literal["rows", "numbers", "local", "zoned"]
"""What times a series has: none, plain numbers, or dates without or with a zone."""

KEY_SEPARATOR = "\x1f"
"""Stands between the parts of a series' key, where its name has a hyphen."""

_START = datetime(1970, 1, 1)
_LATEST = 2.5e11  # About the year 9900.


@dataclass(frozen=True, eq=False)
class Batch:
    """Rows from a source. One without rows may still move the clock or the source's position."""

    series: Sequence[str] = ()
    """Each row's series: its name, or what ``series_key`` gives."""
    channels: tuple[str, ...] = ()
    values: FloatArray = field(default_factory=lambda: np.empty((0, 0)))
    times: FloatArray = field(default_factory=lambda: np.empty((0, 2)))
    """Each row's instant and its wall clock, in seconds. Without dates the clock is NaN."""
    timing: Timing = "rows"
    until: float | None = None
    """The time up to which the source has now given everything, if it knows."""
    waited: float = 0.0
    """Seconds that a live source has just been idle."""
    purpose: Literal["live", "backfill", "history"] = "live"
    position: dict[str, Any] | None = None
    """Where the source goes on after these rows."""


def series_key(parts: Sequence[str]) -> str:
    """The series of a row with these cells in the ``group_by`` columns."""
    return KEY_SEPARATOR.join(parts) or "unnamed"


def floats(cells: Any) -> FloatArray:
    if not isinstance(cells, np.ndarray | float | int):
        from tsad.io.reader import as_array

        cells = as_array(cells)
    try:
        return np.asarray(cells, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"A stream takes rows of numbers: {error}.") from error


def split_columns(rows: Any, guessing: bool = True) -> tuple[dict[str, Any] | None, Any]:
    """The named columns of a table or a mapping, and its times if it has any.

    With ``guessing``, labels are left out, and a column may be the time by its name alone. A fitted
    model knows its channels, so for it only a column of dates is set apart.
    """
    index = None
    if hasattr(rows, "iloc"):
        if rows.ndim == 1 and rows.index.dtype.kind in "OT":
            rows = dict(rows)
        elif rows.index.dtype.kind == "M":
            index = rows.index
    if not (isinstance(rows, Mapping) or hasattr(rows, "columns")):
        return None, index
    keys = getattr(rows, "column_names", getattr(rows, "columns", rows))
    columns = {str(key): rows[key] for key in keys if not (guessing and names.is_label(str(key)))}
    name = next((name for name, cells in columns.items() if _holds_dates(cells)), None)
    if name is None and index is None and guessing:
        name = next(filter(names.is_time, columns), None)
    return columns, index if name is None else columns.pop(name)


def _holds_dates(cells: Any) -> bool:
    return isinstance(cells, datetime) or getattr(getattr(cells, "dtype", None), "kind", "") == "M"


def read_times(times: Any) -> tuple[FloatArray, Timing]:
    """Dates, ISO text or numbers as ``Batch.times``. What cannot be read is NaN."""
    if hasattr(times, "offsets"):  # A TimeAxis.
        return from_stamps(times.values, times.offsets)
    if getattr(getattr(times, "dtype", None), "tz", None) is not None:
        zoned = getattr(times, "dt", times)
        wall, utc = (np.asarray(f(None)) for f in (zoned.tz_localize, zoned.tz_convert))
        return np.column_stack([_seconds(utc), _seconds(wall)]), "zoned"
    stamps = np.atleast_1d(np.asarray(times)).ravel()
    if stamps.dtype.kind in "iufM":
        return from_stamps(stamps)
    read = [read_time(stamp) for stamp in stamps.tolist()]
    timing: Timing = next((one[2] for one in read if not math.isnan(one[0])), "local")
    return np.array([pair[:2] for pair in read], dtype=float).reshape(-1, 2), timing


def read_time(stamp: Any) -> tuple[float, float, Timing]:
    """One row's instant, wall clock and timing. Numbers of a fitting size count from 1970."""
    try:
        if isinstance(stamp, str):
            text = stamp.strip()
            stamp = (
                float(text) if text.replace(".", "", 1).isdigit() else datetime.fromisoformat(text)
            )
        if isinstance(stamp, int | float) and not isinstance(stamp, bool):
            for unit in (1, 1e3, 1e6, 1e9):
                if 6e8 <= stamp / unit < 5e9:
                    return stamp / unit, stamp / unit, "zoned"
            return float(stamp), math.nan, "numbers"
        if not isinstance(stamp, datetime):
            stamp = datetime.fromisoformat(str(stamp))
        clock, offset = (stamp.replace(tzinfo=None) - _START).total_seconds(), stamp.utcoffset()
    except (ValueError, OverflowError):
        return math.nan, math.nan, "local"
    if offset is None:
        return clock, clock, "local"
    return clock - offset.total_seconds(), clock, "zoned"


def from_stamps(stamps: np.ndarray, offsets: Any = None) -> tuple[FloatArray, Timing]:
    times = np.empty((len(stamps), 2))
    if stamps.dtype.kind == "M":
        times[:] = _seconds(stamps)[:, None]
        if offsets is None:
            return times, "local"
        times[:, 0] -= 60.0 * offsets
        return times, "zoned"
    times[:, 0], times[:, 1] = stamps, np.nan
    first = float(stamps[0]) if len(stamps) else 0.0
    instant, _, timing = read_time(first)
    if timing == "zoned":
        times[:] = times[:, :1] / round(first / instant)
    return times, timing


def _seconds(stamps: np.ndarray) -> FloatArray:
    seconds = (stamps.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    return np.where(np.abs(seconds) < _LATEST, seconds, np.nan)


def is_dated(timing: Timing) -> bool:
    return timing in ("local", "zoned")


def wall_clock(clock: float) -> datetime:
    return _START + timedelta(seconds=min(max(clock, -6e10), _LATEST))


def time_value(instant: float, clock: float, timing: Timing) -> str | int | float:
    """A time as alerts and score files give it: ISO 8601, or the input's number, or the row."""
    if not is_dated(timing):
        return int(instant) if instant.is_integer() else instant
    if timing == "local":
        return wall_clock(clock).isoformat()
    offset = timedelta(minutes=round((clock - instant) / 60))
    return wall_clock(clock).replace(tzinfo=timezone(offset) if offset else UTC).isoformat()
