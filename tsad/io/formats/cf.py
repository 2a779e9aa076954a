"""The CF conventions of netCDF: missing values, packed numbers, and time in its calendars."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tsad.data.read_log import ReadLog, count, quote
from tsad.errors import InputError
from tsad.io.formats.signals import Signal
from tsad.types import BoolArray, IntArray

_SINCE = re.compile(
    r"\s*(?P<step>[a-z]+)\s+since\s+(?P<year>-?\d{1,4})-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?"
    r"(?:(?:\s+|t)(?P<hour>\d\d?)(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:(?P<sign>[+-]?)(?P<hours>\d\d??):?(?P<minutes>\d\d)?)?\s*"
)
_DAY = 86_400_000_000
_MICROSECONDS = {
    name: size
    for spellings, size in (
        ("week", 7 * _DAY),
        ("day d", _DAY),
        ("hour hr h", 3_600_000_000),
        ("minute min", 60_000_000),
        ("second sec s", 1_000_000),
        ("millisecond millisec msec ms", 1000),
        ("microsecond microsec usec us", 1),
        ("nanosecond ns", 1e-3),
    )
    for name in spellings.split()
}
_COMMON_YEAR = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAP_YEAR = (31, 29, *_COMMON_YEAR[2:])
_CYCLES = {  # The lengths of the months, from the year 0 until they repeat.
    "noleap": _COMMON_YEAR,
    "365_day": _COMMON_YEAR,
    "all_leap": _LEAP_YEAR,
    "366_day": _LEAP_YEAR,
    "360_day": (30,) * 12,
    "julian": _LEAP_YEAR + 3 * _COMMON_YEAR,
}
_MIXED = ("", "standard", "gregorian")  # Julian before the reform, and Gregorian from then on.
_GREGORIAN = (*_MIXED, "proleptic_gregorian", "utc", "tai")
_REFORM = (1582, 10, 15)
_JULIAN_DAYS_TO_1970 = 719_530


def decoded(
    signal: Signal, numbers: Mapping[str, np.ndarray], calendar: str, log: ReadLog
) -> Signal:
    """A variable as its attributes describe it. ``numbers`` are those that hold numbers."""
    packed = values = signal.values
    if numbers.keys() & {"scale_factor", "add_offset"}:
        scale, offset = numbers.get("scale_factor", [1])[0], numbers.get("add_offset", [0])[0]
        values = packed * float(scale) + float(offset)
    missing = _outside(packed, values, numbers)
    for name in numbers.keys() & {"_FillValue", "missing_value"}:
        with np.errstate(invalid="ignore"):
            marked = np.isin(packed, numbers[name].astype(packed.dtype))
        values, missing = np.where(marked, np.nan, values), missing & ~marked
    if missing.any():
        values = np.where(missing, np.nan, values)
        log.say(
            f"Took {count(int(missing.sum()), 'value')} of {quote(signal.name)} as missing, "
            "for lying outside the valid range that the file gives."
        )
    signal = replace(signal, values=values)
    is_time = " since " in signal.unit.lower()
    return _dated(signal, calendar.strip().lower(), log) if is_time else signal


def _outside(
    packed: np.ndarray, values: np.ndarray, numbers: Mapping[str, np.ndarray]
) -> BoolArray:
    """The range is that of the packed numbers, unless it has the type of the unpacked ones."""
    outside = np.zeros(packed.shape, dtype=bool)
    for name, at, beyond in (("valid_min", 0, np.less), ("valid_max", -1, np.greater)):
        if (given := numbers.get(name, numbers.get("valid_range"))) is not None:
            unpacked = given.dtype.kind == "f" and packed.dtype.kind != "f"
            outside |= beyond(values if unpacked else packed, given[at])
    return outside


def _dated(signal: Signal, calendar: str, log: ReadLog) -> Signal:
    """Stamps from a unit such as ``hours since 2024-01-01 6:00 -5:00``."""
    since = _SINCE.fullmatch(signal.unit.lower())
    word = since["step"] if since else ""
    step = _MICROSECONDS.get(word) or _MICROSECONDS.get(word.removesuffix("s"))
    if word.startswith("month") and calendar == "360_day":
        step = 30 * _DAY
    if since is None or step is None:
        log.say(f"Kept {quote(signal.name)} as numbers of {quote(signal.unit)}.")
        return signal
    known = np.isfinite(signal.values) & (np.abs(signal.values * float(step)) < 2.0**61)
    counted = np.where(
        known, signal.values, signal.values.flat[known.argmax()] if known.any() else 0
    )
    elapsed = np.round(counted * float(step)).astype(np.int64)
    if counted.dtype.kind == "f" and step >= _MICROSECONDS["hour"]:
        elapsed = np.round(elapsed, -3)  # An hour is no exact fraction of a day.
    hour, minute, second = (float(since[part] or 0) for part in ("hour", "minute", "second"))
    days, clock = np.divmod(elapsed + round(1e6 * (3600 * hour + 60 * minute + second)), _DAY)
    origin = int(since["year"]), int(since["month"]), int(since["day"] or 1)
    if not 1 <= origin[1] <= 12:
        raise InputError(f"The unit {quote(signal.unit)} of {quote(signal.name)} names no date.")
    if (dates := _dates(origin, days, calendar)) is None:
        start = signal.unit.lower().partition(" since ")[2]
        log.say(
            f"The calendar {quote(calendar)} has dates that ours lacks, so "
            f"{quote(signal.name)} counts seconds since {start}."
        )
        return Signal(signal.name, np.where(known, elapsed.astype("m8[us]"), np.timedelta64("NaT")))
    stamps = np.where(known, dates + clock.astype("m8[us]"), np.datetime64("NaT"))
    east = 60 * int(since["hours"] or 0) + int(since["minutes"] or 0)
    return Signal(signal.name, stamps, zone=-east if since["sign"] == "-" else east)


def _dates(origin: tuple[int, int, int], days: IntArray, calendar: str) -> np.ndarray | None:
    """The dates so many days after the origin, or ``None`` if one is no Gregorian date."""
    year, month, day = origin
    if calendar in _MIXED and origin < _REFORM:
        return (days + _days_from_zero(origin, "julian") - _JULIAN_DAYS_TO_1970).astype("M8[D]")
    if calendar in _GREGORIAN:
        return np.datetime64(12 * (year - 1970) + month - 1, "M") + (days + day - 1).astype("m8[D]")
    if calendar not in _CYCLES:
        return None
    starts = np.cumsum((0, *_CYCLES[calendar]))
    cycles, rest = np.divmod(days + _days_from_zero(origin, calendar), starts[-1])
    within = np.searchsorted(starts, rest, side="right") - 1
    months = (cycles * (len(starts) - 1) + within - 12 * 1970).astype("M8[M]")
    dates = months + (rest - starts[within]).astype("m8[D]")
    return dates if (dates.astype("M8[M]") == months).all() else None


def _days_from_zero(date: tuple[int, int, int], calendar: str) -> int:
    lengths, (year, month, day) = _CYCLES[calendar], date
    cycles, months = divmod(12 * year + month - 1, len(lengths))
    return cycles * sum(lengths) + sum(lengths[:months]) + day - 1
