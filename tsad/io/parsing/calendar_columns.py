"""A date that is split over columns, such as ``YEAR,MO,DY,HR`` or ``year,doy``."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data import names
from tsad.io.parsing.cells import MONTHS
from tsad.io.table import Table, as_text, mask
from tsad.types import BoolArray, FloatArray

_ZONE = "utc|gmt|ut|lst|lt|[ecmph][sd]t|ak[sd]t|[cew]es?t|mes?z|[abijk]st|aest"
_CLOCK = (  # A clock is often named after its zone.
    f"(local|utc|gmt|obs)?(time|clock|zeit|uhrzeit)({_ZONE}|local|ofday)?|hour|hora|heure|{_ZONE}"
)
_PARTS = {  # The names of each part, and its lowest and highest value.
    "year": ("year|yr|yy|yyyy|jahr|año|ano|année|annee", 0, 2200),
    "month": ("month|mon?|mm|mn|mth|monat|mes|mois", 1, 12),
    "day": ("day|dy|dd|da|dom|dayofmonth|tag|día|dia|jour", 1, 31),
    "day of year": ("doy|dayofyear|yday|jday|julianday|jd|day", 1, 366),
    "week": ("week|wk|isoweek|weekofyear|kw", 1, 53),
    "quarter": ("quarter|qtr|quartal", 1, 4),
    "hour": ("hour|hr|hh|hourofday|hourending|stunde|hora|heure|hour(utc|gmt|[a-z]st)", 0, 24),
    "hour and minute": (f"(time)?(hhmm|hrmn|hrmin|hourmin|hourminute)|{_CLOCK}", 0, 2400),
    "hour to second": (f"(time)?hhmmss|{_CLOCK}", 0, 240_000),
    "minute": ("minute|min|mn|mm|mi", 0, 59),
    "second": ("second|sec|ss", 0, 61),
}
_CLOCKS = ("hour", "hour and minute", "hour to second")
_FOLLOWERS = {
    "year": ("month", "day of year", "week", "quarter"),
    "month": ("day", "day of year"),
    "day": _CLOCKS,
    "day of year": _CLOCKS,
    "date": _CLOCKS,
    "hour": ("minute",),
    "minute": ("second",),
}
_UNNAMED_ORDERS = (
    ("year", "month", "day", "hour", "minute", "second"),
    ("year", "day of year", "hour and minute"),
    ("year", "day of year", "hour", "minute", "second"),
)
_SAMPLE = 2000
_FEWEST_FOR_A_PATTERN = 16


def calendar_parts(table: Table, free: Sequence[int]) -> dict[str, int]:
    """The column of each part, from the year down, or nothing if there are not two."""
    if table.header is None:
        return _unnamed_parts(table, free)
    year = _find(table, free, "year", {})
    parts = {} if year is None else _following(table, free, {"year": year})
    return parts if len(parts) > 1 else {}


def clock_parts(table: Table, free: Sequence[int], date: int) -> dict[str, int]:
    """A column of dates, and the columns of numbers that give the time of day."""
    return _following(table, free, {"date": date})


def _following(table: Table, free: Sequence[int], parts: dict[str, int]) -> dict[str, int]:
    for part in _FOLLOWERS.get(list(parts)[-1], ()):
        if (place := _find(table, free, part, parts)) is not None:
            return _following(table, free, parts | {part: place})
    return parts


def _find(table: Table, free: Sequence[int], part: str, found: dict[str, int]) -> int | None:
    """A short name such as ``min`` counts only right after the part before it."""
    for place in free:
        name = names.key(re.sub(r"[(\[].*", "", table.names[place]))
        if place in found.values() or (name == "min" and "max" in map(names.key, table.names)):
            continue
        if re.fullmatch(_ZONE, name) and not _repeats(table, found):
            continue  # LST is also the temperature of the land's surface.
        beside = place - 1 in found.values()
        if re.fullmatch(_PARTS[part][0], name):
            likely = beside or name == part or part not in ("minute", "second")
        elif part == "hour":
            likely = bool(re.fullmatch(_CLOCK, name)) and _starts_again(table.columns[place])
        else:
            likely = part == "hour and minute" and beside and _ticks(table.columns[place])
        if likely and _fits(table, place, part):
            return place
    return None


def _repeats(table: Table, parts: dict[str, int]) -> bool:
    """Whether some rows share the date that these parts give."""
    head = [as_text(table.columns[place][:_SAMPLE]).to_pylist() for place in parts.values()]
    return len(set(zip(*head, strict=True))) < min(len(table), _SAMPLE)


def _starts_again(column: pa.Array) -> bool:
    """Whether numbers up to 24 count hours, and are not the first minutes of a day."""
    moves = np.diff(_numbers(column[:_SAMPLE]))
    moves = moves[np.abs(moves) > 0]
    both_ways = (moves < 0).any() and (moves > 0).any()
    return bool(both_ways and np.mean(moves % 24 == np.median(moves % 24)) > 0.7)


def _ticks(column: pa.Array) -> bool:
    """Whether numbers step evenly when read as ``hhmm``, and only then, whatever their name."""
    packed = _numbers(column[:_SAMPLE])
    if len(np.unique(packed[~np.isnan(packed)])) < _FEWEST_FOR_A_PATTERN:
        return False
    moves = np.diff(packed // 100 * 60 + packed % 100) % 1440
    step = np.nanmedian(np.r_[moves, 0])
    return bool(step and np.mean(moves == step) > max(0.9, np.mean(np.diff(packed) == step)))


def _unnamed_parts(table: Table, free: Sequence[int]) -> dict[str, int]:
    """Without names, a year and the fewest columns after it with which every row is later."""
    if len(table) < _FEWEST_FOR_A_PATTERN:
        return {}
    head = {place: _numbers(table.columns[place][:_SAMPLE]) for place in free[:8]}
    year = next((at for at, x in head.items() if ((x >= 1900) & (x <= 2100)).all()), None)
    if year is None:
        return {}
    for order in _UNNAMED_ORDERS:
        parts: dict[str, int] = {}
        ranks = np.zeros(len(head[year]), dtype=np.int64)
        for place, part in enumerate(order, year):
            if place not in head or place == free[-1] or not _valid(head[place], part).all():
                break
            parts[part] = place
            ranks = ranks * (_PARTS[part][2] + 1) + head[place].astype(np.int64)
            if len(parts) > 1 and (np.diff(ranks) > 0).all():
                return parts
            if len(parts) == 1 and np.mean(np.diff(ranks) == 0) < 0.9:
                break  # These are whole years, or measurements.
    return {}


def _fits(table: Table, place: int, part: str) -> bool:
    column = table.columns[place]
    values = _numbers(column.take(np.arange(0, len(column), 1 + len(column) // _SAMPLE)))
    six_digits = mask(pc.match_substring_regex(as_text(column[:_SAMPLE]), r"^\d{6}$"))
    if part in ("hour", "hour and minute") and six_digits.all():
        return False
    valid = _valid(values, part).sum()
    return valid > 0.8 * len(values) and valid >= 0.98 * np.isfinite(values).sum()


def _valid(values: FloatArray, part: str) -> BoolArray:
    _, low, high = _PARTS[part]
    valid = (values >= low) & (values <= high)
    if part == "hour":  # Half past nine may be 9.5.
        return valid & (np.abs((60 * values + 0.5) % 1 - 0.5) < 0.25)
    if part == "year":
        valid &= (values < 100) | (values >= 1000)
    elif part in _CLOCKS:
        valid &= (values % 100 < 60) & (values // 100 % 100 < 60)
    return valid & ((values % 1 == 0) | (part == "second"))


def _numbers(column: pa.Array) -> FloatArray:
    """Plain numbers, the months' names and quarters such as ``Q1``. Anything else is NaN."""
    encoded = as_text(column).dictionary_encode()
    return np.array([_number(text.lower()) for text in encoded.dictionary.to_pylist()], float)[
        encoded.indices.to_numpy()
    ]


