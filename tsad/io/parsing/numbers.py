"""From cells to numbers, however they are spelled."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data.read_log import quote
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import CURRENCY, FALSE, MISSING, SPELLINGS, TRUE
from tsad.io.table import Table, converted, is_text, mask, plain_text
from tsad.types import BoolArray, FloatArray

_LARGEST = 1e300  # Beyond this lie only the stand-ins that some programs write for infinity.
_SAMPLE = 2000
_EITHER = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True, eq=False)
class Numbers:
    values: FloatArray
    """NaN where a cell is missing or unreadable."""
    unreadable: BoolArray

    @property
    def known(self) -> BoolArray:
        return ~np.isnan(self.values)

    @property
    def is_numeric(self) -> bool:
        """Whether at least half of what was written is numbers."""
        return int(self.known.sum()) >= max(int(self.unreadable.sum()), 1)


@dataclass
class NumberReader:
    """Reads columns of numbers. Decimal marks and units hold for the rest of a stream."""

    options: ReadOptions
    marks: dict[int, str] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)

    def read(self, table: Table, place: int) -> Numbers:
        column = table.columns[place]
        unreadable = np.zeros(len(column), dtype=bool)
        if is_text(column):
            values, unreadable = self._read_text(table, place)
        else:
            try:
                values = np.full(len(column), np.nan) if _is_opaque(column) else _floats(column)
            except pa.ArrowException:
                values = np.full(len(column), np.nan)
            unreadable = np.isnan(values) & ~mask(column.is_null(nan_is_null=True))
        return Numbers(without_stand_ins(values, self.options), unreadable)

    def _read_text(self, table: Table, place: int) -> tuple[FloatArray, BoolArray]:
        column = table.columns[place]
        if self._settled(place) != ",":
            with suppress(pa.ArrowInvalid):
                values = _floats(column)
                if "." in _marks_shown(column[:_SAMPLE]):
                    self.marks[place] = "."
                if self._settled(place) or not _any(column, "[.]"):
                    self.units.setdefault(place, "")
                    return values, np.zeros(len(column), dtype=bool)
        text = plain_text(column)
        given = [word.strip().lower() for word in self.options.missing]
        missing = mask(pc.is_in(text, pa.array([*MISSING, *given])))
        text = _undecorated(text, self.units.setdefault(place, _shared_unit(text.filter(~missing))))
        values = np.full(len(text), np.nan)
        mark = self._settled(place) or self._decimal_mark(table, place, text)
        # A cell that makes sense only with the other mark is read with that, unless one was given.
        for decimal in (mark,) if self.options.decimal else (mark, _OTHER[mark]):
            rest = np.flatnonzero(np.isnan(values) & ~missing)
            values[rest] = _parse(text.take(rest), decimal)
            if decimal != mark and not np.isnan(values[rest]).all():
                name = quote(table.names[place])
                table.notes.say(f"The column {name} mixes decimal points and commas; read both.")
        for words, value in ((TRUE, 1.0), (FALSE, 0.0)):
            values[mask(pc.is_in(text, pa.array(words)))] = value
        return values, np.isnan(values) & ~missing

    def _settled(self, place: int) -> str | None:
        return self.options.decimal or self.marks.get(place)

    def _decimal_mark(self, table: Table, place: int, text: pa.Array) -> str:
        """Decide from the column, or from the other columns, or else from the delimiter."""
        shown = _marks_shown(text)
        doubtful = text.filter(pc.match_substring_regex(text, _EITHER))
        if len(shown) != 1 and not len(doubtful):
            return "."
        if not shown:
            texts = [column[:_SAMPLE] for column in table.columns if is_text(column)]
            shown = set().union(*(_marks_shown(plain_text(column)) for column in texts))
            # Files with commas between cells and points in numbers are too common to doubt.
            shown = set() if shown == {","} and _delimiter(table) == "," else shown
        mark = shown.pop() if len(shown) == 1 else _guess(table, place, text, doubtful)
        if mark == ",":
            table.notes.inferred["decimal"] = mark
        self.marks[place] = mark
        return mark


def without_stand_ins(values: FloatArray, options: ReadOptions) -> FloatArray:
    """Make infinities, and the numbers that the user has called missing, into NaN."""
    absent = np.abs(values) > _LARGEST
    for word in options.missing:
        with suppress(ValueError):
            number = float(word.replace(",", "."))
            absent |= np.abs(values - number) <= 1e-7 * abs(number) * (number % 1 != 0)
    return np.where(absent, np.nan, values) if absent.any() else values


def _guess(table: Table, place: int, text: pa.Array, doubtful: pa.Array) -> str:
    """The mark where only cells like ``1,234`` have one.

    If all cells have it, a wrong guess changes the unit and no event. If many lack it, it groups
    thousands, for nobody writes 987 beside 1,020 with decimals in mind.
    """
    example, delimiter = doubtful[0].as_py(), _delimiter(table)
    seen = example[-4]
    bare = len(pc.unique(text.filter(pc.match_substring_regex(text, r"^-?\d{3}$"))))
    unmarked = _any(text, r"^-?[1-9]\d{0,2}$")
    if _marks_shown(text):
        mark = None
    elif seen == ".":
        suspect = bare >= 3 and len(doubtful) >= 30
        mark = "." if not suspect else "," if delimiter == ";" else None
    elif bare >= 3 or delimiter == ",":
        mark = "."
    else:
        mark = "," if delimiter == ";" or not unmarked else None
    where = f"{quote(example)} in the column {quote(table.names[place])}"
    if mark is None:
        raise InputError(
            f"{where} may have a decimal mark or a thousands separator; "
            "name the decimal mark with --decimal . or --decimal ,"
        )
    if "," in (seen, mark):
        meant = example.replace(_OTHER[mark], "").replace(",", ".")
        table.notes.say(f"Read {where} as {meant}; if that is wrong, give --decimal.")
    return mark


def _delimiter(table: Table) -> str | None:
    return table.notes.inferred.get("delimiter")


def _is_opaque(column: pa.Array) -> bool:
    return pa.types.is_temporal(column.type) or pa.types.is_nested(column.type)


def _floats(column: pa.Array) -> FloatArray:
    return converted(column, pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _any(text: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())


def _spelled(text: pa.Array, mark: str) -> BoolArray:
    return mask(pc.match_substring_regex(text, f"^[+-]?{SPELLINGS[mark]}$", ignore_case=True))


def _marks_shown(text: pa.Array) -> set[str]:
    """The decimal marks that some cell cannot do without."""
    point, comma = _spelled(text, "."), _spelled(text, ",")
    return {mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any()}


def _shared_unit(text: pa.Array) -> str:
    """What nearly all cells end with, such as ``%`` or `` kw``."""
    unit = re.fullmatch(
        r"[^a-z]*\d\)?( ?[^\d\s.,)/:-]\S{0,7})", text[0].as_py() if len(text) else ""
    )
    if not unit or re.match(r"[ed][+-]?\d", unit[1]):
        return ""
    return unit[1] if mask(pc.ends_with(text, unit[1])).mean() > 0.9 else ""


def _undecorated(text: pa.Array, unit: str) -> pa.Array:
    """Drop the unit and any currency sign, and put each minus in front."""
    if unit:
        bare = pc.utf8_slice_codeunits(text, 0, -len(unit))
        text = pc.if_else(pc.ends_with(text, unit), bare, text)
    if _any(text, f"{CURRENCY}|[)-]$|^- "):
        text = pc.replace_substring_regex(text, f" ?{CURRENCY} ?", "")
        text = pc.replace_substring_regex(text, r"^(?:\((.+)\)|(.+)-|- (.+))$", r"-\1\2\3")
    return text


def _parse(text: pa.Array, mark: str) -> FloatArray:
    valid = _spelled(text, mark)
    digits = text.filter(valid)
    for old, new in ((_OTHER[mark], ""), (" ", ""), ("'", ""), (",", "."), ("d", "e")):
        digits = pc.replace_substring(digits, old, new)
    values = np.full(len(text), np.nan)
    values[valid] = _floats(digits)
    return values
