"""From a table to its series: roles, time, typed columns and the grid, with the way back."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsad.data import names
from tsad.data.read_log import ReadLog, count, listing, quote
from tsad.data.recording import Recording
from tsad.data.resampling import regularise
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError
from tsad.io.channels import Channels, read_channels, read_labels
from tsad.io.formats.dispatch import is_source, open_table
from tsad.io.groups import find_keys, group_rows
from tsad.io.options import ReadOptions
from tsad.io.parsing.numbers import NumberReader
from tsad.io.pivot import pivot
from tsad.io.schema import Roles, find_roles
from tsad.io.source import plain_name, title_of
from tsad.io.table import Table
from tsad.io.totals import total_rows
from tsad.types import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Cells:
    """Where a channel stands in the table, and how its numbers are written there."""

    column: int
    rows: IntArray
    """The table's row for each input row of the recording, or -1."""
    values: FloatArray
    """As they were read, with NaN for a missing one."""
    decimal: str
    unit: str


@dataclass(frozen=True, eq=False)
class Series:
    recording: Recording
    rows: IntArray
    """The rows of the table that belong to it."""
    cells: tuple[Cells, ...]
    """One for each channel."""
    pivoted: bool
    """Whether the channels are the series of a long table, and so share its columns."""


@np.errstate(over="ignore")  # A damaged file can hold any number.
def read_series(
    data: Any, options: ReadOptions, expected: Sequence[str] = ()
) -> tuple[Table, dict[str, Series]]:
    """The table, and a series for each value of ``options.group_by`` or one under ``""``."""
    table = open_table(data, options)
    rows = np.arange(len(table)) if table.lines is None else np.flatnonzero(~table.empty_rows())
    if not len(rows):
        raise InputError(
            f"{title_of(data) if is_source(data) else 'The table'} has no rows of data."
        )
    name = plain_name(data).stem if is_source(data) else "series"
    table = table.noting(columns=table.names)
    if options.group_by is None:
        return table, {"": _series(table, rows, name, options, expected)}
    found, left_out = {}, []
    for key, members in group_rows(_taken(table, rows), options.group_by).items():
        try:
            found[key] = _series(table, rows[members], f"{name}, {key}", options, expected)
        except InputError as error:
            failure = error
            left_out.append(f"Left out the series {key!r}: {error}")
    if not found:
        raise failure
    for key, series in found.items():
        repairs = (*series.recording.repairs, *left_out)
        found[key] = replace(series, recording=replace(series.recording, repairs=repairs))
    return table, found


def _taken(table: Table, rows: IntArray) -> Table:
    return table if len(rows) == len(table) else table.take(rows)


def _series(
    whole: Table, rows: IntArray, name: str, options: ReadOptions, expected: Sequence[str]
) -> Series:
    table = _taken(whole, rows)
    # A name that no column has may be that of a series in a long table.
    titles = names.distinct(table.names)
    later = any(names.match(c, titles) is None and not c.isdecimal() for c in options.columns or ())
    roles = find_roles(table, replace(options, columns=None) if later else options, expected)
    time, kept, log = _time(table, roles)
    table, filled, rows = _taken(table, kept), rows, rows[kept]
    grouped = names.find_columns(options.group_by, table.names) if options.group_by else []
    keys, hints = find_keys(table, roles, time, grouped)
    log = table.log + roles.log + log + hints
    if keys:
        channels, cells, labels, time, more = _long(
            table, roles, keys, time, options, expected, later
        )
        cells = [replace(c, rows=np.where(c.rows < 0, -1, rows[c.rows])) for c in cells]
    else:
        for wanted in options.columns or ():
            names.find_column(wanted, titles)
        channels = read_channels(table, roles, options, expected)
        labels, more = read_labels(table, channels.label, roles)
        if options.group_by is None and len(channels.numbers) == len(table.columns):
            channels, rows = _with_empty_rows(whole, channels, rows)
            time = TimeAxis(np.arange(len(rows)))
        elif options.group_by is None and (empty := filled[-1] + 1 - filled[0] - len(filled)):
            log.say(f"Skipped {count(int(empty), 'empty row')}.")
        cells = _cells(table, roles, channels, {at: (at, rows) for at in channels.numbers})
    recording = regularise(channels.values(), channels.names, time, log + channels.log + more)
    recording = replace(recording, labels=labels, name=name, named=channels.named)
    return Series(recording, rows, tuple(cells), bool(keys))


def _time(table: Table, roles: Roles) -> tuple[TimeAxis, IntArray, ReadLog]:
    """The time of the rows that hold data, and which rows those are."""
    rows, log = np.arange(len(table)), ReadLog()
    if roles.time is None:
        return TimeAxis(rows), rows, log
    stamps = roles.time.read(table)
    if (totals := total_rows(table, roles, stamps.known)).any():
        first = int(totals.argmax())
        log.say(
            f"Skipped {count(int(totals.sum()), 'row')} of totals, starting with "
            f"{quote(' '.join(table.cells(first)).strip())} on {table.place(first)}."
        )
        rows = rows[~totals]
        table, stamps = table.take(rows), stamps.take(rows)
    time, more = roles.time.axis(table, stamps)
    return time, rows, log + more


def _long(
    table: Table,
    roles: Roles,
    keys: list[int],
    time: TimeAxis,
    options: ReadOptions,
    expected: Sequence[str],
    choose: bool,
) -> tuple[Channels, list[Cells], BoolArray | None, TimeAxis, ReadLog]:
    """The channels of a long table. With ``choose``, ``options.columns`` picks among them."""
    if roles.time is None:
        raise InputError(
            f"Without their time, the series of {listing([table.names[at] for at in keys])} "
            "cannot be put side by side; leave out --time-column none."
        )
    wide = pivot(table, keys, roles.values, time)
    titles = names.distinct(wide.table.names)
    asked = [names.find_column(name, titles) for name in options.columns or () if choose]
    sure = {*asked, *(titles.index(name) for name in expected if name in titles)}
    places = asked or list(range(len(titles)))
    own = Roles(None, places, sure, [], NumberReader(options), ReadLog())
    channels = read_channels(wide.table, own, options, expected)
    labels, log = read_labels(table, roles.labels[0] if roles.labels else None, roles)
    if labels is not None:
        labels = np.bincount(wide.steps, labels) > 0
    cells = _cells(wide.table, own, channels, dict(enumerate(wide.sources)))
    return channels, cells, labels, wide.time, wide.table.log + log


def _cells(
    table: Table, roles: Roles, channels: Channels, sources: dict[int, tuple[int, IntArray]]
) -> list[Cells]:
    reader = roles.numbers
    return [
        Cells(
            *sources[at], numbers.values, reader.decimal(table, at) or ".", reader.units.get(at, "")
        )
        for at, numbers in channels.numbers.items()
    ]


def _with_empty_rows(table: Table, channels: Channels, rows: IntArray) -> tuple[Channels, IntArray]:
    """In a file that holds nothing but channels, an empty row between others is a missing one."""
    length = len(table) if len(table.columns) == 1 and table.origin else rows[-1] + 1
    if length == len(rows):
        return channels, rows
    numbers = {}
    for place, read in channels.numbers.items():
        values = np.full(length, np.nan)
        values[rows] = read.values
        numbers[place] = replace(read, values=values)
    return replace(channels, numbers=numbers), np.arange(length)
