"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from datetime import date, datetime, time, timedelta
from typing import IO, Any
from xml.parsers import expat

import numpy as np

from tsad.data import names
from tsad.data.read_log import ReadLog, listing, quote
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats.content import Content
from tsad.io.formats.layout import HEAD_ROWS, find_layout, without_stray_rows
from tsad.io.options import ReadOptions
from tsad.io.table import Table, column_of, text_of

NAME = "workbook"

_MOST_CELLS = 50_000_000  # A sheet is held as a full grid of 32 bytes a cell.
_ROWS_OF_A_SERIES = 16


def sniff(content: Content) -> bool:
    return content.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read(content: Content, options: ReadOptions) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_extent(content.data)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content.data))
        sheet, rows, log = _choose_sheet(workbook, options.sheet or options.table)
    except (CalamineError, zipfile.BadZipFile, OSError) as error:
        raise InputError(
            f"{content.title} is damaged, locked or not a workbook: {error}."
        ) from error
    skipped = options.skip_lines or 0
    rows = rows[skipped:]
    columns = [
        _with_elapsed([None if c == "" else c for c in cells])
        for cells in zip(*rows, strict=True)
        if any(c != "" for c in cells)
    ]
    head = zip(*(cells[:HEAD_ROWS] for cells in columns), strict=True)
    layout = find_layout([list(map(text_of, row)) for row in head], options)
    header_line = None if layout.header_row is None else skipped + layout.header_row + 1
    log += layout.log + ReadLog({"sheet": sheet, "header_line": header_line})
    body = [column_of(cells[layout.start :]) for cells in columns]
    lines = np.arange(layout.start, len(rows)) + skipped + 1
    return without_stray_rows(Table(body, layout.header, log, lines, declared=layout.declared))


def _with_elapsed(cells: list[Any]) -> list[Any]:
    """A clock that passes 24 hours comes as times of day, and then as dates in 1900 or 1904."""
    days = [cell for cell in cells if isinstance(cell, date)]
    if not days or any(day.year > 1904 for day in days) or time not in map(type, cells):
        return cells

    def elapsed(cell: Any) -> str:
        moment = datetime.combine(date(1899, 12, 31), cell) if isinstance(cell, time) else cell
        moment = datetime.fromisoformat(moment.isoformat())
        # Excel counts a 29 February 1900.
        origin = (
            datetime(1904, 1, 1)
            if days[0].year == 1904 == moment.year
            else datetime(1899, 12, 31 - (moment >= datetime(1900, 3, 1)))
        )
        span: timedelta = moment - origin
        return f"{span.days} days {moment.time()}"

    return [elapsed(cell) if isinstance(cell, date | time) else cell for cell in cells]


def _check_extent(content: bytes) -> None:
    """One cell in the far corner makes a small file into a grid of billions."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            if name == "content.xml" or re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                with archive.open(name) as part:
                    (_check_open_document if name == "content.xml" else _check_excel)(part)


def _check_span(height: int, width: int) -> None:
    limits.check_shape(height, width)
    if height * width > _MOST_CELLS:
        raise InputError(
            f"A sheet spans more than the limit of {_MOST_CELLS:,} cells; save it as CSV."
        )


def _check_excel(part: IO[bytes]) -> None:
    width, height = 0, 0
    while chunk := part.read(1 << 22):
        cells = re.findall(rb'c r="([A-Z]+)(\d+)"[^>/]*>', chunk)
        width = max([width, *map(_column_number, {column for column, _ in cells})])
        height = max(height, int(cells[-1][1])) if cells else height
    _check_span(height, width)


def _check_open_document(part: IO[bytes]) -> None:
    """Rows and cells say how often they repeat. Empty ones count only before a filled one."""
    row = column = width = 0

    def enter(tag: str, facts: dict[str, str]) -> None:
        nonlocal row, column, width
        if tag == "table:table":
            row = width = 0
        elif tag == "table:table-row":
            row, column = row + int(facts.get("table:number-rows-repeated", 1)), 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            column += int(facts.get("table:number-columns-repeated", 1))
            if any(name.startswith("office:") for name in facts):
                _check_span(row, width := max(width, column))

    parser = expat.ParserCreate()
    parser.StartElementHandler = enter
    parser.ParseFile(part)


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _choose_sheet(workbook: Any, wanted: str | None) -> tuple[str, list[list[Any]], ReadLog]:
    """The sheet that was named, or the first visible one that holds a series, or the fullest."""
    from python_calamine import SheetVisibleEnum

    sheets, notes = workbook.sheet_names, ReadLog()
    if wanted is not None:
        place = names.match(str(wanted), sheets)
        if place is None:
            raise InputError(f"There is no sheet {quote(wanted)}; there are {listing(sheets)}.")
        sheets = [sheets[place]]
    else:
        about = workbook.sheets_metadata
        sheets = [one.name for one in about if one.visible == SheetVisibleEnum.Visible] or sheets
    best: tuple[int, str, list[list[Any]]] = (-1, "", [])
    for sheet in sheets:
        rows = workbook.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        numeric = sum(any(re.match(r"-?\d", str(cell)) for cell in row) for row in rows[:HEAD_ROWS])
        best = max(best, (numeric, sheet, rows), key=lambda entry: entry[0])
        if numeric >= _ROWS_OF_A_SERIES:
            break
    if len(sheets) > 1:
        notes.say(f"Read the sheet {quote(best[1])} of {listing(sheets)}; --sheet picks another.")
    hidden = [sheet for sheet in workbook.sheet_names if sheet not in sheets and wanted is None]
    if hidden and best[0] < _ROWS_OF_A_SERIES:
        notes.say(f"Passed over the hidden {listing(hidden)}; --sheet reads a hidden sheet.")
    return best[1], best[2], notes
