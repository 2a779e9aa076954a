"""From a table to its series, with the way back to the cells."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsad.data.read_log import count
from tsad.data.recording import Recording
from tsad.data.resampling import regularise
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError
from tsad.io.formats.dispatch import is_source, open_table
from tsad.io.groups import check_for_groups, group_rows
from tsad.io.options import ReadOptions
from tsad.io.schema import find_roles, read_labels, report_unreadable
from tsad.io.source import plain_name, title_of
from tsad.io.table import Table
from tsad.types import IntArray


@dataclass(frozen=True, eq=False)
class Series:
    """A recording, and the rows and columns of the table that it came from."""

    recording: Recording
    rows: IntArray
    columns: tuple[int, ...]
    decimals: dict[int, str]
    """The decimal mark of each column that has shown one."""


def read_series(
    data: Any, options: ReadOptions, expected: Sequence[str] = ()
) -> tuple[Table, dict[str, Series]]:
    """The table, and a series for each value of ``options.group_by`` or one under ``""``."""
    table = _without_empty_rows(open_table(data, options), options)
    if not len(table):
        raise InputError(
            f"{title_of(data) if is_source(data) else 'The table'} has no rows of data."
        )
    name = plain_name(data).stem if is_source(data) else "series"
    table.notes.inferred["columns"] = table.names
    if options.group_by is None:
        return table, {"": _series(table, np.arange(len(table)), name, options, expected)}
    found = {}
    for key, rows in group_rows(table, options.group_by).items():
        try:
            found[key] = _series(table.take(rows), rows, f"{name}, {key}", options, expected)
        except InputError as error:
            failure = error
            table.notes.say(f"Left out the series {key!r}: {error}")
    if not found:
        raise failure
    left_out = tuple(note for note in table.notes.repairs if note.startswith("Left out"))
    for key, series in found.items():
        repairs = tuple(dict.fromkeys(series.recording.repairs + left_out))
        found[key] = replace(series, recording=replace(series.recording, repairs=repairs))
    return table, found


def _without_empty_rows(table: Table, options: ReadOptions) -> Table:
    """In a file that holds nothing but channels, an empty row between others is a missing one."""
    if table.lines is None or not (empty := table.empty_rows()).any():
        return table
    rows = np.flatnonzero(~empty)
    if not len(rows) or (len(table.columns) == 1 and table.origin is not None):
        return table if len(rows) else table.take(rows)
    filled = table.take(rows)
    if inside := rows[-1] + 1 - rows[0] - len(rows):
        trial = replace(filled, notes=filled.notes.copy())
        if len(find_roles(trial, options).channels) == len(table.columns):
            return table.take(np.arange(rows[-1] + 1))
        filled.notes.say(f"Skipped {count(int(inside), 'empty row')}.")
    return filled


def _series(
    table: Table, rows: IntArray, name: str, options: ReadOptions, expected: Sequence[str]
) -> Series:
    roles = find_roles(table, options, expected)
    report_unreadable(table, roles)
    time = roles.time.axis(table) if roles.time else TimeAxis(np.arange(len(table)))
    check_for_groups(table, roles, time)
    labels, channels = read_labels(table, roles), roles.channel_names(table)
    recording = regularise(roles.values(), channels, time, table.notes)
    recording = replace(recording, labels=labels, name=name, named=roles.are_named(table))
    return Series(recording, rows, tuple(roles.channels), roles.numbers.marks)
