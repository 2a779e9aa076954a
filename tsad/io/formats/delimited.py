"""Delimited text. Arrow reads a regular file at once; any other is read record by record."""

import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from tsad.data.read_log import ReadLog, count, quote
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats.content import Content, Text
from tsad.io.formats.delimiters import NONE, SPACE, choose_delimiter, describe, records
from tsad.io.formats.layout import HEAD_ROWS, Layout, find_layout, without_stray_rows
from tsad.io.line_splitting import looks_cut_short
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import SUMMARY, is_comment, is_value
from tsad.io.parsing.markers import declared_markers
from tsad.io.parsing.units import described_units
from tsad.io.table import Origin, Table, simplified
from tsad.types import IntArray

NAME = "text"

Record = tuple[int, list[str]]
"""A line's number, counted from 1, and its cells."""

_REMARKS = re.compile(rb"(?:(?:#[^\n]*)?\n)*+")
_END_OF_HEADER = re.compile(
    rb"^(?:[-*# ]*end[ _]?(?:of[ _])?header[-*# ]*|\[data\]|\*/)[,;\t]*\n", re.I | re.M
)
_SHORT_PREAMBLE = 30
_HEAD_BYTES = 1 << 21
_TAIL_BYTES = 4096  # Enough for a legend below the table, or for the rows before the last.
_BATCH_ROWS = 512
_FEWEST_IN_A_LINE = 8


@dataclass(frozen=True)
class Head:
    """What the first lines of a file or a stream settle for all that follow."""

    delimiter: str
    layout: Layout
    start: int
    """The first line of data, counted from 0."""
    header_line: int | None

    def table(self, columns: list[pa.Array], lines: IntArray) -> Table:
        layout, delimiter = self.layout, self.delimiter
        log = layout.log + ReadLog(
            {"delimiter": describe(delimiter), "header_line": self.header_line}
        )
        declared = replace(layout.declared, delimiter=delimiter)
        return Table(columns, layout.header, log, lines, declared=declared)


def sniff(content: Content) -> bool:
    return True


def read(content: Content, options: ReadOptions) -> Table:
    return read_text(content.text, options, options.skip_lines or 0)


def read_text(text: Text, options: ReadOptions, skipped: int) -> Table:
    """The table below the first ``skipped`` lines."""
    data, log = text.data, ReadLog()
    preamble = [] if skipped or options.skip_lines is not None else long_preamble(data)
    if preamble:
        log.say(f"Skipped a header block of {count(len(preamble), 'line')}.")
    lines = _head(data, skipped := skipped + len(preamble))
    if series := _single_line(lines, options):
        return series
    head = read_head(lines, options, skipped)
    limits.check_shape(data.count(b"\n") - head.start, head.layout.width)
    cells = _at_once(data, head.start, head.delimiter, head.layout) or _one_by_one(data, head, log)
    *earlier, last = data[-_TAIL_BYTES:].decode(errors="ignore").split("\n")
    if last.strip() and looks_cut_short(last, earlier[1:]):
        log.say(
            f"Kept the last line, {quote(last)}, which has no line end and may be half written."
        )
    table = head.table(*cells)
    origin = Origin(data, head.delimiter, head.header_line, text.encoding, text.line_end)
    table = replace(table, log=table.log + log, origin=origin)
    missing = declared_markers(preamble) + table.declared.missing
    units = {**described_units(table.header or (), [*earlier, last]), **table.declared.units}
    return without_stray_rows(table.declaring(missing=missing, units=units))


def read_head(lines: Sequence[str], options: ReadOptions, skipped: int) -> Head:
    """Judge the lines that follow the first ``skipped``."""
    delimiter = choose_delimiter(lines, options)
    found = list(records(lines, delimiter))
    layout = find_layout([cells for _, _, cells in found], options)
    starts = [skipped + first for first, _, _ in found] + [skipped + len(lines)]
    header_line = None if layout.header_row is None else starts[layout.header_row] + 1
    return Head(delimiter, layout, starts[layout.start], header_line)


def long_preamble(text: bytes) -> list[str]:
    """A block of remarks, or one with a marked end, that would crowd the data out of the head."""
    remarks = _REMARKS.match(text, 0, _HEAD_BYTES).end()  # type: ignore[union-attr]
    marked = _END_OF_HEADER.search(text, 0, _HEAD_BYTES >> 3)
    lines = text[: marked.end() if marked else remarks].decode(errors="ignore").split("\n")
    return lines[:-6] if len(lines) > _SHORT_PREAMBLE + 6 else []  # The last may hold the names.


def lines_of(text: bytes, start: int = 0) -> Iterator[str]:
    return islice(io.TextIOWrapper(io.BytesIO(text), "utf-8", newline="\n"), start, None)


def _head(text: bytes, skipped: int) -> list[str]:
    lines, size = [], 0
    for line in lines_of(text, skipped):
        limits.check_line(len(line))
        lines.append(line)
        size += len(line)
        if len(lines) >= HEAD_ROWS or (size > _HEAD_BYTES and len(lines) > 8):
            break
    return lines


