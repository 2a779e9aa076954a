"""Delimited text that arrives bit by bit, read by the rules that hold for a file."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from tsad.data import names
from tsad.data.read_log import ReadLog, count, quote
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError
from tsad.io import decoding, limits
from tsad.io.channels import read_channels, without_missing_markers
from tsad.io.formats.delimited import Head, Record, columns_of, read_head
from tsad.io.formats.delimiters import split
from tsad.io.formats.layout import HEAD_ROWS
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
        self._log, self._line = ReadLog(), self.options.skip_lines or 0
        self._rows_dated: bool | None = None
        batches = _line_batches(self._decoded(chunks), self.report)
        lines = self._head(batches)
        if not any(map(str.strip, lines)):
            return
        head = read_head([_closed(line) for line in lines[:HEAD_ROWS]], self.options, self._line)
        first, self._line = lines[head.start - self._line :], head.start
        self._log += head.layout.log
        roles = None
        for lines in chain([first], batches):
            if len(table := self._table(head, lines)):
                roles = roles or self._roles(table)
                if len((batch := self._batch(table, roles)).values):
                    yield batch

    def _decoded(self, chunks: Iterable[bytes]) -> Iterator[str]:
        decoder: codecs.IncrementalDecoder | None = None
        for chunk in chunks:
            if decoder is None:
                encoding, log = decoding.choose_encoding(chunk, self.options.encoding)
                decoder, self._log = decoding.decoder(encoding), self._log + log
            try:
                yield decoder.decode(chunk)
            except UnicodeError as error:
                raise InputError("The input is not in the given --encoding.") from error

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

    def _table(self, head: Head, lines: list[str]) -> Table:
        """Unlike a file, a stream skips a line of the wrong width, and no quote spans lines."""
        width, header, first = head.layout.width, head.layout.header, self._line + 1
        self._line += len(lines)

        def data() -> Iterator[Record]:
            for number, line in enumerate(lines, first):
                cells = split(line, head.delimiter)
                if (len(cells) == width and line[:1].isdigit()) or not _is_stray(
                    line, cells, header
                ):
                    yield number, cells

        def misfit(number: int, cells: list[str]) -> None:
            self.report(
                f"Skipped line {number}, {quote(lines[number - first])}: "
                f"it has {count(len(cells), 'cell')}, not {width}."
            )

        return head.table(*columns_of(data(), width, misfit))

    def _roles(self, table: Table) -> Roles:
        """The roles of the columns, with the channels in the model's order."""
        options = self.options
        if table.header is None and len(table.columns) == len(self.channels) + 1 and len(table) < 8:
            options = replace(options, time_column=options.time_column or "0")
        roles = find_roles(table, options, self.channels)
        channels = read_channels(table, roles, options, self.channels, whole=False)
        self._log += roles.log + channels.log + (roles.time.log if roles.time else ReadLog())
        places = list(channels.numbers)
        if self.named and channels.named:
            found = names.match_channels(self.channels, channels.names)
            places = [places[at] for at in found]
        elif len(places) != len(self.channels):
            raise InputError(
                f"The model was fitted on {len(self.channels)} channels, "
                f"but the data has {len(places)}."
            )
        return replace(roles, values=places)

    def _batch(self, table: Table, roles: Roles) -> RowBatch:
        read = {place: self._numbers(table, roles, place) for place in roles.values}
        read = without_missing_markers(table, read, self.options, infer=False)[0]
        self._log = sum((numbers.log for numbers in read.values()), self._log)
        kept, time = ~table.empty_rows() if roles.time else np.ones(len(table), dtype=bool), None
        problems = {
            row: f"Took {quote(table.columns[place][row].as_py())} on {table.place(row)} as a "
            "missing value: it is not a number."
            for place, numbers in read.items()
            for row in np.flatnonzero(numbers.unreadable).tolist()
        }
        if roles.time:
            stamps = roles.time.read(table)
            self._log += stamps.log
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
        return self._log.repairs


def _holds_values(line: str) -> bool:
    return not is_comment(line) and any(map(is_value, re.split(r'[\s,;|"]+', line[:200])))


def _closed(line: str) -> str:
    """A line whose quote is never closed must not swallow those after it."""
    return line + '"' * (line.count('"') % 2)


def _is_stray(line: str, cells: list[str], header: list[str] | None) -> bool:
    """Whether a line is empty, a remark, or the header once more."""
    if not line.strip() or (is_comment(cells[0]) and not is_value(cells[-1])):
        return True
    return bool(header and cells[0].strip() == header[0] and list(map(names.tidy, cells)) == header)


def _line_batches(chunks: Iterable[str], report: Report) -> Iterator[list[str]]:
    """The whole lines that each chunk completes, without their ends."""
    rest, after_return, overlong = "", False, False
    for text in chunks:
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
