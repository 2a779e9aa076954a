"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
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
_SHORTEST_CELL = len('<c r="A1"><v>0</v></c>')
_CHUNK = 1 << 22


def sniff(content: Content) -> bool:
    return content.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read(content: Content, options: ReadOptions) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        measure(io.BytesIO(content.data), options)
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


def measure(file: IO[bytes], options: ReadOptions) -> None:
    """One cell in the far corner, or one long text in every cell, makes a small file huge."""
    if not zipfile.is_zipfile(file):
        return
    with zipfile.ZipFile(file) as archive:
        lengths = _shared_lengths(archive)
        for item in archive.infolist():
            if item.filename == "content.xml":
                with archive.open(item) as part:
                    _check_open_document(part)
            elif re.fullmatch(r"xl/worksheets/[^/]+\.xml", item.filename):
                with archive.open(item) as part:
                    _check_excel(part, item.file_size, lengths)


def _check_span(height: int, width: int) -> None:
    limits.check_shape(height, width)
    if height * width > _MOST_CELLS:
        raise InputError(
            f"A sheet spans more than the limit of {_MOST_CELLS:,} cells; save it as CSV."
        )


def _chunks(part: IO[bytes]) -> Iterator[bytes]:
    while chunk := part.read(_CHUNK):
        yield chunk


def _shared_lengths(archive: zipfile.ZipFile) -> list[int]:
    """The bytes of each of the texts that Excel's cells refer to by number."""
    if "xl/sharedStrings.xml" not in archive.namelist():
        return []
    lengths = [0]
    with archive.open("xl/sharedStrings.xml") as part:
        for chunk in _chunks(part):
            rest, *others = map(len, chunk.split(b"</si>"))
            lengths[-1] += rest
            lengths += others
            limits.check_shape(len(lengths))
    return lengths


def _check_excel(part: IO[bytes], size: int, shared: list[int]) -> None:
    most_cells = size // _SHORTEST_CELL
    may_swell = most_cells * max(shared, default=0) > limits.LARGEST_FILE
    width = height = text = 0
    for chunk in _chunks(part):
        # The stated extent counts empty cells with a format, so the sheet must be long enough too.
        if stated := re.search(rb'<dimension ref="A\d:([A-Z]+)(\d+)"', chunk[:4096]):
            rows, columns = int(stated[2]), _column_number(stated[1])
            if rows * columns <= most_cells:
                _check_span(rows, columns)
        cells = re.findall(rb'c r="([A-Z]+)(\d+)"[^>/]*>', chunk)
        width = max([width, *map(_column_number, {column for column, _ in cells})])
        height = max(height, int(cells[-1][1])) if cells else height
        _check_span(height, width)
        if may_swell:
            numbers = map(int, re.findall(rb't="s"[^>]*><v>(\d+)<', chunk))
            text += sum(shared[number] for number in numbers if number < len(shared))
            limits.check_size(text)


def _check_open_document(part: IO[bytes]) -> None:
    """Rows and cells say how often they repeat. Empty ones count only before a filled one."""
    row = column = width = size = 0
    down = across = 1

    def enter(tag: str, facts: dict[str, str]) -> None:
        nonlocal row, column, width, down, across
        if tag == "table:table":
            row = width = 0
        elif tag == "table:table-row":
            down = int(facts.get("table:number-rows-repeated", 1))
            row, column = row + down, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            across = int(facts.get("table:number-columns-repeated", 1))
            column += across
            if any(name.startswith("office:") for name in facts):
                _check_span(row, width := max(width, column))

    def count_text(text: str) -> None:
        nonlocal size
        limits.check_size(size := size + len(text.strip()) * down * across)

    parser = expat.ParserCreate()
    parser.CharacterDataHandler = count_text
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
