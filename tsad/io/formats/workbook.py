"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from tsad.data import names
from tsad.data.read_log import ReadLog, listing, quote
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats.layout import HEAD_ROWS, find_layout, without_stray_rows
from tsad.io.options import ReadOptions
from tsad.io.table import Table, column_of, text_of

_MOST_CELLS = 50_000_000  # A sheet is held as a full grid of 32 bytes a cell.
_ROWS_OF_A_SERIES = 16


def read_workbook(content: bytes, title: str, options: ReadOptions, notes: ReadLog) -> Table:
    try:
        _check_extent(content)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheet, rows = _choose_sheet(workbook, options.sheet, notes)
    except (CalamineError, zipfile.BadZipFile, OSError) as error:
        raise InputError(f"{title} is damaged, locked or not a workbook: {error}.") from error
    skipped = options.skip_lines or 0
    rows = rows[skipped:]
    used = [at for at, cells in enumerate(zip(*rows, strict=True)) if any(c != "" for c in cells)]
    rows = [[None if row[at] == "" else row[at] for at in used] for row in rows]
    layout = find_layout([list(map(text_of, row)) for row in rows[:HEAD_ROWS]], options, notes)
    header_line = None if layout.header_row is None else skipped + layout.header_row + 1
    notes.inferred |= {"sheet": sheet, "header_line": header_line}
    body = rows[layout.start :]
    columns = [column_of([row[at] for row in body]) for at in range(len(used))]
    lines = np.arange(len(body)) + skipped + layout.start + 1
    return without_stray_rows(Table(columns, layout.header, notes, lines))


def _check_extent(content: bytes) -> None:
    """One cell in the far corner makes a small file into a grid of billions."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            width, height = 0, 0
            with archive.open(name) as part:
                while chunk := part.read(1 << 22):
                    cells = re.findall(rb'c r="([A-Z]+)(\d+)"[^>/]*>', chunk)
                    width = max([width, *map(_column_number, {column for column, _ in cells})])
                    height = max(height, int(cells[-1][1])) if cells else height
            limits.check_shape(height, width)
            if height * width > _MOST_CELLS:
                raise InputError(
                    f"A sheet spans more than the limit of {_MOST_CELLS:,} cells; save it as CSV."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _choose_sheet(
    workbook: CalamineWorkbook, wanted: str | None, notes: ReadLog
) -> tuple[str, list[list[Any]]]:
    """The sheet that was named, or the first that holds a series, or else the fullest."""
    sheets = workbook.sheet_names
    if wanted is not None:
        place = names.match(str(wanted), sheets)
        if place is None:
            raise InputError(f"There is no sheet {quote(wanted)}; there are {listing(sheets)}.")
        sheets = [sheets[place]]
    best: tuple[int, str, list[list[Any]]] = (-1, "", [])
    for sheet in sheets:
        rows = workbook.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
        numeric = sum(any(re.match(r"-?\d", str(cell)) for cell in row) for row in rows[:HEAD_ROWS])
        best = max(best, (numeric, sheet, rows), key=lambda entry: entry[0])
        if numeric >= _ROWS_OF_A_SERIES:
            break
    if len(sheets) > 1:
        notes.say(f"Read the sheet {quote(best[1])} of {listing(sheets)}; --sheet picks another.")
    return best[1:]
