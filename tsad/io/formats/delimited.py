"""Delimited text. Arrow reads a regular file at once; any other is read record by record."""

import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from tsad.data.read_log import ReadLog, count, quote
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats.delimiters import NONE, SPACE, choose_delimiter, describe, records
from tsad.io.formats.layout import HEAD_ROWS, Layout, find_layout, without_stray_rows
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import is_comment, is_value
from tsad.io.table import Origin, Table, simplified
from tsad.types import IntArray

_HEAD_BYTES = 1 << 21
_BATCH_ROWS = 512
_FEWEST_IN_A_LINE = 8


def read_delimited(text: bytes, options: ReadOptions, notes: ReadLog, line_end: str) -> Table:
    skipped = options.skip_lines or 0
    head = _head(text, skipped)
    if series := _single_line(head, options, notes):
        return series
    delimiter = choose_delimiter(head, options)
    found = list(records(head, delimiter))
    layout = find_layout([cells for _, _, cells in found], options, notes)
    starts = [skipped + first for first, _, _ in found] + [skipped + len(head)]
    header_line = None if layout.header_row is None else starts[layout.header_row] + 1
    notes.inferred |= {"delimiter": describe(delimiter), "header_line": header_line}
    start = starts[layout.start]
    limits.check_shape(text.count(b"\n") - start, layout.width)
    columns, lines = _at_once(text, start, delimiter, layout) or _one_by_one(
        text, start, delimiter, layout, notes
    )
    origin = Origin(text, delimiter, header_line, notes.inferred["encoding"], line_end)
    return without_stray_rows(Table(columns, layout.header, notes, lines, origin))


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


def _single_line(head: list[str], options: ReadOptions, notes: ReadLog) -> Table | None:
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
    notes.inferred["layout"] = "all values on one line"
    return Table([pa.array(cells, pa.string())], notes=notes, bare=True)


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


def _one_by_one(
    text: bytes, start: int, delimiter: str, layout: Layout, notes: ReadLog
) -> tuple[list[pa.Array], IntArray]:
    rows = _fitted_rows(text, start, delimiter, layout.width, notes)
    parts: list[list[pa.Array]] = [[] for _ in range(layout.width)]
    lines = [np.empty(0, dtype=np.int64)]
    while batch := list(islice(rows, _BATCH_ROWS)):
        lines.append(np.array([line for line, _ in batch]))
        for part, cells in zip(parts, zip(*(row for _, row in batch), strict=True), strict=True):
            part.append(pa.array(cells, pa.string()))
    columns = [simplified(pa.chunked_array(part, pa.string())) for part in parts]
    return columns, np.concatenate(lines)


def _fitted_rows(
    text: bytes, start: int, delimiter: str, width: int, notes: ReadLog
) -> Iterator[tuple[int, list[str]]]:
    """Each row's line and its ``width`` cells."""
    short, wordy, empty, empty_inside = [], [], 0, 0
    lines = (line if line.strip() else "\n" for line in lines_of(text, start))
    for first, after, cells in records(lines, delimiter):
        line = start + first + 1
        if after - first > 2:
            _check_quote(cells, delimiter, width, line)
        if not cells:
            empty += 1
            continue
        empty_inside = empty
        if len(cells) != width:
            if is_comment(cells[0]) or (any(cells) and not any(map(is_value, cells))):
                wordy.append((line, delimiter.join(cells)))
                continue
            if any(map(str.strip, cells[width:])):
                raise InputError(
                    f"Line {line} has {len(cells)} cells where the table has {width}; mend "
                    f"{quote(delimiter.join(cells))}, or give the right --delimiter."
                )
            short += [line] * (len(cells) < width and any(cells))
            cells = (cells + [""] * width)[:width]
        yield line, cells
    if empty_inside:
        notes.say(f"Skipped {count(empty_inside, 'empty line')}.")
    if wordy:
        notes.say(
            f"Skipped {count(len(wordy), 'line')} without data, starting with "
            f"{quote(wordy[0][1])} on line {wordy[0][0]}."
        )
    if short:
        notes.say(
            f"Took the last cells as missing in {count(len(short), 'short line')}, "
            f"starting with line {short[0]}."
        )


def _check_quote(cells: list[str], delimiter: str, width: int, line: int) -> None:
    """Refuse a quoted cell that has swallowed whole rows."""
    inner = [part for cell in cells for part in cell.split("\n")[1:-1]]
    if inner and (delimiter == NONE or all(p.count(delimiter) >= width - 1 for p in inner if p)):
        raise InputError(f"A quote on line {line} is never closed; close it or remove it.")
