"""From a column of cells to time stamps."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data.read_log import ReadLog, quote
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import COMPACT_STAMP, RANGES
from tsad.io.parsing.dates import Order, day_number, possible_orders, zone_minutes
from tsad.io.table import converted, is_text, mask, plain_text
from tsad.types import BoolArray, FloatArray, IntArray

_DAY = 86_400
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_EPOCH_SECONDS = (3e8, 4.2e9)  # 1979 to 2103.
_DAY_NUMBERS = {  # The number of 1 January 1970 in each way of counting days.
    "spreadsheet day numbers": 25_569,
    "MATLAB day numbers": 719_529,
    "Julian days": 2_440_587.5,
}
_DAYS_FROM_1970 = (-5569, 54_431)  # 1954 to 2119.
_COMPACT = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_PARTS = (
    r"^(?:(?P<date>.*?)(?:, | - |[ t_:-]))??"
    r"(?P<hour>\d{1,3}):(?P<minute>[0-5]?\d)(?::(?P<second>[0-6]?\d)(?:[.,:](?P<part>\d+))?)?"
    r" ?(?P<half>[ap]\.?m\.?)? ?(?P<zone>[a-z]{0,5} ?(?:[+-]\d\d?:?\d{0,2})?)"
    r"(?: [a-z]{3,4}|\[\S+\])?(?P<year> \d{4})?$"
)
_ABBREVIATION = r"^(?P<before>.*[^A-Za-z/])(?P<zone>[A-Z]{3,4}|Z)(?P<after>[^A-Za-z/]*)$"
_ZONE_NAME = r"[A-Za-z]+(?:/[A-Za-z_-]+)+"
_MAY_BE_RANGE = r" (?:-|to|bis) | \(|^\d{4}-.*(?:/|--)|^(?:\d\d?:\d\d|\d{8})-"
_RESPELLINGS = (
    (COMPACT_STAMP, r"\1 \2:\3:0\4\5"),
    (r"^(\d{8})[_:-](\d\d)$", r"\1 \2:00"),
    (r"^(\d\d?:\d\d\.\d+)$", r"0:\1"),
    (r":0(\d\d)", r":\1"),
    (r"([ t_])(\d\d?)[.-](\d\d)[.-](\d\d)$", r"\1\2:\3:\4"),
    (r"(\d)[t ](\d\d)$", r"\1 \2:00"),
)


@dataclass(frozen=True, eq=False)
class Stamps:
    values: np.ndarray
    """Wall-clock ``datetime64`` values, or numbers."""
    known: BoolArray
    offsets: IntArray | None = None
    log: ReadLog = field(default_factory=ReadLog)

    def take(self, rows: np.ndarray) -> "Stamps":
        offsets = None if self.offsets is None else self.offsets[rows]
        return Stamps(self.values[rows], self.known[rows], offsets, self.log)


@dataclass
class StampReader:
    """Reads stamps. What it has decided holds for the rest of a stream."""

    options: ReadOptions
    order: Order | None = None
    unit: str | None = None
    """What a numeric stamp counts."""
    last_clock: float | None = None
    last_day: float | None = None

    def from_numbers(self, numbers: np.ndarray, name: str) -> Stamps:
        """Numbers stay as they are, unless they count from 1970 or spell a date."""
        return replace(self._numbers(numbers, name, notes := ReadLog()), log=notes)

    def from_cells(self, column: pa.Array) -> Stamps:
        """Read text or one of Arrow's temporal types."""
        return replace(self._cells(column, notes := ReadLog()), log=notes)

    def _numbers(self, numbers: np.ndarray, name: str, notes: ReadLog) -> Stamps:
        known = ~np.isnan(numbers)
        if not known.any():
            return Stamps(numbers, known)
        numbers = np.where(known, numbers, numbers[known.argmax()])
        if numbers.dtype.kind == "f" and (numbers % 1 == 0).all() and abs(numbers).max() < 9e18:
            numbers = numbers.astype(np.int64)
        self.unit = self.unit or self.options.epoch or _unit(numbers, name)
        if self.unit == "none":
            return Stamps(numbers, known)
        if self.unit.startswith("%"):
            notes.inferred["time_format"] = self.unit
            stamps = _by_pattern(pa.array(numbers).cast(pa.string()), self.unit)
            return Stamps(stamps.values, known & stamps.known)
        if self.unit in _DAY_NUMBERS:
            notes.inferred["time_format"] = self.unit
            seconds = (numbers - _DAY_NUMBERS[self.unit]) * _DAY
            whole = np.abs(seconds - np.round(seconds)).max() < 0.1
            seconds = np.round(seconds) if whole else seconds
            return Stamps(np.round(seconds * 1e3).astype("datetime64[ms]"), known)
        notes.inferred["time_format"] = f"{self.unit} since 1970, UTC"
        known &= np.abs(numbers / _PER_SECOND[self.unit]) < 9e9
        if numbers.dtype.kind != "f":
            return Stamps(numbers.astype(f"datetime64[{self.unit}]"), known)
        micros = np.round(np.where(known, numbers, 0) * (1e6 / _PER_SECOND[self.unit]))
        return Stamps(micros.astype("datetime64[us]"), known)

    def _cells(self, column: pa.Array, notes: ReadLog) -> Stamps:
        if not is_text(column):
            return (
                _typed(column) if not pa.types.is_time(column.type) else self._text(column, notes)
            )
        if self.options.time_format is not None:
            notes.inferred["time_format"] = self.options.time_format
            return self._patterned(pc.utf8_trim_whitespace(column), self.options.time_format)
        with suppress(pa.ArrowInvalid):
            stamps = _typed(converted(column, pa.timestamp("us")))
            notes.inferred["time_format"] = "year first"
            return stamps
        return self._text(column, notes)

    def _patterned(self, text: pa.Array, pattern: str) -> Stamps:
        if pattern in ("%H%M", "%H%M%S"):  # As numbers, these have lost their leading zeros.
            padded = pc.utf8_lpad(text, len(pattern), "0")
            text = pc.if_else(pc.utf8_is_digit(text), padded, text)
        stamps = _by_pattern(text, pattern)
        if re.search("%[aAbBcdGjmsuUVwWxyY]", pattern) or not re.search("%[HIMSX]", pattern):
            return stamps
        seconds = (stamps.values - stamps.values.astype("M8[D]")) / np.timedelta64(1, "s")
        return self._clock_only(np.nan_to_num(seconds), stamps.known)

    def _text(self, column: pa.Array, notes: ReadLog) -> Stamps:
        written = plain_text(column.cast(pa.string()))
        if not (starts := range_starts(written)).equals(written):
            notes.inferred["time_ranges"] = "Each range of time is placed at its start."
        parts, text = _split(starts)
        timed = mask(parts.is_valid())
        dated = pc.binary_join_element_wise(parts.field("date"), parts.field("year"), "")
        dates = pc.if_else(timed, dated, text).dictionary_encode()
        texts, which = dates.dictionary.to_pylist(), dates.indices.to_numpy()
        seconds, nanos = _clock(parts)
        elapsed = [re.fullmatch(r"(?:(\d+) days?,?)?", text) for text in texts]
        if 2 * np.count_nonzero(timed & np.array([bool(e) for e in elapsed])[which]) > len(text):
            days = np.array([int(e[1] or 0) if e else 0 for e in elapsed])[which]
            notes.inferred["time_format"] = "time of day, in seconds"
            return self._clock_only(days * _DAY + seconds + nanos / 1e9, timed)
        days = self._days(texts, which, seconds, notes)
        known = ~np.isnan(days) & (seconds <= _DAY)
        whole = np.where(known, days, 0).astype(np.int64) * _DAY + seconds
        unit = "ns" if (nanos % 1000).any() and np.abs(whole).max() < 9e9 else "us"
        ticks = whole * _PER_SECOND[unit] + nanos // (10**9 // _PER_SECOND[unit])
        offsets = _offsets(parts.field("zone"), known, notes)
        return Stamps(ticks.astype(f"datetime64[{unit}]"), known, offsets)

    def _clock_only(self, seconds: FloatArray, known: BoolArray) -> Stamps:
        """Seconds from the first midnight. A clock that jumps back has passed another."""
        if known.any() and seconds[known].max() <= _DAY:
            before = seconds[known][0] if self.last_clock is None else self.last_clock
            seconds[known] = np.unwrap([before, *seconds[known]], period=_DAY)[1:]
            self.last_clock = seconds[known][-1]
        return Stamps(seconds if (seconds % 1).any() else seconds.astype(np.int64), known)

    def _days(
        self, texts: list[str], which: IntArray, seconds: IntArray, notes: ReadLog
    ) -> FloatArray:
        """Days since 1970, or NaN. The whole column decides between day first and month first."""
        orders = possible_orders(texts)
        settled = orders != ["year first"] and (self.order or self.options.day_first is not None)
        if settled:
            orders = [self.order or ("day first" if self.options.day_first else "month first")]
        readings = {
            order: np.array([day_number(text, order) for text in texts], dtype=float)
            for order in orders
        }
        if self.last_day is None:
            order = _choose_order(readings, texts, which, seconds, notes)
            if settled:
                _check_given_order(order, readings[order], texts)
        else:  # A stream that began on a date like 01/01 goes on with the nearer day.
            jumps = {o: np.nan_to_num(abs(d - self.last_day), nan=1e9) for o, d in readings.items()}
            order = min(orders, key=lambda reading: jumps[reading].sum())
        days = readings[order]
        if len(valid := days[~np.isnan(days)]):
            self.last_day = valid[-1]
            rivals = [readings[other] for other in orders[:2] if other != order]
            if rivals and not np.array_equal(days, rivals[0], equal_nan=True):
                self.order = order
        notes.inferred["time_format"] = order
        return days[which]


