"""Lines that each hold a JSON object, as tables whose columns grow with the fields."""

import json
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from tsad.data import names
from tsad.data.read_log import listing, quote
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats.json_records import flatten
from tsad.io.incremental_columns import SHORT_TIME_NAMES, Report, find_live_roles
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import is_comment, kind_of
from tsad.io.table import Table, column_of

Fields = dict[str, Any]

_ZONE = re.compile(r":\d\d(\.\d+)? ?(Z|[+-]\d\d:?\d\d)$")
_MOST_CELLS = 1 << 20


def fields_of(text: str) -> Fields:
    """The fields of an object, with nested names joined by dots. A bare value is ``value``."""
    try:
        content = json.loads(text)
        fields = flatten(content) if isinstance(content, dict) else {"value": content}
    except (ValueError, RecursionError):
        raise InputError("it is not JSON") from None
    if "\\u" in text:  # An escape can spell half a character, which cannot be written out.
        return {name.encode(errors="replace").decode(): value for name, value in fields.items()}
    return fields


def time_field(keys: Sequence[str]) -> str | None:
    """The field that is named like a time."""
    guesses = (*filter(names.is_time, keys), *(key for key in keys if key in SHORT_TIME_NAMES))
    return next(iter(guesses), None)


def is_json(lines: Sequence[str]) -> bool:
    filled = [line for line in map(_object_text, lines) if line]
    return bool(filled) and 2 * sum(line.startswith("{") for line in filled) >= len(filled)


def objects_at_hand(lines: Sequence[str]) -> int:
    """How many lines are objects that hold a value."""
    return sum(_holds_a_value(fields, ()) for _, fields in _objects(lines, 1, lambda *_: None))


@dataclass
class JsonLayout:
    """``time`` names the fields that hold the time. JSON can hold it."""

    time: list[str]
    groups: list[str]
    headers: dict[str, list[str]] = field(default_factory=dict)
    """The fields so far, for each way of giving the time, since senders may differ in that."""

    @classmethod
    def find(cls, lines: list[str], options: ReadOptions) -> "JsonLayout":
        rows = [row for row in _objects(lines, 1, lambda *_: None) if _holds_a_value(row[1], ())]
        if not rows:
            raise InputError("No line is a JSON object that holds a number; give one on each line.")
        header = list(dict.fromkeys(name for _, fields in rows for name in fields))
        limits.check_shape(0, len(header))
        table = _table(rows, header)
        asked = [n for n in options.columns or () if names.match(n, table.names) is not None]
        known = replace(options, columns=tuple(asked) or options.columns)
        time = find_live_roles(table, known).time
        groups = names.find_columns(options.group_by, table.names) if options.group_by else []
        timed = [header[place] for place in (time.places if time else ())]
        return cls(timed, [header[place] for place in groups])

    def goes_on_with(self, line: str) -> bool:
        return is_json([line])

    def tables(
        self, lines: list[str], first: int, report: Report
    ) -> Iterator[tuple[str, list[str], Table]]:
        """Runs of rows that give their time in one way: that way, its fields, and the table."""
        rows = []
        for number, fields in _objects(lines, first, report):
            try:
                rows.append((*self._timing(fields), number, fields))
            except InputError as error:
                text = quote(lines[number - first])
                report("malformed", f"Skipped line {number}, {text}: {error}.", 1)
        for (way, time), found in groupby(rows, lambda row: row[:2]):
            run, header = [row[2:] for row in found], self.headers.setdefault(way, [])
            had = set(header)
            new = list({name: None for _, fields in run for name in fields if name not in had})
            room = limits.MOST_COLUMNS - len(header)
            header += new[:room]
            if new[room:]:
                limit = f"the limit is {limits.MOST_COLUMNS:,} different fields"
                report("ignored_column", f"Ignored {listing(new[room:])}: {limit}.", 0)
            size = max(_MOST_CELLS // len(header), 1)
            for start in range(0, len(run), size):
                yield way, list(map(names.tidy, time)), _table(run[start : start + size], header)

    def _timing(self, fields: Fields) -> tuple[str, list[str]]:
        time = self.time
        if not all(name in fields for name in time):
            if (guess := time_field(list(fields))) is None:
                raise InputError("it has no time")
            time = [guess]
        for name in self.groups:
            if name not in fields:
                raise InputError(f"it has no field {quote(name)}")
        if not _holds_a_value(fields, (*time, *self.groups)):
            raise InputError("it holds no number")
        return f"{','.join(time)} {_way(fields[time[0]])}" if time else "", time


def _way(stamp: Any) -> str:
    """Tells apart dates with and without a zone, and seconds, milliseconds and finer ticks."""
    if isinstance(stamp, int | float):
        return f"number {sum(stamp > limit for limit in (1e11, 1e14, 1e17))}"
    return "zoned" if isinstance(stamp, str) and _ZONE.search(stamp) else "text"


def _object_text(line: str) -> str:
    """A line without what surrounds the objects of an array. A remark has none."""
    text = line.strip()
    if text.startswith("{") and text.endswith("}"):
        return text
    text = re.sub(r"^\[\s*(?=\{|$)|(?:(?<=\})|^)\s*[,\]]$", "", text)
    return "" if is_comment(text) else text


def _objects(lines: Sequence[str], first: int, report: Report) -> Iterator[tuple[int, Fields]]:
    for number, line in enumerate(lines, first):
        if text := _object_text(line):
            try:
                yield number, fields_of(text)
            except InputError as error:
                report("malformed", f"Skipped line {number}, {quote(line)}: {error}.", 1)


def _holds_a_value(fields: Fields, others: Sequence[str]) -> bool:
    """Whether a field is a number, or says that one is missing."""
    cells = [cell for name, cell in fields.items() if name not in others]
    return any(not isinstance(cell, str | list) for cell in cells) or any(
        isinstance(cell, str) and kind_of(cell) not in ("text", "stamp") for cell in cells
    )


def _table(rows: Sequence[tuple[int, Fields]], header: list[str]) -> Table:
    present, absent = {name for _, fields in rows for name in fields}, pa.nulls(len(rows), "string")
    columns = [
        column_of([fields.get(name) for _, fields in rows]) if name in present else absent
        for name in header
    ]
    lines = np.array([number for number, _ in rows])
    return Table(columns, list(map(names.tidy, header)), lines=lines)
