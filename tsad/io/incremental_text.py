"""Lines of delimited text as tables. A bad line is reported, and costs only itself."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from tsad.data import names
from tsad.data.read_log import ReadLog, count, quote
from tsad.io.formats.delimited import Record, columns_of, long_preamble, read_head
from tsad.io.formats.delimiters import SPACE, records, split
from tsad.io.formats.layout import HEAD_ROWS
from tsad.io.incremental_columns import Report
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import is_comment, is_value
from tsad.io.parsing.markers import declared_markers
from tsad.io.table import Declared, Table

_ANY_DELIMITER = re.compile(r'[\s,;|"]+')
_LONG_CELL = re.compile(r'(?<![^\t,;| "])([^\t,;| "]{2000})[^\t,;| "]+')
_MOST_LINES_IN_A_CELL = 50


@dataclass
class TextLayout:
    """What the first lines of a file have settled. JSON can hold it."""

    delimiter: str
    width: int
    header: list[str] | None
    missing: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)

    @classmethod
    def find(cls, lines: list[str], options: ReadOptions) -> tuple["TextLayout", int, ReadLog]:
        """The layout, the first line of data, counted from 0, and what was guessed."""
        preamble = [] if options.skip_lines is not None else long_preamble(_joined(lines).encode())
        judged = lines[len(preamble) :][:HEAD_ROWS]
        judged = _with_closed_quotes([_LONG_CELL.sub(r"\1", line) for line in judged])
        head = read_head([f"{line}\n" for line in judged], options, len(preamble))
        layout, declared = head.layout, head.layout.declared
        missing = [*declared_markers(preamble), *declared.missing]
        units = [declared.units.get(place, "") for place in range(layout.width)]
        found = cls(head.delimiter, layout.width, layout.header, missing, units)
        return found, head.start, layout.log

    def goes_on_with(self, line: str) -> bool:
        """Whether a file that starts so has this layout: it starts with this header or a row."""
        cells = split(line, self.delimiter)
        if self._is_header(cells):
            return True
        fits = len(cells) == self.width and not is_comment(cells[0])
        return fits and (is_value(cells[0]) or sum(map(is_value, cells)) > 1)

    def table(
        self, lines: list[str], first: int, report: Report, last: bool
    ) -> tuple[Table, int, bool]:
        """The rows of some lines, of which the ``first`` has that number.

        Also gives how many lines were used, and whether the next is a new header. Lines are left
        over too if they end inside a quoted cell, unless they are the ``last``.
        """
        rows: list[Record] = []
        at, new_header, below_header = 0, False, False
        while at < len(lines):
            line, used = lines[at], 1
            cells = split(line, self.delimiter)
            if '"' in line and line.count('"') % 2:
                if (record := self._quoted_record(lines, at, last)) is None:
                    break
                cells, used = record
            if line[:1].isdigit() or _is_row(cells):
                rows.append((first + at, cells))
                below_header = False
            elif self._is_header(cells):
                below_header = True
            elif new_header := self._names_columns(line):
                break
            elif line.strip() and not is_comment(cells[0]) and not (below_header and any(cells)):
                rows.append((first + at, cells))  # Below a header, it would be a row of units.
            at += used

        def misfit(number: int, cells: list[str]) -> list[str] | None:
            """As in a file, a row may leave out its last cells, but not all of its values."""
            if 1 < len(cells) < self.width and sum(map(is_value, cells)) > 1:
                return cells + [""] * (self.width - len(cells))
            fault = f"it has {count(len(cells), 'cell')}, not {self.width}"
            report(
                "malformed", f"Skipped line {number}, {quote(lines[number - first])}: {fault}.", 1
            )
            return None

        columns, numbers = columns_of(rows, self.width, misfit)
        units = {place: unit for place, unit in enumerate(self.units) if unit}
        declared = Declared(self.delimiter, units=units, missing=tuple(self.missing))
        return Table(columns, self.header, lines=numbers, declared=declared), at, new_header

    def _quoted_record(self, lines: list[str], at: int, last: bool) -> tuple[list[str], int] | None:
        """The cells of a record with a quote, and its number of lines, or None if more must come.

        A quote that is never closed must not swallow the rows after it.
        """
        alone = split(lines[at], self.delimiter), 1
        opened = len(lines[at]) < 1 << 16 and self._record([lines[at], ""])[1] > 1
        following = lines[at + 1 : at + _MOST_LINES_IN_A_CELL] if opened else []
        for used, line in enumerate(following, 2):
            if line.count('"') % 2:
                cells, taken = self._record([*lines[at : at + used], ""])
                if taken <= used:
                    return (cells, taken) if len(cells) == self.width else alone
            elif len(line) > 2000 or len(split(line, self.delimiter)) >= self.width:
                return alone
        return None if opened and not last and len(lines) - at < _MOST_LINES_IN_A_CELL else alone

    def _record(self, lines: list[str]) -> tuple[list[str], int]:
        _, after, cells = next(records((f"{line[:2000]}\n" for line in lines), self.delimiter))
        return cells, after

    def _is_header(self, cells: list[str]) -> bool:
        named = [names.tidy(cell).lstrip("# ") for cell in cells if cell.strip("# ")]
        return bool(named) and named == [name.lstrip("# ") for name in self.header or () if name]

    def _names_columns(self, line: str) -> bool:
        """Whether a line among the rows is another header, as when files are piped in turn."""
        cells = re.split(r"\s+" if self.delimiter == SPACE else r"[\t,;|]", line[:2000])
        words = {names.tidy(cell.strip('" ')).casefold() for cell in cells} - {""}
        shared = words.intersection(name.casefold() for name in self.header or ())
        return len(words) > 1 and bool(shared) and not is_comment(line)


def rows_at_hand(lines: Sequence[str]) -> int:
    """How many lines look like the rows of one table, or 0 if titles still outnumber them."""
    lines = [line for line in lines if line.strip() and not is_comment(line)][:HEAD_ROWS]
    rows = [line for line in lines if any(map(is_value, _ANY_DELIMITER.split(line[:200])))]
    if len(lines) == HEAD_ROWS:
        return HEAD_ROWS
    shapes = Counter(
        (*map(line.count, ";\t|"), "," in line, line.lstrip('"-+ ')[:1].isdigit()) for line in rows
    )
    alike = max(shapes.values(), default=0)
    return alike if 2 * alike >= len(lines) else 0


def _is_row(cells: list[str]) -> bool:
    """Whether some cell is a value. ``#ERROR`` beside values is a bad cell, and no remark."""
    if cells and is_comment(cells[0]):
        return bool(re.fullmatch(r"#[A-Z#]+\S*", cells[0])) and is_value(cells[-1])
    return any(cell.replace(".", "", 1).isdigit() for cell in cells) or any(map(is_value, cells))


def _joined(lines: list[str]) -> str:
    return "".join(f"{line}\n" for line in lines)


def _with_closed_quotes(lines: list[str]) -> list[str]:
    """The lines, with a quote added where one is opened and no line close below it has its pair."""
    odd, closed = [at for at, line in enumerate(lines) if line.count('"') % 2], list(lines)
    while odd:
        at = odd.pop(0)
        if odd and odd[0] - at < 5 and not lines[odd[0]][:1].isdigit():
            odd.pop(0)
        else:
            closed[at] += '"'
    return closed