def range_starts(text: pa.Array) -> pa.Array:
    """Plain text with each range of time, such as ``10:00 - 10:15``, cut down to its start."""
    if not pc.any(pc.match_substring_regex(text, _MAY_BE_RANGE)).as_py():
        return text
    for pattern, replacement in RANGES:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return pc.utf8_trim_whitespace(text)


def _check_given_order(order: Order, days: FloatArray, texts: list[str]) -> None:
    other: Order = "month first" if order == "day first" else "day first"
    for at in np.flatnonzero(np.isnan(days)).tolist():
        if day_number(texts[at], other) is not None:
            option = other.replace(" ", "-")
            raise InputError(f"The date {quote(texts[at])} cannot be {order}; give --{option}.")


def _choose_order(
    readings: dict[Order, FloatArray],
    texts: list[str],
    which: IntArray,
    seconds: IntArray,
    notes: ReadLog,
) -> Order:
    """The reading in which every date exists, or else the one with the more even steps."""
    readable = np.any([~np.isnan(days) for days in readings.values()], axis=0)
    failures = {
        order: np.flatnonzero(np.isnan(days) & readable) for order, days in readings.items()
    }
    valid = [order for order in readings if not len(failures[order])]
    if not valid:
        one, other = (quote(texts[rows[0]]) for rows in list(failures.values())[:2])
        raise InputError(
            f"The dates mix month first, as in {one}, with day first, as in {other}; "
            "write them one way, or give --time-column none."
        )
    flaws = {order: _flaws(readings[order][which] * _DAY + seconds) for order in valid}
    best, *others = sorted(valid, key=flaws.__getitem__)
    for other in (order for order in others if order != "year first"):
        differ = np.flatnonzero(readable & (readings[best] != readings[other]))
        if len(differ) and flaws[best] == flaws[other]:
            raise InputError(
                f"The dates, such as {quote(texts[differ[0]])}, may be day first or month first; "
                "give --day-first or --month-first."
            )
        if len(differ):
            notes.say(
                f"Read dates such as {quote(texts[differ[0]])} {best}, which gives the more even "
                "steps; --day-first or --month-first settles it."
            )
    return best


