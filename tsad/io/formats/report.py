"""Reports: several tables in one text file, or days that count from a date in the remarks."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import pyarrow as pa

from tsad.data import names
from tsad.data.read_log import count, listing, quote
from tsad.errors import InputError
from tsad.io.formats import delimited
from tsad.io.formats.content import Content
from tsad.io.formats.metrics import Metric, long_table
from tsad.io.formats.sections import Section, find_sections
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import is_value
from tsad.io.parsing.time_column import holds_stamps
from tsad.io.table import Table, as_text

NAME = "report"

_COUNTED = re.compile(r"nth(hour|day|week|month)|(hour|day|week|month)index")
_START = re.compile(r"^#\s*(?:start date: *)?((?:19|20)\d\d)-?(\d\d)-?(\d\d)\b", re.I | re.M)
_STEPS = {"hour": "h", "day": "D", "week": "W", "month": "M"}
_ROWS_OF_A_SERIES = 16


def sniff(content: Content) -> bool:
    if len(sections := find_sections(content.text.data)) != 1:
        return len(sections) > 1
    return bool(
        _COUNTED.fullmatch(names.key(sections[0].header[0])) and _START.search(content.head)
    )


def read(content: Content, options: ReadOptions) -> Table:
    if options.skip_lines is not None or options.header is False:
        return delimited.read(content, options)
    sections = find_sections(content.text.data)
    called = [
        f"{at + 1}: {section.title or ','.join(section.header)}"
        for at, section in enumerate(sections)
    ]
    if options.table is not None:
        return _table(content, _chosen(sections, options.table, called), options)
    tables = _readable(content, sections, options)
    fewest = min(max(map(len, tables.values())) / 10, _ROWS_OF_A_SERIES)
    dated = {at: table for at, table in tables.items() if _is_dated(table) and len(table) >= fewest}
    main = max(dated or tables, key=lambda at: len(tables[at]))
    used = [at for at in dated if 2 * len(dated[at]) > len(tables[main]) and _is_wide(dated[at])]
    if main in used and len(used) > 1:
        table = _side_by_side([(sections[at], tables[at]) for at in used])
    else:
        table, used = tables[main], [main]
    if lost := [name for at, name in enumerate(called) if at not in used]:
        table = table.noting(
            f"Skipped {count(len(lost), 'other table')}, {listing(lost)}; --table picks one by "
            "its number."
        )
    return table


def _readable(content: Content, sections: list[Section], options: ReadOptions) -> dict[int, Table]:
    """The tables by their place. A fault counts only in the longest."""
    sizes = [content.text.data.count(b"\n", section.start, section.stop) for section in sections]
    tables = {}
    for at, section in enumerate(sections):
        try:
            tables[at] = _table(content, section, options)
        except InputError:
            if sizes[at] == max(sizes):
                raise
    return tables


def _chosen(sections: list[Section], wanted: str, called: list[str]) -> Section:
    for number, section in enumerate(sections, 1):
        known = (str(number), section.title, *section.header[1:])
        if names.key(str(wanted)) in map(names.key, known):
            return section
    raise InputError(f"There is no table {quote(wanted)}; there are {listing(called)}.")


def _table(content: Content, section: Section, options: ReadOptions) -> Table:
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


def _side_by_side(parts: list[tuple[Section, Table]]) -> Table:
    """Columns of one name are one series if they follow each other, and else go by their titles."""
    metrics, undated = [], 0
    copies = Counter[tuple[str, str]]()
    together = len({section.first for section, _ in parts}) == 1
    for section, whole in parts:
        rows = np.flatnonzero(list(map(is_value, as_text(whole.columns[0]).to_pylist())))
        table, undated = whole.take(rows), undated + len(whole) - len(rows)
        for place, name in enumerate(table.names[1:], 1):
            copies[name, section.first] += 1
            labels = {"section": (together and section.title) or str(copies[name, section.first])}
            unit = table.declared.units.get(place, "")
            metrics.append(Metric(name, labels, table.columns[0], table.columns[place], unit))
    missing = tuple(marker for _, table in parts for marker in table.declared.missing)
    table = long_table(metrics, delimiter=parts[0][1].declared.delimiter, missing=missing)
    notes = [note for _, part in parts for note in part.log.repairs]
    notes += [f"Skipped {count(undated, 'row')} without a time, such as totals."] * (undated > 0)
    return table.noting(f"Put {len(parts)} tables side by side; --table picks one.", *notes)
