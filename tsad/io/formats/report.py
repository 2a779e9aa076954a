"""Reports: several tables in one text file, or days that count from a date in the remarks."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow as pa

from tsad.data import names
from tsad.data.read_log import count, listing, quote
from tsad.errors import InputError
from tsad.io.formats import delimited
from tsad.io.formats.content import Content
from tsad.io.formats.delimiters import NONE, choose_delimiter, split
from tsad.io.formats.metrics import Metric, long_table
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import is_comment, is_value, kind_of
from tsad.io.parsing.time_column import holds_stamps
from tsad.io.table import Table, as_text

NAME = "report"

_BREAK = re.compile(rb"\n(?=[ \t,;]*\n|#)(?:[ \t,;]*\n|#[^\n]*\n)+")
_COUNTED = re.compile(r"nth(hour|day|week|month)|(hour|day|week|month)index")
_START = re.compile(r"^#\s*(?:start date: *)?((?:19|20)\d\d)-?(\d\d)-?(\d\d)\b", re.I | re.M)
_STEPS = {"hour": "h", "day": "D", "week": "W", "month": "M"}
_LARGEST_REPORT = 50 << 20
_MOST_BREAKS = 500
_HEAD_LINES = 12


@dataclass(frozen=True)
class _Section:
    start: int
    """The offset of its first line, which may be a title."""
    stop: int
    title: str
    header: list[str]
    first: str
    """The first cell of its data."""


def sniff(content: Content) -> bool:
    if len(sections := _sections(content.text.data)) != 1:
        return len(sections) > 1
    return bool(
        _COUNTED.fullmatch(names.key(sections[0].header[0])) and _START.search(content.head)
    )


def read(content: Content, options: ReadOptions) -> Table:
    if options.skip_lines is not None or options.header is False:
        return delimited.read(content, options)
    sections = _sections(content.text.data)
    called = [
        f"{at + 1}: {section.title or ','.join(section.header)}"
        for at, section in enumerate(sections)
    ]
    if options.table is not None:
        return _table(content, _chosen(sections, options.table, called), options)
    tables, failure = {}, InputError("The report holds no table.")
    sizes = [content.text.data.count(b"\n", section.start, section.stop) for section in sections]
    for at, section in enumerate(sections):
        try:
            tables[at] = _table(content, section, options)
        except InputError as error:
            if sizes[at] == max(sizes):
                raise
            failure = error
    if not tables:
        raise failure
    dated = {at: table for at, table in tables.items() if _is_dated(table)}
    longest = max(map(len, tables.values()))
    dated = dated if 10 * max(map(len, dated.values()), default=0) > min(longest, 150) else {}
    main = max(dated or tables, key=lambda at: len(tables[at]))
    used = [at for at in dated if 2 * len(dated[at]) > len(tables[main]) and _is_wide(dated[at])]
    if main in used and len(used) > 1:
        table = _side_by_side([(sections[at], tables[at]) for at in used], options)
    else:
        table, used = tables[main], [main]
    if lost := [name for at, name in enumerate(called) if at not in used]:
        table = table.noting(
            f"Skipped {count(len(lost), 'other table')}, {listing(lost)}; --table picks one by "
            "its number."
        )
    return table


def _sections(text: bytes) -> list[_Section]:
    """The tables of a text. Rows that go on after a break belong to the table before it."""
    if len(text) > _LARGEST_REPORT:
        return []
    breaks = [found.start() + 1 for found in _BREAK.finditer(text)]
    if len(breaks) > _MOST_BREAKS or not (breaks or text.startswith(b"#")):
        return []
    sections: list[_Section] = []
    begin = 0
    for start, stop in pairwise([0, *breaks, len(text)]):
        lines = text[start : min(stop, start + 20_000)].decode(errors="ignore").split("\n")
        section, holds_data = _section(lines, begin, stop)
        last = sections[-1] if sections else None
        if section and last and section.header == last.header:
            section = (
                section if section.first == last.first and section.title != last.title else None
            )
        if section:
            sections.append(section)
        elif holds_data and last:
            sections[-1] = replace(last, stop=stop)
        begin = stop if section or (holds_data and last) else begin
    return sections


def _section(lines: list[str], start: int, stop: int) -> tuple[_Section | None, bool]:
    """The table that begins in these lines, if one does, and whether they hold any data."""
    body = [line for line in lines if line.strip(" \t,;") and not is_comment(line)][:_HEAD_LINES]
    try:
        mark = choose_delimiter(body, ReadOptions()) if body else NONE
    except InputError:
        return None, True
    rows = [[cell.strip() for cell in split(line, mark)] for line in body]
    data = next(
        (
            at
            for at, row in enumerate(rows)
            if any(map(is_value, row)) and len(row) >= len(rows[-1]) > 1
        ),
        None,
    )
    if data is None:
        return None, mark == NONE and any(map(is_value, body))
    heads = [
        at
        for at in range(data)
        if sum(kind_of(cell) == "text" for cell in rows[at]) > 1
        and len(rows[at]) == len(rows[data])
        and set("".join(rows[at])) != {"-"}
    ]
    if not heads:
        return None, True
    head = heads[0] if mark != " " else heads[-1]
    remarks = [line.strip('#", ') for line in lines[: lines.index(body[head])]]
    titles = [line for line in remarks if re.search(r"[^\W\d]", line) and " date:" not in line]
    return _Section(start, stop, titles[-1] if titles else "", rows[head], rows[data][0]), True


def _chosen(sections: list[_Section], wanted: str, called: list[str]) -> _Section:
    for number, section in enumerate(sections, 1):
        if names.key(str(wanted)) in map(
            names.key, (str(number), section.title, *section.header[1:])
        ):
            return section
    raise InputError(f"There is no table {quote(wanted)}; there are {listing(called)}.")


def _table(content: Content, section: _Section, options: ReadOptions) -> Table:
    text = content.text
    above = text.data.count(b"\n", 0, section.start)
    table = delimited.read_text(replace(text, data=text.data[: section.stop]), options, above)
    if table.origin:
        table = replace(table, origin=replace(table.origin, text=text.data))
    counted = _COUNTED.fullmatch(names.key(table.names[0]))
    remarks = text.data[: section.stop].decode()
    if not counted or holds_stamps(table.columns[0]) or not (starts := _START.findall(remarks)):
        return table
    step, start = _STEPS[counted[1] or counted[2]], np.datetime64("-".join(starts[-1]))
    origin = start.astype("M8[M]") if step == "M" else start
    cells = as_text(table.columns[0]).to_pylist()
    steps = np.array([int(cell) if cell.isdecimal() else "NaT" for cell in cells], f"m8[{step}]")
    stamps = pa.array((origin + steps).astype("M8[s]"))
    return replace(table, columns=[stamps, *table.columns[1:]]).noting(start_date=str(start))


def _is_dated(table: Table) -> bool:
    name = table.names[0]
    return (
        holds_stamps(table.columns[0])
        or names.is_time(name)
        or bool(_COUNTED.fullmatch(names.key(name)))
    )


def _is_wide(table: Table) -> bool:
    return len(table.columns[0].unique()) > 0.9 * len(table)


def _side_by_side(parts: list[tuple[_Section, Table]], options: ReadOptions) -> Table:
    metrics = []
    starts: dict[str, list[str]] = {}
    for section, table in parts:
        # Totals have no stamp, and in a long table they could not be told by their sums.
        stamps = as_text(table.columns[0]).to_pylist()
        table = table.take(np.flatnonzero([is_value(cell) for cell in stamps]))
        for place, name in enumerate(table.names[1:], 1):
            copies = starts.setdefault(name, [])
            copies.append(section.first)
            copy = copies.count(section.first)  # A column that starts later goes on with the first.
            label = (
                section.title or str(copy)
                if len(parts) == sum(s.first == section.first for s, _ in parts)
                else str(copy)
            )
            unit = table.declared.units.get(place, "")
            metrics.append(
                Metric(name, {"section": label}, table.columns[0], table.columns[place], unit)
            )
    first = parts[0][1].declared
    missing = tuple(marker for _, table in parts for marker in table.declared.missing)
    table = long_table(metrics, delimiter=first.delimiter, missing=missing)
    return table.noting(f"Put {len(parts)} tables side by side by their time; --table picks one.")
