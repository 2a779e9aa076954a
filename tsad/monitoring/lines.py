"""Lines of CSV or JSON as batches of rows. A bad line is reported, and costs only itself."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from tsad.data import names
from tsad.data.read_log import ReadLog, count, quote
from tsad.errors import InputError
from tsad.io.channels import read_channels
from tsad.io.formats.delimiters import choose_delimiter, split
from tsad.io.formats.layout import find_layout
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import is_comment, is_value
from tsad.io.parsing.numbers import without_stand_ins
from tsad.io.parsing.timestamps import StampReader
from tsad.io.schema import Roles, find_roles
from tsad.io.table import Table
from tsad.monitoring.fleet import Report
from tsad.monitoring.rows import Batch, Timing, from_stamps, read_time

HEAD = 30
"""The first lines, from which the layout is told."""

_Record = tuple[str, tuple[str, ...], list[float], tuple[float, float], Timing]


class LineParser:
    """Tells the layout from the first lines, which it holds back until it has enough of them."""

    def __init__(self, options: ReadOptions, report: Report, head: Sequence[str] = ()) -> None:
        self.options, self.report = options, report
        self.head, self.held = list(head), list[str]()
        self._format: CsvParser | JsonParser | None = None
        if head:
            self._begin()

    def parse(self, lines: list[str], hurry: bool = False, last: bool = False) -> list[Batch]:
        """With ``hurry``, the layout is told from fewer lines. ``last`` says that no more come."""
        if self._format is None:
            self.held += lines
            filled = [line for line in self.held[self.options.skip_lines or 0 :] if line.strip()]
            enough = len(filled) >= HEAD or last
            if not filled or not (enough or (hurry and (len(filled) > 2 or "{" in filled[0]))):
                return []
            self.head = filled[:HEAD]
            try:
                start = self._begin()
            except InputError:
                self.head = []
                if enough:
                    raise
                return []
            lines, self.held = filled[start:], []
        assert self._format is not None
        return list(self._format.parse(lines))

    def _begin(self) -> int:
        if 2 * sum(line.lstrip().startswith("{") for line in self.head) >= len(self.head):
            self._format = JsonParser(self.options, self.report)
            self._format.check(self.head)
            return 0
        self._format = CsvParser(self.options, self.report, self.head)
        return self._format.start


class CsvParser:
    """Delimited text, read by the rules that hold for a file."""

    def __init__(self, options: ReadOptions, report: Report, head: list[str]) -> None:
        self.options, self.report = replace(options, skip_lines=None), report
        self.delimiter = choose_delimiter(head, self.options)
        cells = [split(line, self.delimiter) or [""] for line in head]
        layout = find_layout(cells, self.options)
        self.width, self.header, self.start = layout.width, layout.header, layout.start
        table = self._table(head[self.start :], lambda *_: None)[0]
        self.roles: Roles | None = None
        if len(table):
            self._find_roles(table)

    def _find_roles(self, table: Table) -> Roles:
        group_by = self.options.group_by
        self.groups = names.find_columns(group_by, table.names) if group_by else []
        roles = find_roles(table, self.options)
        found = read_channels(table, roles, self.options, (), whole=False)
        lone = len(found.names) == 1 and not found.named
        self.channels = ("value",) if lone else tuple(found.names)
        self.roles = replace(roles, values=list(found.numbers))
        return self.roles

    def parse(self, lines: list[str]) -> Iterator[Batch]:
        table, lines = self._table(lines, self.report)
        if not len(table):
            return
        roles = self.roles or self._find_roles(table)
        try:
            yield self._batch(table, roles, lines)
        except InputError as error:
            if len(lines) == 1:
                self.report("malformed", f"Skipped {quote(lines[0])}: {error}", 1)
            else:
                yield from self.parse(lines[: len(lines) // 2])
                yield from self.parse(lines[len(lines) // 2 :])

    def _table(self, lines: list[str], report: Report) -> tuple[Table, list[str]]:
        rows, kept, header = [], [], self.header
        for line in lines:
            cells = split(line, self.delimiter) or [""]
            if len(cells) != self.width or not line[:1].isdigit():
                if not line.strip() or (is_comment(cells[0]) and not is_value(cells[-1])):
                    continue
                if (
                    header
                    and names.tidy(cells[0]) == header[0]
                    and list(map(names.tidy, cells)) == header
                ):
                    continue
                if len(cells) < self.width or any(map(str.strip, cells[self.width :])):
                    fault = f"it has {count(len(cells), 'cell')}, not {self.width}"
                    report("malformed", f"Skipped {quote(line)}: {fault}.", 1)
                    continue
            rows.append(cells[: self.width])
            kept.append(line)
        columns = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
        return Table(columns, header, ReadLog(), np.arange(len(rows)) + 1), kept

    def _batch(self, table: Table, roles: Roles, lines: list[str]) -> Batch:
        read = [roles.numbers.read(table, place) for place in roles.values]
        values = without_stand_ins(np.column_stack([one.values for one in read]), self.options)
        unreadable = np.column_stack([numbers.unreadable for numbers in read])
        times, kept = np.full((len(table), 2), np.nan), np.ones(len(table), dtype=bool)
        timing: Timing = "rows"
        if roles.time:
            stamps = roles.time.read(table)
            times, timing = from_stamps(stamps.values, stamps.offsets)
            kept = stamps.known & np.isfinite(times[:, 0])
            if roles.time.numeric and roles.time.stamps.unit in ("s", "ms", "us", "ns"):
                timing = "zoned"
        for row in np.flatnonzero(~kept | unreadable.any(axis=1)).tolist():
            if not kept[row]:
                self.report(
                    "malformed", f"Skipped {quote(lines[row])}: it has no readable time.", 1
                )
            else:
                fault = f"Took a value in {quote(lines[row])} as missing: it is not a number."
                self.report("malformed", fault, 1)
        series = [""] * int(kept.sum())
        if self.groups:
            keys = zip(
                *(table.columns[at].filter(kept).to_pylist() for at in self.groups), strict=True
            )
            series = ["-".join(map(str.strip, key)) or "unnamed" for key in keys]
        return Batch(series, self.channels, values[kept], times[kept], timing)


class JsonParser:
    """One object a line. Its numbers are the channels, and nested names are joined by dots."""

    def __init__(self, options: ReadOptions, report: Report) -> None:
        self.options, self.report = options, report
        self.groups = [name.strip() for name in (options.group_by or "").split(",") if name]
        self._stamps = StampReader(options)
        self._roles: dict[tuple[str, ...], tuple[str | None, list[str], list[str]]] = {}

    def check(self, head: list[str]) -> None:
        """Refuse options that fit none of the first lines."""
        faults = []
        for line in head:
            try:
                self.record(line)
                return
            except InputError as error:
                faults.append(error)
        raise InputError(f"No line can be read; in the first, {faults[0]}.")

    def parse(self, lines: list[str]) -> Iterator[Batch]:
        return self.parse_messages([(line, "", None) for line in lines if line.strip()])

    def parse_messages(self, messages: Sequence[tuple[str, str, float | None]]) -> Iterator[Batch]:
        """Each is its text, the series if it names none, and the time if it has none."""
        records = []
        for text, series, arrival in messages:
            try:
                records.append(self.record(text, series, arrival))
            except InputError as error:
                self.report("malformed", f"Skipped {quote(text)}: {error}.", 1)
        for (channels, timing), run in groupby(records, lambda record: (record[1], record[4])):
            series_names, _, values, times, _ = zip(*run, strict=True)
            numbers = without_stand_ins(np.array(values, dtype=float), self.options)
            yield Batch(series_names, channels, numbers, np.array(times), timing)

    def record(self, text: str, series: str = "", arrival: float | None = None) -> _Record:
        try:
            content = json.loads(text)
            fields = _flat(content) if isinstance(content, dict) else {"value": content}
        except (ValueError, RecursionError):
            raise InputError("it is not JSON") from None
        time, groups, channels = self._find_roles(tuple(fields))
        numbers = {name: x for name in channels if (x := _number(fields[name])) is not None}
        if not numbers:
            raise InputError("it holds no number")
        timing: Timing = "rows"
        instant = clock = math.nan
        if time is not None:
            instant, clock, timing = self._time(fields[time])
        elif arrival is not None:
            instant, clock, timing = arrival, arrival, "zoned"
        if groups:
            series = "-".join(str(fields[name]).strip() for name in groups) or "unnamed"
        series = series.encode(errors="replace").decode()
        return series, tuple(numbers), list(numbers.values()), (instant, clock), timing

    def _find_roles(self, keys: tuple[str, ...]) -> tuple[str | None, list[str], list[str]]:
        if keys not in self._roles:
            if len(self._roles) > 1000:
                self._roles.clear()
            options, groups = self.options, [_field(name, keys) for name in self.groups]
            guesses = [*filter(names.is_time, keys), *(k for k in keys if k in ("ts", "t", "ds"))]
            time = guesses[0] if guesses else None
            if options.time_column:
                time = None if options.time_column == "none" else _field(options.time_column, keys)
            taken = (time, options.label_column, *groups)
            channels = [key for key in keys if key not in taken and not names.is_label(key)]
            if options.columns:
                found = (names.match(name, keys) for name in options.columns)
                channels = [keys[at] for at in found if at is not None]
            self._roles[keys] = time, groups, channels
        return self._roles[keys]

    def _time(self, cell: Any) -> tuple[float, float, Timing]:
        options = self.options
        instant, clock, timing = read_time(cell)
        if options.epoch and isinstance(cell, int | float) and abs(cell) < 9e18:
            stamps = self._stamps.from_numbers(np.array([cell]), "time")
        elif (
            isinstance(cell, str)
            and cell.isascii()
            and (options.time_format or math.isnan(instant))
        ):
            stamps = self._stamps.from_cells(pa.array([cell]))
        else:
            stamps = None
        if stamps is not None:
            times, timing = from_stamps(stamps.values, stamps.offsets)
            instant, clock = times[0].tolist() if stamps.known[0] else (math.nan, math.nan)
        if not math.isfinite(instant):
            raise InputError("it has no readable time")
        return instant, clock, timing


def _field(name: str, keys: Sequence[str]) -> str:
    if (at := names.match(name, keys)) is None:
        raise InputError(f"it has no field {quote(name)}")
    return keys[at]


def _flat(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in record.items():
        if isinstance(value, dict):
            fields |= _flat(value, f"{prefix}{name}.")
        else:
            fields[(prefix + name).encode(errors="replace").decode()] = value
    return fields


def _number(value: Any) -> float | None:
    try:
        return math.nan if value is None else float(value)
    except (TypeError, ValueError, OverflowError):
        return None