def _flaws(seconds: FloatArray) -> tuple[int, int]:
    """How many steps are unlike the usual one, and how many go against the rest."""
    seconds = seconds[~np.isnan(seconds)]
    steps, moves = np.diff(np.unique(seconds)), np.diff(seconds)
    uneven = np.count_nonzero(np.abs(steps / np.median(steps) - 1) > 0.15) if len(steps) else 0
    return int(uneven), int(min((moves < 0).sum(), (moves > 0).sum()))


def _split(text: pa.Array) -> tuple[pa.StructArray, pa.Array]:
    """The parts of each stamp that has a clock, and the text in which they were found."""
    parts = pc.extract_regex(text, _PARTS)
    if parts.null_count:
        clockless = parts.is_null()
        respelled = text.filter(clockless)
        for pattern, replacement in _RESPELLINGS:
            respelled = pc.replace_substring_regex(respelled, pattern, replacement)
        # "5 Jan 24" ends in a year and not in an hour.
        named = pc.match_substring_regex(text.filter(clockless), "[a-z]{3}.*[0-9]")
        respelled = pc.if_else(named, text.filter(clockless), respelled)
        if not respelled.equals(text.filter(clockless)):
            text = pc.replace_with_mask(text, clockless, respelled)
            parts = pc.extract_regex(text, _PARTS)
    return parts, text


