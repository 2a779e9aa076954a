"""Columns of cells as a file holds them, before anything is known about their meaning."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data.read_log import ReadLog
from tsad.types import BoolArray, IntArray


@dataclass(frozen=True)
class Origin:
    """The delimited text behind a table, which lets a repair change nothing but its own cells."""

    text: bytes
    """UTF-8, with Unix line ends."""
    delimiter: str
    header_line: int | None
    encoding: str = "utf-8"
    line_end: str = "\n"


@dataclass(frozen=True)
class Declared:
    """What a file or its format says about the cells. Columns are given by their place."""

    delimiter: str | None = None
    decimal: str | None = None
    time: int | None = None
    metric: int | None = None
    """In a long table, the column that says what each row measures."""
    keys: tuple[int, ...] = ()
    """In a long table, the other columns that tell series apart."""
    held: bool = False
    """Whether only changes are recorded, so that a value holds until the next."""
    units: Mapping[int, str] = field(default_factory=dict)
    missing: tuple[str, ...] = ()
    """Numbers and words that stand for a missing value."""
    metadata: Mapping[bytes, bytes] | None = None
    """That of an Arrow schema, in which pandas describes its index."""


@dataclass(frozen=True, eq=False)
class Table:
    """Arrow columns of equal length. Those from a text file hold text."""

    columns: list[pa.Array]
    header: list[str] | None = None
    log: ReadLog = field(default_factory=ReadLog)
    """What was guessed or skipped in making the table."""
    lines: IntArray | None = None
    """The line of each row in a text file or a sheet, counted from 1."""
    origin: Origin | None = None
    bare: bool = False
    """Whether this is a plain array, in which every column is a channel."""
    declared: Declared = Declared()

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    @cached_property
    def names(self) -> list[str]:
        return self.header or [f"ch{place}" for place in range(len(self.columns))]

    def place(self, row: int) -> str:
        """Where a user finds a row."""
        return f"row {row:,}" if self.lines is None else f"line {self.lines[row]}"

    def take(self, rows: IntArray) -> "Table":
        return replace(
            self,
            columns=[column.take(rows) for column in self.columns],
            lines=None if self.lines is None else self.lines[rows],
        )

    def noting(self, *sentences: str, **inferred: Any) -> "Table":
        return replace(self, log=self.log + ReadLog(inferred, list(sentences)))

    def declaring(self, **facts: Any) -> "Table":
        return replace(self, declared=replace(self.declared, **facts))

    def cells(self, row: int) -> list[str]:
        return [text_of(column[row].as_py()) for column in self.columns]

    def empty_rows(self) -> BoolArray:
        empty = np.ones(len(self), dtype=bool)
        for column in self.columns:
            if empty.any():
                empty &= is_blank(column)
        return empty


def is_text(column: pa.Array) -> bool:
    return pa.types.is_string(column.type)


def mask(condition: pa.Array) -> BoolArray:
    """An Arrow condition as a NumPy one, in which unknown is false."""
    return condition.fill_null(False).to_numpy(zero_copy_only=False)


def converted(column: pa.Array, kind: pa.DataType, safe: bool = True) -> pa.Array:
    """Cast a column. Each cell that fails costs Arrow dearly, so a few are tried first."""
    column[:100].cast(kind, safe=safe)
    return column.cast(kind, safe=safe)


def is_blank(column: pa.Array) -> BoolArray:
    if is_text(column):
        return ~mask(pc.not_equal(pc.utf8_trim_whitespace(column), ""))
    return mask(column.is_null(nan_is_null=True))


def plain_text(column: pa.Array) -> pa.Array:
    """Text in lower case, with ordinary digits, signs and single spaces."""
    text = column.fill_null("")
    if not pc.all(pc.string_is_ascii(text)).as_py():
        text = pc.utf8_normalize(text, "NFKC")
        for fancy, plain in (("\u2212", "-"), ("\u2013", "-"), ("\u2019", "'"), ("\ufeff", "")):
            text = pc.replace_substring(text, fancy, plain)
    text = pc.utf8_trim(pc.utf8_lower(text), " \t\n\0\"'")
    doubled = pc.any(pc.match_substring(text, "  ")).as_py()
    return pc.replace_substring_regex(text, " +", " ") if doubled else text


def simplified(column: pa.Array | pa.ChunkedArray) -> pa.Array:
    """One array of the plainest type that holds the same values."""
    if isinstance(column, pa.ChunkedArray):
        if pa.types.is_dictionary(column.type) and column.num_chunks:
            return pa.concat_arrays([simplified(chunk) for chunk in column.chunks])
        column = column.combine_chunks()
    if pa.types.is_dictionary(column.type):
        return simplified(column.dictionary).take(column.indices)
    if column.type in (pa.large_string(), pa.string_view(), pa.null()):
        try:
            return column.cast(pa.string())
        except pa.ArrowNotImplementedError:  # Arrow 17 cannot cast the string views of Polars.
            return pa.array(column.to_pylist(), pa.string())
    if pa.types.is_float16(column.type):  # Arrow has few kernels for it.
        halves = np.frombuffer(column.buffers()[1] or b"", np.float16, column.offset + len(column))
        return pa.array(halves[column.offset :].astype(np.float32), mask=mask(column.is_null()))
    return column


def as_text(column: pa.Array) -> pa.Array:
    """Any column as text without outer spaces, and empty where a cell is missing."""
    try:
        text = column.cast(pa.string())
    except pa.ArrowException:
        text = pa.array(map(text_of, column.to_pylist()), pa.string())
    return pc.utf8_trim_whitespace(text).fill_null("")


def column_of(cells: Sequence[Any]) -> pa.Array:
    """Python values as numbers or as stamps if all are of that kind, and otherwise as text."""
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {int, float} or kinds in ({bool}, {str}, {datetime.date}, {datetime.timedelta}):
        try:
            return simplified(pa.array(cells))
        except (pa.ArrowException, OverflowError, UnicodeError):
            pass
    if kinds and kinds <= {datetime.datetime, datetime.date}:
        stamps = [_midnight(cell) if type(cell) is datetime.date else cell for cell in cells]
        if not any(stamp and stamp.tzinfo for stamp in stamps):
            return pa.array(stamps)
    return pa.array([text_of(cell) for cell in cells], pa.string())


def _midnight(day: datetime.date) -> datetime.datetime:
    return datetime.datetime(day.year, day.month, day.day)


def text_of(cell: Any) -> str:
    """A value as text that can be read in only one way."""
    if cell is None:
        return ""
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool | int):
        text = repr(float(cell)).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." and "e" not in text else text  # Not a thousand.
    return str(cell).encode(errors="replace").decode()
