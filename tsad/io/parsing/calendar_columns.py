"""A date that is split over columns, such as ``YEAR,MO,DY,HR`` or ``year,doy``."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data import names
from tsad.io.parsing.cells import MONTHS
from tsad.io.table import Table, as_text, mask
from tsad.types import FloatArray

_PARTS = {  # The names of each part, and its lowest and highest value.
    "year": ("year|yr|yy|yyyy|jahr|año|ano|année|annee", 0, 2200),
    "month": ("month|mon?|mm|mn|mth|monat|mes|mois", 1, 12),
    "day": ("day|dy|dd|da|dom|dayofmonth|tag|día|dia|jour", 1, 31),
    "day of year": ("doy|dayofyear|yday|jday|julianday|jd|day", 1, 366),
    "week": ("week|wk|isoweek|weekofyear|kw", 1, 53),
    "quarter": ("quarter|qtr|quartal", 1, 4),
    "hour": ("hour|hr|hh|hourofday|hourending|stunde|hora|heure", 0, 24),
    "hour and minute": ("hhmm|hrmn|hourminute|hour|time", 0, 2400),
    "minute": ("minute|min|mn|mm|mi", 0, 59),
    "second": ("second|sec|ss", 0, 61),
}
_FOLLOWERS = {
    "year": ("month", "day of year", "week", "quarter"),
    "month": ("day", "day of year"),
    "day": ("hour", "hour and minute"),
    "day of year": ("hour", "hour and minute"),
    "hour": ("minute",),
    "minute": ("second",),
}
_SAMPLE = 2000


def calendar_parts(table: Table, free: Sequence[int]) -> dict[str, int]:
    """The column of each part, from the year down, or nothing if there are not two."""
    year = _find(table, free, "year", {})
    parts = {} if year is None else _following(table, free, {"year": year})
    return parts if len(parts) > 1 else {}


def clock_parts(table: Table, free: Sequence[int], hour: int) -> dict[str, int]:
    """A column of hours with the minutes and seconds that go with it."""
    return _following(table, free, {"hour": hour}) if _fits(table, hour, "hour") else {}


def _following(table: Table, free: Sequence[int], parts: dict[str, int]) -> dict[str, int]:
    for part in _FOLLOWERS.get(list(parts)[-1], ()):
        if (place := _find(table, free, part, parts)) is not None:
            return _following(table, free, parts | {part: place})
    return parts


def _find(table: Table, free: Sequence[int], part: str, found: dict[str, int]) -> int | None:
    """A short name such as ``min`` counts only right after the part before it."""
    for place in free:
        name = names.key(re.sub(r"[(\[].*", "", table.names[place]))
        if place in found.values() or not re.fullmatch(_PARTS[part][0], name):
            continue
        if name == "min" and "max" in map(names.key, table.names):
            continue
        beside = (part != "minute" and part != "second") or place - 1 in found.values()
        if (beside or name == part) and _fits(table, place, part):
            return place
    return None


def _fits(table: Table, place: int, part: str) -> bool:
    column, (_, low, high) = table.columns[place], _PARTS[part]
    values = _numbers(column.take(np.arange(0, len(column), 1 + len(column) // _SAMPLE)))
    valid = (values >= low) & (values <= high) & ((values % 1 == 0) | (part == "second"))
    if part == "hour and minute":
        valid &= values % 100 < 60
    elif part == "year":
        valid &= (values < 100) | (values >= 1000)
    return valid.sum() > 0.8 * len(values) and valid.sum() >= 0.98 * np.isfinite(values).sum()


def _numbers(column: pa.Array) -> FloatArray:
    """Plain numbers, the months' names and quarters such as ``Q1``. Anything else is NaN."""
    encoded = as_text(column).dictionary_encode()
    return np.array([_number(text.lower()) for text in encoded.dictionary.to_pylist()], float)[
        encoded.indices.to_numpy()
    ]


def _number(text: str) -> float:
    if text[:3] in MONTHS and text.isalpha():
        return MONTHS.index(text[:3]) + 1
    found = re.fullmatch(r"[qw]?([0-9]{1,4}(\.[0-9]*)?)", text)
    return float(found[1]) if found else np.nan


def calendar_text(columns: Mapping[str, pa.Array]) -> pa.Array:
    """One column of written stamps from the columns of the parts."""
    parts = {part: _numbers(column) for part, column in columns.items() if part in _PARTS}
    known = np.all([~np.isnan(values) for values in parts.values()], axis=0)
    parts = {part: np.where(known, values, 1) for part, values in parts.items()}
    if (packed := parts.get("hour and minute")) is not None:
        parts["hour"], parts["minute"] = packed // 100, packed % 100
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