def _number(text: str) -> float:
    if text[:3] in MONTHS and text.isalpha():
        return MONTHS.index(text[:3]) + 1
    found = re.fullmatch(r"[qw]?([0-9]{1,6}(\.[0-9]*)?)", text)
    return float(found[1]) if found else np.nan


def calendar_text(columns: Mapping[str, pa.Array]) -> pa.Array:
    """One column of written stamps from the columns of the parts."""
    parts = {part: _numbers(column) for part, column in columns.items() if part in _PARTS}
    known = np.all([~np.isnan(values) for values in parts.values()], axis=0)
    parts = {part: np.where(known, values, 1) for part, values in parts.items()}
    if (packed := parts.get("hour and minute")) is not None:
        parts["hour"], parts["minute"] = packed // 100, packed % 100
    elif (packed := parts.get("hour to second")) is not None:
        parts |= {"hour": packed // 10_000, "minute": packed // 100 % 100}
        parts["second"] = packed % 100
    elif "hour" in parts and (parts["hour"] % 1).any():
        parts["hour"], parts["minute"] = np.divmod(np.round(60 * parts["hour"]), 60)
    texts = [as_text(columns["date"]) if "date" in columns else _dates(parts)]
    if "clock" in columns:
        texts.append(as_text(columns["clock"]))
    elif "hour" in parts:
        clock = (parts.get(part, np.zeros(len(known))) for part in ("hour", "minute", "second"))
        texts.append(_joined(":", *clock))
    texts[0] = pc.replace_substring_regex(texts[0], r"[ T]00:00:00(\.0+)?$", "")
    return pc.if_else(
        known & mask(pc.not_equal(texts[0], "")), pc.binary_join_element_wise(*texts, " "), ""
    )


def _dates(parts: Mapping[str, FloatArray]) -> pa.Array:
    year = parts["year"]
    year = year + np.select([year < 69, year < 100], [2000, 1900], 0)
    if "day of year" in parts:
        first = (year - 1970).astype(np.int64).astype("M8[Y]").astype("M8[D]")
        return pa.array(first + (parts["day of year"].astype(np.int64) - 1)).cast(pa.string())
    for part, mark in (("week", "-w"), ("quarter", "-q")):
        if part in parts:
            return _joined(mark, year, parts[part])
    return _joined("-", year, parts["month"], parts.get("day", np.ones(len(year))))


def _joined(mark: str, *numbers: FloatArray) -> pa.Array:
    return pc.binary_join_element_wise(*(pa.array(n).cast(pa.string()) for n in numbers), mark)