def _clock(parts: pa.StructArray) -> tuple[IntArray, IntArray]:
    """Seconds since midnight, and nanoseconds beyond them."""

    def number(digits: pa.Array) -> IntArray:
        return pc.utf8_lpad(digits, 1, "0").cast(pa.int64()).to_numpy()

    hour, minute, second = (number(parts.field(name)) for name in ("hour", "minute", "second"))
    morning, afternoon = (mask(pc.starts_with(parts.field("half"), half)) for half in "ap")
    hour = np.where(morning | afternoon, hour % 12 + 12 * afternoon, hour)
    nanos = number(pc.utf8_rpad(pc.utf8_slice_codeunits(parts.field("part"), 0, 9), 9, "0"))
    return 3600 * hour + 60 * minute + second, nanos


def _offsets(zones: pa.Array, known: BoolArray, notes: ReadLog) -> IntArray | None:
    encoded = pc.utf8_trim_whitespace(zones).dictionary_encode()
    minutes = np.array(zone_minutes(encoded.dictionary.to_pylist()), dtype=float)
    offsets = minutes[encoded.indices.to_numpy()]
    zoned = known & ~np.isnan(offsets)
    if not zoned.any():
        return None
    if (known & ~zoned).any():
        notes.say("Gave the time stamps that name no zone the zone of the stamp before them.")
    return _carried(offsets, zoned)


def _carried(minutes: FloatArray, known: BoolArray) -> IntArray:
    """The offsets, in which an unknown one is that of the stamp before."""
    latest = np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))
    return np.round(np.nan_to_num(minutes[latest])).astype(np.int16)


def _typed(column: pa.Array) -> Stamps:
    known = mask(column.is_valid())
    if pa.types.is_duration(column.type):
        seconds = column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
        return Stamps(seconds, known)
    if pa.types.is_date(column.type):
        column = column.cast(pa.timestamp("s"))
    instants = column.to_numpy(zero_copy_only=False)
    if column.type.tz is None or not known.any():
        return Stamps(instants, known)
    if column.type.tz == "UTC":
        return Stamps(instants, known, np.zeros(len(known), dtype=np.int16))
    wall = column.to_pandas().dt.tz_localize(None).to_numpy()
    return Stamps(wall, known, _carried((wall - instants) / np.timedelta64(1, "m"), known))