def _single_line(head: list[str], options: ReadOptions) -> Table | None:
    """A series whose values all stand on one line, as in some files of the UCR archive."""
    filled = [line.strip() for line in head if line.strip() and not is_comment(line)]
    if len(filled) != 1 or len(head) >= HEAD_ROWS or options.columns or options.header is False:
        return None
    line = filled[0]
    mark = ";" if ";" in line else "," if re.search(r",\s|^\S*$", line) else None
    limits.check_shape(line.count(mark) if mark else 0)
    cells = line.rstrip(",;").split(mark)
    sample = cells[:100]
    if len(cells) < _FEWEST_IN_A_LINE or sum(map(is_value, sample)) < 0.8 * len(sample):
        return None
    return Table([pa.array(cells, pa.string())], bare=True).noting(layout="all values on one line")


def _at_once(
    text: bytes, start: int, delimiter: str, layout: Layout
) -> tuple[list[pa.Array], IntArray] | None:
    """The columns, if each line is one record of the right width."""
    file = io.BytesIO(text)
    begin, end = sum(map(len, islice(file, start))), len(text)
    while end > begin and text[end - 1 : end] == b"\n":
        end -= 1
    if text.find(b"\n\n", max(begin - 1, 0), end) >= 0 or text.find(b' "', begin) >= 0:
        return None
    if layout.width == 1 and re.search(rb"\n[ \t]+\n", text):
        return None
    body: bytes | memoryview = memoryview(text)[begin:end]
    if delimiter == SPACE:
        body = b"\n".join(b" ".join(line.split()) for line in io.BytesIO(body))
    names = [str(column) for column in range(layout.width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 22),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=b'"' in text),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != text.count(b"\n", begin, end) + 1:
        return None
    return list(map(simplified, table.columns)), np.arange(len(table)) + start + 1


def columns_of(
    found: Iterable[Record], width: int, misfit: Callable[[int, list[str]], list[str] | None]
) -> tuple[list[pa.Array], IntArray]:
    """The columns of some records, and their lines.

    ``misfit`` gets each record of another width, and returns its cells or else ``None``.
    """

    def fitted() -> Iterator[Record]:
        for line, cells in found:
            if len(cells) >= width and not any(map(str.strip, cells[width:])):
                yield line, cells[:width]
            elif (fitting := misfit(line, cells)) is not None:
                yield line, fitting

    rows = fitted()
    parts: list[list[pa.Array]] = [[] for _ in range(width)]
    lines = [np.empty(0, dtype=np.int64)]
    while batch := list(islice(rows, _BATCH_ROWS)):
        lines.append(np.array([line for line, _ in batch]))
        for part, cells in zip(parts, zip(*(row for _, row in batch), strict=True), strict=True):
            part.append(pa.array(cells, pa.string()))
    columns = [simplified(pa.chunked_array(part, pa.string())) for part in parts]
    return columns, np.concatenate(lines)


def _one_by_one(text: bytes, head: Head, notes: ReadLog) -> tuple[list[pa.Array], IntArray]:
    delimiter, width = head.delimiter, head.layout.width
    short: list[int] = []
    wordy: list[tuple[int, str]] = []
    empty_inside = 0

    def filled() -> Iterator[Record]:
        nonlocal empty_inside
        empty = 0
        lines = (line if line.strip() else "\n" for line in lines_of(text, head.start))
        for first, after, cells in records(lines, delimiter):
            if after - first > 2:
                _check_quote(cells, delimiter, width, head.start + first + 1)
            empty += not cells
            if cells:
                empty_inside = empty
                yield head.start + first + 1, cells

    def misfit(line: int, cells: list[str]) -> list[str] | None:
        total = len(cells) > width and any(map(SUMMARY.fullmatch, (cells[0], cells[-1])))
        if total or is_comment(cells[0]) or (any(cells) and not any(map(is_value, cells))):
            wordy.append((line, delimiter.join(cells)))
            return None
        if len(cells) > width:
            raise InputError(
                f"Line {line} has {len(cells)} cells where the table has {width}; correct "
                f"{quote(delimiter.join(cells))}, or give the right --delimiter."
            )
        short.extend([line] * any(cells))
        return cells + [""] * (width - len(cells))

    found = columns_of(filled(), width, misfit)
    if empty_inside:
        notes.say(f"Skipped {count(empty_inside, 'empty line')}.")
    if wordy:
        notes.say(
            f"Skipped {count(len(wordy), 'line')} of remarks or totals, starting with "
            f"{quote(wordy[0][1])} on line {wordy[0][0]}."
        )
    if short:
        notes.say(
            f"Took the last cells as missing in {count(len(short), 'short line')}, "
            f"starting with line {short[0]}."
        )
    return found


def _check_quote(cells: list[str], delimiter: str, width: int, line: int) -> None:
    """Refuse a quoted cell that has swallowed whole rows."""
    inner = [part for cell in cells for part in cell.split("\n")[1:-1]]
    if inner and (delimiter == NONE or all(p.count(delimiter) >= width - 1 for p in inner if p)):
        raise InputError(f"A quote on line {line} is never closed; close it or remove it.")
