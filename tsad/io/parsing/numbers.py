"""From cells to numbers, however they are spelled."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data import names
from tsad.data.read_log import ReadLog, quote
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import CURRENCY, FALSE, MISSING, SPELLINGS, TRUE, kind_of
from tsad.io.parsing.units import split_units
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
    unit: str = ""
    """The unit that the cells were written with, or converted to."""
    log: ReadLog = field(default_factory=ReadLog)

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
    _logs: dict[int, ReadLog] = field(default_factory=dict)

    def read(self, table: Table, place: int) -> Numbers:
        column, log = table.columns[place], self._logs.setdefault(place, ReadLog())
        if is_text(column):
            values, unreadable = self._read_text(table, place, log)
        else:
            values = _typed(column)
            unreadable = np.isnan(values) & ~mask(column.is_null(nan_is_null=True))
        unit = "s" if pa.types.is_duration(column.type) else self.units.get(place, "")
        return Numbers(without_stand_ins(values, self.options), unreadable, unit, log)

    def _read_text(self, table: Table, place: int, log: ReadLog) -> tuple[FloatArray, BoolArray]:
        column, name = table.columns[place], quote(table.names[place])
        if self.decimal(table, place) != ",":
            with suppress(pa.ArrowInvalid):
                values = _floats(column)
                if "." in _marks_shown(column[:_SAMPLE]):
                    self.marks[place] = "."
                if self.decimal(table, place) or not _any(column, "[.]"):
                    self.units.setdefault(place, "")
                    return values, np.zeros(len(column), dtype=bool)
        text = plain_text(column)
        words = [word for word in table.declared.missing if kind_of(word) == "text"]
        given = [word.strip().lower() for word in (*self.options.missing, *words)]
        missing = mask(pc.is_in(text, pa.array([*MISSING, *given])))
        if names.is_duration(table.names[place]) and (seconds := _seconds(text)) is not None:
            self.units[place] = "s"
            return seconds, np.isnan(seconds) & ~missing
        factors: FloatArray | float = 1.0
        if split := split_units(column, ~missing, self.units.get(place)):
            text, factors, self.units[place] = plain_text(split.numbers), split.factors, split.unit
            if (split.factors != 1).any():
                scale = f"in {split.unit}" if split.unit else "as plain numbers"
                log.say(f"The column {name} changes its unit; read all of it {scale}.")
        text = _undecorated(text)
        values = np.full(len(text), np.nan)
        mark = self.decimal(table, place) or self._decimal_mark(table, place, text, log)
        # A cell that makes sense only with the other mark is read with that, unless one was given.
        for decimal in (mark,) if self.options.decimal else (mark, _OTHER[mark]):
            rest = np.flatnonzero(np.isnan(values) & ~missing)
            values[rest] = _parse(text.take(rest), decimal)
            if decimal != mark and not np.isnan(values[rest]).all():
                log.say(f"The column {name} mixes decimal points and commas; read both.")
        for truths, value in ((TRUE, 1.0), (FALSE, 0.0)):
            values[mask(pc.is_in(text, pa.array(truths)))] = value
        with np.errstate(over="ignore"):
            return values * factors, np.isnan(values) & ~missing

    def decimal(self, table: Table, place: int) -> str | None:
        return self.options.decimal or self.marks.get(place) or table.declared.decimal

    def _decimal_mark(self, table: Table, place: int, text: pa.Array, log: ReadLog) -> str:
        """Decide from the column, or from the other columns, or else from the delimiter."""
        shown = _marks_shown(text)
        doubtful = text.filter(pc.match_substring_regex(text, _EITHER))
        if len(shown) != 1 and not len(doubtful):
            return "."
        if not shown:
            texts = [column[:_SAMPLE] for column in table.columns if is_text(column)]
            shown = set().union(*(_marks_shown(plain_text(column)) for column in texts))
            # Files with commas between cells and points in numbers are too common to doubt.
            shown = set() if shown == {","} and table.declared.delimiter == "," else shown
        mark = shown.pop() if len(shown) == 1 else _guess(table, place, text, doubtful, log)
        if mark == ",":
            log.inferred["decimal"] = mark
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


def _guess(table: Table, place: int, text: pa.Array, doubtful: pa.Array, log: ReadLog) -> str:
    """The mark where only cells like ``1,234`` have one.

    If all cells have it, a wrong guess changes the unit and no event. If many lack it, it groups
    thousands, for nobody writes 987 beside 1,020 with decimals in mind.
    """
    example, delimiter = doubtful[0].as_py(), table.declared.delimiter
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
        log.say(f"Read {where} as {meant}; if that is wrong, give --decimal.")
    return mark


def _typed(column: pa.Array) -> FloatArray:
    """Durations count in seconds. Stamps and nested values are no numbers."""
    if pa.types.is_duration(column.type):
        return column.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
    if not (pa.types.is_temporal(column.type) or pa.types.is_nested(column.type)):
        with suppress(pa.ArrowException):
            return _floats(column)
    return np.full(len(column), np.nan)


def _seconds(text: pa.Array) -> FloatArray | None:
    """Durations written as ``0:02:20``, if most cells are such."""
    parts = pc.extract_regex(text, r"^<?(?P<h>\d+):(?P<m>[0-5]\d):(?P<s>[0-5]\d(?:\.\d+)?)$")
    if 2 * parts.null_count > len(parts):
        return None
    hours, minutes, seconds = map(_floats, parts.flatten())
    return 3600 * hours + 60 * minutes + seconds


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


def _undecorated(text: pa.Array) -> pa.Array:
    """Drop any currency sign, and put each minus in front."""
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
