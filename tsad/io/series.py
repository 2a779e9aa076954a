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
from tsad.io.groups import find_keys, group_rows, sampled_rows, series_codes
from tsad.io.options import ReadOptions
from tsad.io.parsing.numbers import NumberReader, Numbers
from tsad.io.pivot import pivot
from tsad.io.quality import without_bad_values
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


@dataclass(frozen=True, eq=False)
class _Typed:
    """A series as numbers, before it is put on the grid."""

    channels: Channels
    cells: list[Cells]
    labels: BoolArray | None
    time: TimeAxis
    rows: IntArray
    log: ReadLog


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
    whole: Table, filled: IntArray, name: str, options: ReadOptions, expected: Sequence[str]
) -> Series:
    """The series in the rows ``filled``."""
    table = _taken(whole, filled)
    roles = find_roles(
        table, replace(options, columns=None) if _unknown(table, options) else options, expected
    )
    time, kept, log = _time(table, roles)
    table, rows = _taken(table, kept), filled[kept]
    table = without_bad_values(table, roles.quality, roles.numbers)
    grouped = names.find_columns(options.group_by, table.names) if options.group_by else []
    keys, hints = find_keys(table, roles, time, grouped)
    log = table.log + roles.log + log + hints
    if keys:
        typed = _long(table, rows, roles, keys, time, options, expected)
    else:
        typed = _wide(table, rows, roles, time, options, expected)
    if not grouped and not keys and len(typed.cells) == len(table.columns):
        typed = _with_empty_rows(whole, typed)
    elif not grouped and (empty := filled[-1] + 1 - filled[0] - len(filled)):
        log.say(f"Skipped {count(int(empty), 'empty row')}.")
    values = np.column_stack([cells.values for cells in typed.cells])
    recording = regularise(values, typed.channels.names, typed.time, log + typed.log)
    recording = replace(recording, labels=typed.labels, name=name, named=typed.channels.named)
    return Series(recording, typed.rows, tuple(typed.cells), bool(keys))


def _unknown(table: Table, options: ReadOptions) -> list[str]:
    """The channels asked for that name no column, and so may name series of a long table."""
    titles = names.distinct(table.names)
    return [
        c for c in options.columns or () if names.match(c, titles) is None and not c.isdecimal()
    ]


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


def _wide(
    table: Table,
    rows: IntArray,
    roles: Roles,
    time: TimeAxis,
    options: ReadOptions,
    expected: Sequence[str],
) -> _Typed:
    for wanted in _unknown(table, options):
        names.find_column(wanted, table.names)  # It says which columns there are.
    channels = read_channels(table, roles, options, expected)
    labels, log = read_labels(table, channels.label, roles)
    cells = _cells(table, roles, channels, {at: (at, rows) for at in channels.numbers})
    return _Typed(channels, cells, labels, time, rows, channels.log + log)


def _long(
    table: Table,
    rows: IntArray,
    roles: Roles,
    keys: list[int],
    time: TimeAxis,
    options: ReadOptions,
    expected: Sequence[str],
) -> _Typed:
    if roles.time is None:
        raise InputError(
            f"Without their time, the series of {listing([table.names[at] for at in keys])} "
            "cannot be put side by side; leave out --time-column none."
        )
    all_rows, strays = rows, ReadLog()
    if not expected and not options.columns:
        kept, strays = sampled_rows(table, keys)
        table, rows, time = _taken(table, kept), rows[kept], time.take(kept)
    wide = pivot(table, keys, roles.values, time, _descriptive(table, roles, keys, time, expected))
    titles = names.distinct(wide.table.names)
    chosen = options.columns if _unknown(table, options) else None
    asked = [names.find_column(name, titles) for name in chosen or ()]
    sure = {*asked, *(titles.index(name) for name in expected if name in titles)}
    places = asked or list(range(len(titles)))
    own = Roles(None, places, sure, [], NumberReader(options), ReadLog())
    channels = read_channels(wide.table, own, options, expected)
    labels, log = read_labels(table, roles.labels[0] if roles.labels else None, roles)
    if labels is not None:
        labels = np.bincount(wide.steps, labels) > 0
    sources = {
        at: (column, np.where(own_rows < 0, -1, rows[own_rows]))
        for at, (column, own_rows) in enumerate(wide.sources)
    }
    cells = _cells(wide.table, own, channels, sources)
    log = strays + wide.table.log + channels.log + log
    return _Typed(channels, cells, labels, wide.time, all_rows, log)


def _descriptive(
    table: Table, roles: Roles, keys: list[int], time: TimeAxis, expected: Sequence[str]
) -> list[int]:
    """The columns of a long table that give the time again, or that only describe each series."""
    titles, codes = table.names, series_codes(table, keys)
    has_value = any(names.is_value(titles[place]) for place in roles.values)

    def describes(place: int) -> bool:
        name = titles[place]
        if names.is_value(name) or any(wanted.startswith(f"{name} ") for wanted in expected):
            return False
        if has_value and names.key(name) in ("millitm", "msec", "millisecond"):
            return True
        if has_value and series_codes(table, [*keys, place]).max() == codes.max():
            return True
        return names.may_be_time(name) and _follows(roles.numbers.read(table, place), time)

    others = [place for place in roles.values if place not in keys]
    found = [place for place in others if place not in roles.sure and describes(place)]
    return found if len(found) < len(others) else []


def _follows(numbers: Numbers, time: TimeAxis) -> bool:
    """Whether the numbers are the time in another unit."""
    clock, moments = numbers.values[numbers.known], time.elapsed()[numbers.known]
    if len(clock) < 3 or not np.ptp(clock) or not np.ptp(moments):
        return False
    return bool(np.corrcoef(clock / np.abs(clock).max(), moments)[0, 1] > 0.99999)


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


def _with_empty_rows(table: Table, typed: _Typed) -> _Typed:
    """In a file that holds nothing but channels, an empty row between others is a missing one."""
    rows = np.arange(len(table) if len(table.columns) == 1 and table.origin else typed.rows[-1] + 1)
    if len(rows) == len(typed.rows):
        return typed
    values = np.full((len(typed.cells), len(rows)), np.nan)
    values[:, typed.rows] = [cells.values for cells in typed.cells]
    cells = [replace(c, rows=rows, values=x) for c, x in zip(typed.cells, values, strict=True)]
    return replace(typed, cells=cells, time=TimeAxis(rows), rows=rows)
