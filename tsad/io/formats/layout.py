"""Where the header and the data stand among the first rows of a text file or a sheet."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow.compute as pc

from tsad.data import names
from tsad.data.read_log import ReadLog, count, quote
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import SUMMARY, Kind, is_comment, is_value, kind_of
from tsad.io.parsing.markers import declared_markers
from tsad.io.parsing.units import described_units, is_unit
from tsad.io.table import Declared, Table, is_text, mask, text_of

Row = Sequence[str]

HEAD_ROWS = 400
"""The layout is told from this many rows, so about half as many may stand above the header."""

_JUDGED_ROWS, _JUDGED_COLUMNS = 40, 30
_CAPTION = re.compile(
    r"[(\[].*[)\]]|-|units?|(yy|dd|hh|mm)[ymdhs:/. -]+|utc|iso ?8601|bool|rn|avg|smp|yr|mo|dy|mn",
    re.I,
)
_LOGGER_MESSAGE = re.compile(r"\$[a-z]\w*\$")  # As WinCC writes $RT_OFF$ when it stops.
_CLOCK = re.compile(r"\d\d?:\d\d(:00)?")
_FIELD_WIDTH = re.compile(r"\d+[sdn]")
_FAILURE = re.compile(r"err(or)?|bad|invalid|fault|fail(ed)?|timeout|offline|unknown|no data", re.I)


@dataclass(frozen=True)
class Layout:
    start: int
    """The first row of data."""
    width: int
    header_row: int | None = None
    header: list[str] | None = None
    log: ReadLog = field(default_factory=ReadLog)
    declared: Declared = Declared()
    """The units and the markers of missing values that the rows above the data give."""


def _is_caption(cell: str) -> bool:
    """Whether a cell is like those that stand between a header and its data."""
    return is_unit(cell) or bool(_CAPTION.fullmatch(cell))


def find_layout(rows: Sequence[Row], options: ReadOptions) -> Layout:
    """Tell the header from titles, remarks and units by comparing each with the data below."""
    notes = ReadLog()
    filled = [at for at, row in enumerate(rows) if any(map(str.strip, row))]
    if not filled:
        raise InputError("The data is empty.")
    judged = [rows[at] for at in filled[len(filled) // 2 :][-_JUDGED_ROWS:]]
    judged = [row for row in judged if not is_comment(row[0])] or judged
    width = Counter(map(len, reversed(judged))).most_common(1)[0][0]
    limits.check_shape(0, width)
    kinds = _value_columns(judged, width)
    start = _first_data_row(rows, filled, kinds, width)
    above = [at for at in filled if at < start]
    if options.header and (options.skip_lines is not None or not above):
        header_row: int | None = filled[0]
        start = max(start, filled[0] + 1)
    elif options.header is False:
        header_row = None
    elif not above and _counts_columns([rows[at] for at in filled]):
        notes.say("Took the first row for column numbers; if it is data, give --no-header.")
        return Layout(start + 1, width, start, log=notes)
    else:
        header_row = _best_header(rows, above, width, kinds)
    skipped = [at for at in above if at != header_row]
    titles = [at for at in skipped if header_row is None or at < header_row]
    for lost, where in ((titles, "above the table"), (skipped[len(titles) :], "below the header")):
        if lost:
            example = quote(" ".join(rows[lost[0]]).strip())
            notes.say(f"Skipped {count(len(lost), 'line')} {where}, starting with {example}.")
    while start > max(above, default=-1) + 1 and list(rows[start - 1]) == [""] * width:
        start -= 1  # Empty cells may be missing values.
    remarks = [" ".join(rows[at]) for at in skipped]
    missing = declared_markers(remarks)
    if header_row is None:
        return Layout(start, width, log=notes, declared=Declared(missing=missing))
    header = _names(rows[header_row], width, kinds, judged)
    # pandas writes the name of an index on a row of its own.
    if not header[0] and skipped[len(titles) :] and not any(rows[skipped[-1]][1:]):
        header[0] = names.tidy(rows[skipped[-1]][0])
    limits.check_shape(0, len(header))
    units = described_units(header, remarks)
    for at in skipped[len(titles) :][:1]:
        cells = [cell.strip(" ()[]") for cell in _uncommented(rows[at], width)]
        if len(cells) == len(header) and any(map(is_unit, cells)):
            units |= {place: cell for place, cell in enumerate(cells) if cell.strip("-")}
    declared = Declared(units=units, missing=missing)
    return Layout(start, len(header), header_row, header, notes, declared)


def _value_columns(rows: Sequence[Row], width: int) -> dict[int, Kind]:
    """The kind of each of the first columns that hold values and not text."""
    kinds: dict[int, Kind] = {}
    for column in range(width):
        found = Counter(kind_of(row[column]) for row in rows if column < len(row))
        del found["missing"]
        text = found.pop("text", 0)
        if found and found.total() >= text:
            kinds[column] = found.most_common(1)[0][0]
        if len(kinds) == _JUDGED_COLUMNS:
            break
    return kinds


def _first_data_row(
    rows: Sequence[Row], filled: list[int], kinds: dict[int, Kind], width: int
) -> int:
    """The first row that is like the data, unless a full header still follows it closely."""
    headed, start, last_short = False, None, 0
    if not kinds or (len(filled) == 1 and set(kinds.values()) == {"truth"} and width > len(kinds)):
        return filled[0] + 1
    for at in filled:
        row = rows[at]
        if start is not None and (headed or width == 1 or at > max(start, last_short) + 6):
            break
        if _is_data(row, kinds, width, headed):
            start = at if start is None else start
            last_short = at if len(row) < width else last_short  # It may be a smaller table.
        elif _is_all_text(row, kinds, width) and (start is None or len(set(row)) == len(row)):
            headed, start = True, None
    return len(rows) if start is None else start


def _is_all_text(row: Row, kinds: dict[int, Kind], width: int) -> bool:
    return len(row) >= width and all(kind_of(row[column]) == "text" for column in kinds)


def _is_data(row: Row, kinds: dict[int, Kind], width: int, headed: bool) -> bool:
    if is_comment(row[0]) and 0 in kinds:
        return False
    found = {at: kind_of(row[at]) if at < len(row) else "missing" for at in kinds}
    fits = [found[at] == kind for at, kind in kinds.items() if found[at] != "missing"]
    if not fits:  # Rows of missing values are data, but a row of dashes gives units.
        return len(row) >= width and not (width > 1 and set(row) <= {"-", "--", "---", ""})
    if not headed and len(row) < width and (len(fits) == 1 or not all(fits)):
        return False
    if found[min(kinds)] == kinds[min(kinds)] == "stamp":
        return True
    if not headed:
        over_index = 0 in kinds and not row[0].strip() and all(map(str.isdigit, row[1:]))
        return fits[0] and 2 * sum(fits) > len(fits) and not over_index
    words = [row[at].strip() for at in kinds if found[at] == "text"]
    if fits[0] or (words and all(map(_FAILURE.fullmatch, words))):
        return True
    return 2 * sum(fits) >= len(fits) and not any(map(_is_caption, words))


def _counts_columns(rows: Sequence[Row]) -> bool:
    """Whether the first row is the 0, 1, 2 that pandas writes above columns without names."""
    if len(rows) < 2 or list(rows[0]) != [str(place) for place in range(len(rows[0]))]:
        return False
    below = [row[0].strip() for row in rows[1:] if is_value(row[0])]
    if not below or any(re.fullmatch(r"-?\d+", cell) for cell in below):
        return len(rows[0]) > 3
    one_sided = (
        len({cell.startswith("-") for cell in below}) == 1 and below[0].lstrip("-")[0] != "0"
    )
    return len(rows[0]) > 1 or one_sided or max(map(len, below)) > 17


def _best_header(
    rows: Sequence[Row], above: list[int], width: int, kinds: dict[int, Kind]
) -> int | None:
    """The row close above the data that looks most like names, and least like units."""
    merits: dict[int, float] = {}
    for at in reversed(above[-4:]):
        row = _uncommented(rows[at], width)
        cells = [row[column].strip() for column in kinds or range(width) if column < len(row)]
        named = [cell for cell in cells if cell]
        remark = is_comment(rows[at][0])
        if remark and (len(row) != width or (width == 1 and not row[0].isidentifier())):
            continue
        if not named or (len(row) == 1 < width and (width > 2 or not merits) and 0 in kinds):
            continue
        if len(row) < width and at != above[-1] and len(row) != width - 1:
            continue
        if merits and at + 1 not in above and max(merits.values()) > 0.4:
            break
        odd = sum(
            _is_caption(cell) + 1.5 * bool(is_value(cell) or _FIELD_WIDTH.fullmatch(cell))
            for cell in named
        )
        if len(set(named)) == len(named) > 5 and all(map(_CLOCK.fullmatch, named[-4:-1])):
            odd = 0  # The intervals of a day name the columns.
        known = any(names.is_time(cell) or names.is_label(cell) for cell in named)
        prose = width == 1 and len(named[0].split()) > 3
        merits[at] = (len(set(named)) - odd) / len(kinds or row) + (known - prose - remark) / 2
        if len(named) == 1 < len(kinds) - 1 and row[0].strip():
            del merits[at]  # A title, padded with empty cells.
    return max(merits, key=merits.__getitem__, default=None)


def _uncommented(row: Row, width: int) -> list[str]:
    first = row[0].strip()
    if first in ("#", "%", "//"):
        return list(row[len(row) > width :])
    return [first.removeprefix("#").strip(), *row[1:]] if first.startswith("# ") else list(row)


def _names(row: Row, width: int, kinds: dict[int, Kind], data: Sequence[Row]) -> list[str]:
    header = [names.tidy(cell) for cell in _uncommented(row, width)]
    while len(header) > width and not header[-1]:
        header.pop()
    used = max((at + 1 for row in data for at, cell in enumerate(row) if cell.strip()), default=0)
    if len(header) >= min(used, width):
        return header + [""] * (width - len(header))
    if len(header) == width - 1:
        for column in range(width - 1):
            if kinds.get(column) == kinds.get(column + 1) == "stamp":  # Split at its space.
                return [*header[: column + 1], "clock", *header[column + 1 :]]
        last_is_fraction = all(row[-1].isdigit() and row[-2].lstrip("-").isdigit() for row in data)
        if not last_is_fraction:  # R gives the row names no name.
            return ["", *header]
    raise InputError(
        f"The header has {count(len(header), 'name')} but the rows have {width} cells; if commas "
        "are decimal marks too, save the file with semicolons, or else give --no-header."
    )


def without_stray_rows(table: Table) -> Table:
    """Leave out remarks and repeated headers among the data, and totals and notes below it."""
    first = table.columns[0]
    if not len(table) or not is_text(first):
        return table
    stray = np.zeros(len(table), dtype=bool)
    header = [cell.casefold() for cell in table.header or ()]
    remarks = _holds_values(table, 0)
    opening = pc.utf8_slice_codeunits(pc.utf8_ltrim(first, " \ufeff"), 0, 1)
    openings = {*("#/%`" if remarks else "$"), *((table.header[0][:1],) if table.header else ())}
    for row in np.flatnonzero(mask(pc.is_in(opening, pc.cast(list(openings), "string")))).tolist():
        cells = [names.tidy(cell).casefold() for cell in table.cells(row)]
        logged = bool(_LOGGER_MESSAGE.fullmatch(cells[0]))
        stray[row] = logged or header == cells or (remarks and _is_remark(table, row))
    for row in range(len(table) - 1, max(len(table) - 30, len(table) // 2), -1):
        cells = table.cells(row)
        if stray[row] or not any(map(str.strip, cells)):
            continue
        if not _is_footer(cells, table, row):
            break
        stray[row] = True
    if not stray.any():
        return table
    row = int(stray.argmax())
    return table.take(np.flatnonzero(~stray)).noting(
        f"Skipped {count(int(stray.sum()), 'line')} of remarks, totals or repeated names, "
        f"starting with {quote(' '.join(table.cells(row)).strip())} on {table.place(row)}."
    )


def _holds_values(table: Table, column: int) -> bool:
    kinds = [kind_of(text_of(cell)) for cell in table.columns[column][:_JUDGED_ROWS].to_pylist()]
    return 2 * kinds.count("text") < len(kinds)


def _is_remark(table: Table, row: int) -> bool:
    """``#ERROR`` beside other values is a bad cell, and ``# restarted`` a remark."""
    first, *others = table.cells(row)
    return is_comment(first) and not (re.match(r"#[A-Z#]+\S*$", first) and all(others))


def _is_footer(cells: list[str], table: Table, row: int) -> bool:
    words = [(at, cell) for at, cell in enumerate(cells) if cell.strip()]
    column, opening = words[0]
    if kind_of(opening) != "text":
        return False
    if SUMMARY.fullmatch(opening):  # Unless the rows above say the same, as a name might.
        return opening not in table.columns[column][: min(row, len(table) // 2)][-500:].to_pylist()
    alone = len(cells) == 1 and len(opening.split()) == 1
    return _holds_values(table, column) and not alone and not any(map(is_value, cells))
