"""Delimited text that arrives bit by bit, read by the rules that hold for a file."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pyarrow as pa

from tsad.data import names
from tsad.data.read_log import ReadLog, count, quote
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError
from tsad.io import decoding, limits
from tsad.io.formats.delimiters import choose_delimiter, describe, split
from tsad.io.formats.layout import HEAD_ROWS, find_layout
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import is_comment, is_value
from tsad.io.parsing.numbers import Numbers
from tsad.io.schema import Roles, find_roles
from tsad.io.table import Table
from tsad.types import FloatArray

Report = Callable[[str], object]

_ROWS_TO_JUDGE = 50
_MOST_LINES = 1 << 14


@dataclass(frozen=True, eq=False)
class RowBatch:
    values: FloatArray
    """``(rows, channels)`` in the model's order, with NaN for a missing value."""
    time: TimeAxis | None


@dataclass
class RowReader:
    """Turns chunks of bytes into rows for a model, and reports each line that is malformed."""

    channels: Sequence[str]
    named: bool
    options: ReadOptions
    report: Report
    patience: int = _ROWS_TO_JUDGE
    """How many rows may be held back to tell the layout."""

    def read(self, chunks: Iterable[bytes]) -> Iterator[RowBatch]:
        self._notes, self._line = ReadLog(), self.options.skip_lines or 0
        self._rows_dated: bool | None = None
        batches = _line_batches(chunks, self.options.encoding, self._notes, self.report)
        head = self._head(batches)
        if not any(map(str.strip, head)):
            return
        self._delimiter = choose_delimiter(head[:HEAD_ROWS], self.options)
        self._notes.inferred["delimiter"] = describe(self._delimiter)
        rows = [split(line, self._delimiter) or [""] for line in head[:HEAD_ROWS]]
        self._layout = find_layout(rows, self.options, self._notes)
        self._line += self._layout.start
        roles = None
        for lines in chain([head[self._layout.start :]], batches):
            if len(table := self._table(lines)):
                roles = roles or self._roles(table)
                arrival = self._arrival(table, roles)
                if len(arrival.values):
                    yield arrival

    def _head(self, batches: Iterator[list[str]]) -> list[str]:
        head: list[str] = []
        skip, rows = self._line, 0
        for lines in batches:
            lines, skip = lines[skip:], max(skip - len(lines), 0)
            head += lines
            rows += sum(map(_holds_values, lines[:HEAD_ROWS]))
            if rows >= min(self.patience, _ROWS_TO_JUDGE) or len(head) >= HEAD_ROWS:
                break
        return head

    def _table(self, lines: list[str]) -> Table:
        width, header = self._layout.width, self._layout.header
        rows, numbers = [], []
        for number, line in enumerate(lines, self._line + 1):
            cells = split(line, self._delimiter)
            if len(cells) != width or not line[:1].isdigit():
                if not line.strip() or (is_comment(cells[0]) and not is_value(cells[-1])):
                    continue
                if (
                    header
                    and cells[0].strip() == header[0]
                    and list(map(names.tidy, cells)) == header
                ):
                    continue
                if len(cells) != width and not self._fit(cells, width, number, line):
                    continue
            rows.append(cells)
            numbers.append(number)
        self._line += len(lines)
        columns = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
        return Table(columns, header, self._notes, np.array(numbers))

    def _fit(self, cells: list[str], width: int, number: int, line: str) -> bool:
        """Drop empty cells at the end of a line. Any other line of the wrong width is skipped."""
        if len(cells) > width and not any(map(str.strip, cells[width:])):
            del cells[width:]
            return True
        self.report(
            f"Skipped line {number}, {quote(line)}: "
            f"it has {count(len(cells), 'cell')}, not {width}."
        )
        return False

    def _roles(self, table: Table) -> Roles:
        """The roles of the columns, with the channels in the model's order."""
        options = self.options
        if table.header is None and len(table.columns) == len(self.channels) + 1 and len(table) < 8:
            options = replace(options, time_column=options.time_column or "0")
        roles = find_roles(table, options, self.channels)
        places = list(roles.channels)
        if self.named and roles.are_named(table):
            found = names.match_channels(self.channels, roles.channel_names(table))
            places = [places[at] for at in found]
        elif len(places) != len(self.channels):
            raise InputError(
                f"The model was fitted on {len(self.channels)} channels, "
                f"but the data has {len(places)}."
            )
        return replace(roles, channels={place: roles.channels[place] for place in places})

    def _arrival(self, table: Table, roles: Roles) -> RowBatch:
        read = {place: self._numbers(table, roles, place) for place in roles.channels}
        kept, time = ~table.empty_rows() if roles.time else np.ones(len(table), dtype=bool), None
        problems = {
            row: f"Took {quote(table.columns[place][row].as_py())} on {table.place(row)} as a "
            "missing value: it is not a number."
            for place, numbers in read.items()
            for row in np.flatnonzero(numbers.unreadable).tolist()
        }
        if roles.time:
            stamps = roles.time.read(table)
            dated = stamps.values.dtype.kind == "M"
            if self._rows_dated is None and stamps.known.any():
                self._rows_dated = dated
            known = stamps.known & (dated == self._rows_dated)
            for row in np.flatnonzero(kept & ~known).tolist():
                cell = quote(table.columns[roles.time.places[0]][row].as_py())
                problems[row] = f"Skipped {table.place(row)}: {cell} is not a time."
            kept &= known
            time = TimeAxis(stamps.values, stamps.offsets, roles.time.name(table)).take(kept)
        for row in sorted(problems):
            self.report(problems[row])
        return RowBatch(np.column_stack([numbers.values[kept] for numbers in read.values()]), time)

    def _numbers(self, table: Table, roles: Roles, place: int) -> Numbers:
        try:
            return roles.numbers.read(table, place)
        except InputError as doubt:
            self.report(f"{doubt} Going on with a decimal point.")
            roles.numbers.marks[place] = "."
            return roles.numbers.read(table, place)

    @property
    def repairs(self) -> list[str]:
        """What has been guessed or passed over, apart from malformed lines."""
        return self._notes.repairs


def _holds_values(line: str) -> bool:
    return not is_comment(line) and any(map(is_value, re.split(r'[\s,;|"]+', line[:200])))


def _line_batches(
    chunks: Iterable[bytes], encoding: str | None, notes: ReadLog, report: Report
) -> Iterator[list[str]]:
    """The whole lines that each chunk completes, without their ends."""
    decoder: codecs.IncrementalDecoder | None = None
    rest, after_return, overlong = "", False, False
    for chunk in chunks:
        decoder = decoder or decoding.decoder(decoding.choose_encoding(chunk, encoding, notes))
        try:
            text = decoder.decode(chunk)
        except UnicodeError as error:
            raise InputError("The input is not in the given --encoding.") from error
        text, after_return = text.removeprefix("\n" * after_return), text.endswith("\r")
        lines = (rest + text.replace("\r\n", "\n").replace("\r", "\n")).split("\n")
        rest = lines.pop()
        if overlong and lines:
            lines[0], overlong = "", False
        if len(rest) > limits.LONGEST_LINE or overlong:
            if not overlong:
                report(f"Skipped a line longer than the limit of {limits.LONGEST_LINE >> 20} MB.")
            rest, overlong = "", True
        for start in range(0, len(lines), _MOST_LINES):
            yield lines[start : start + _MOST_LINES]
    if rest:
        yield [rest]