def _by_pattern(text: pa.Array, pattern: str) -> Stamps:
    if "%Z" in pattern and (stamps := _with_zone_names(text, pattern)):
        return stamps
    values, known = _parsed(text, pattern)
    if "%z" in pattern:
        found = pc.extract_regex(text.fill_null(""), r"(?P<zone>[+-]\d\d:?\d\d|Z|)\D*$")
        offsets = _offsets(pc.utf8_lower(found.field("zone")), known, ReadLog())
    elif "%Z" in pattern and known.any():  # A name such as Europe/Berlin.
        bare = pc.replace_substring_regex(text, _ZONE_NAME, "")
        wall = _parsed(bare, pattern.replace("%Z", ""))[0]
        offsets = _carried((wall - values) / np.timedelta64(1, "m"), known)
    else:
        offsets = None
    return Stamps(values if offsets is None else values + offsets.astype("m8[m]"), known, offsets)


def _with_zone_names(text: pa.Array, pattern: str) -> Stamps | None:
    """Stamps with abbreviations such as CEST, which ``strptime`` does not know."""
    found = pc.extract_regex(text.fill_null(""), _ABBREVIATION)
    if 2 * found.null_count > len(text):
        return None
    bare = pc.replace_substring_regex(text, _ABBREVIATION, r"\1\3")
    values, known = _parsed(bare, pattern.replace("%Z", ""))
    return Stamps(values, known, _offsets(pc.utf8_lower(found.field("zone")), known, ReadLog()))


def _parsed(text: pa.Array, pattern: str) -> tuple[np.ndarray, BoolArray]:
    """The stamps, in UTC where they have a zone, and which could be read."""
    import pandas as pd

    try:
        parsed = pd.to_datetime(text.to_pandas(), format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise InputError(f"--time-format {pattern!r} is no valid pattern: {error}.") from error
    return parsed.dt.tz_localize(None).to_numpy(), parsed.notna().to_numpy().copy()


def epoch_unit(numbers: np.ndarray) -> str | None:
    """The unit in which these numbers are recent times since 1970, if there is one."""
    low, high = np.nanquantile(numbers[:: 1 + len(numbers) // 1000].astype(float), [0.05, 0.95])
    earliest, latest = _EPOCH_SECONDS
    return next(
        (u for u, n in _PER_SECOND.items() if earliest * n <= low <= high <= latest * n), None
    )


def _counts_days(numbers: np.ndarray, name: str) -> bool:
    """Whether the name says so, or the fractions are odd as decimals and round as seconds."""
    minutes, seconds, thousandths = (
        np.abs((numbers * n + 0.5) % 1 - 0.5).max() for n in (24 * 60, _DAY, 1000)
    )
    return bool(re.search("dat[eu]", name.lower()) or min(minutes, seconds) < 0.01 < thousandths)


def _unit(numbers: np.ndarray, name: str) -> str:
    low, high = numbers.min(), numbers.max()
    digits = len(str(low))
    if numbers.dtype.kind == "i" and digits in _COMPACT and 1900 <= int(str(low)[:4]) <= 2100:
        text = pa.array(np.unique(numbers)[:5000]).cast(pa.string())
        # Seconds since 1970 can spell an hour of the calendar too, but not for long.
        long_enough = digits != 10 or high - low > 100
        if (
            len(str(high)) == digits
            and long_enough
            and _by_pattern(text, _COMPACT[digits]).known.all()
        ):
            return _COMPACT[digits]
    for unit, origin in _DAY_NUMBERS.items():
        recent = (
            _DAYS_FROM_1970[0] < float(low) - origin <= float(high) - origin < _DAYS_FROM_1970[1]
        )
        if recent and _counts_days(numbers, name):
            return unit
    return epoch_unit(numbers) or "none"
