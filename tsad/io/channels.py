"""Typed columns: the channels as numbers with their units, and the labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data import names
from tsad.data.read_log import ReadLog, count, listing, quote
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import MISSING
from tsad.io.parsing.markers import without_markers
from tsad.io.parsing.numbers import Numbers
from tsad.io.parsing.time_column import holds_stamps
from tsad.io.parsing.units import unit_in_name
from tsad.io.schema import Roles
from tsad.io.table import Table, as_text, is_text, mask, plain_text, text_of
from tsad.types import BoolArray

_NORMAL = ("normal", "ok", "good", "nominal", "benign", "healthy", "inlier", "n", "f")
_ANOMALOUS = (
    *("anomaly", "anomalous", "abnormal", "outlier", "attack", "fault", "faulty", "failure"),
    *("bad", "broken", "y", "t", "x"),
)


@dataclass(frozen=True, eq=False)
class Channels:
    numbers: dict[int, Numbers]
    """By the place of the column."""
    names: tuple[str, ...]
    named: bool
    """Whether the names came from the table."""
    label: int | None
    log: ReadLog


def read_channels(
    table: Table,
    roles: Roles,
    options: ReadOptions,
    expected: Sequence[str] = (),
    whole: bool = True,
) -> Channels:
    """The columns that hold measurements. ``whole`` is false for the first rows of a stream."""
    read = {place: roles.numbers.read(table, place) for place in roles.values}
    read, log = without_missing_markers(table, read, options, infer=whole and not table.bare)
    channels = _measured(table, roles, read, log)
    label = roles.labels[0] if roles.labels else None
    if _ends_with_label(table, options, channels, expected):
        label = channels.popitem()[0]
        log.say("Took the last column for labels; --label-column none makes it a channel.")
    if not channels:
        refuse_empty(table, roles.values)
        hint = (
            "--label-column none makes a label a channel" if roles.labels else "check --delimiter"
        )
        raise InputError(f"No column holds values to examine among {listing(table.names)}; {hint}.")
    log = sum((numbers.log for numbers in channels.values()), ReadLog()) + log
    if whole:
        _report_unreadable(table, channels, log)
    # The 0, 1, 2 that pandas puts above the columns of an array are no names.
    titles, plain = table.names, [str(index) for index in range(len(channels))]
    named = table.header is not None and [titles[at] for at in channels] != plain
    called = (
        names.distinct(titles[at] or f"column {at}" for at in channels)
        if named
        else [f"ch{index}" for index in plain]
    )
    units = {
        name: numbers.unit or table.declared.units.get(place) or unit_in_name(name)
        for name, (place, numbers) in zip(called, channels.items(), strict=True)
    }
    if any(units.values()):
        log.inferred["units"] = {name: unit for name, unit in units.items() if unit}
    return Channels(channels, tuple(called), named, label, log)


def refuse_empty(table: Table, places: Sequence[int]) -> None:
    """Where a table has no channel, name the columns whose cells are all empty or missing."""
    blank = pa.array(MISSING)
    empty = [
        table.names[at] or f"column {at}"
        for at in places
        if mask(pc.is_in(plain_text(as_text(table.columns[at])), blank)).all()
    ]
    if empty:
        which = f"columns {listing(empty)} are" if empty[1:] else f"column {listing(empty)} is"
        raise InputError(f"The {which} empty, so there are no values to examine; check the export.")


def without_missing_markers(
    table: Table, read: dict[int, Numbers], options: ReadOptions, infer: bool
) -> tuple[dict[int, Numbers], ReadLog]:
    """The same columns, in which numbers such as -999 have become missing values."""
    if "none" in map(str.lower, options.missing):
        return read, ReadLog()
    columns = {place: numbers.values for place, numbers in read.items()}
    titles = [
        f"{name} %" if at in read and read[at].unit == "%" else name
        for at, name in enumerate(table.names)
    ]
    columns, log = without_markers(columns, titles, table.declared.missing, infer)
    return {at: replace(numbers, values=columns[at]) for at, numbers in read.items()}, log


def _ends_with_label(
    table: Table, options: ReadOptions, channels: dict[int, Numbers], expected: Sequence[str]
) -> bool:
    """TSB-UAD's files have no header, and hold a value and its label."""
    if table.header or table.lines is None or options.label_column or options.columns:
        return False
    if len(channels) != 2 or len(expected) == 2:
        return False
    value, label = (numbers.values for numbers in channels.values())
    return bool(np.isin(label, (0, 1)).all() and not np.isin(value, (0, 1)).all())


def _measured(
    table: Table, roles: Roles, read: dict[int, Numbers], log: ReadLog
) -> dict[int, Numbers]:
    channels: dict[int, Numbers] = {}
    skipped: dict[str, list[str]] = {}
    titles = table.names
    for place, numbers in read.items():
        name = titles[place]
        reason = _reason_to_skip(table, place, numbers, len(read) > 1)
        if place in roles.sure and reason in ("text", "time"):
            raise InputError(
                f"The column {quote(name)} holds {_example(table, place, numbers)}, not numbers."
            )
        if (
            roles.time
            and len(read) > 1
            and (place in roles.time.repeated or (reason is None and _counts_too(name, numbers)))
        ):
            reason = "time"
        if reason is None or place in roles.sure:
            channels[place] = numbers
        elif name or reason != "empty":
            skipped.setdefault(reason, []).append(name or f"column {place}")
    for reason, lost in skipped.items():
        log.inferred[f"skipped_{reason}_columns"] = lost
        if reason != "index":
            log.say(f"Skipped the {reason} column{'s' * (len(lost) > 1)} {listing(lost)}.")
    return channels


def _reason_to_skip(table: Table, place: int, numbers: Numbers, has_company: bool) -> str | None:
    name = table.names[place]
    if not numbers.is_numeric:
        if not numbers.unreadable.any():
            return "empty"
        return "time" if holds_stamps(table.columns[place]) else "text"
    if table.bare or table.header is None or not has_company:
        return None
    if name.partition(" (")[0] == names.REPAIR_MARK and np.isin(numbers.values, (0, 1)).all():
        return "index"
    if names.is_index(name) and not (numbers.values[numbers.known] % 1).any():
        moves = np.diff(numbers.values[numbers.known])
        counts = len(moves) == 0 or max(np.mean(moves > 0), np.mean(moves < 0)) > 0.9
        if counts or (names.is_unnamed(name) and (name or place == 0)):
            return "index"
    return None


def _counts_too(name: str, numbers: Numbers) -> bool:
    """Whether a column gives the time once more, as a running number."""
    moves = np.diff(numbers.values[numbers.known])
    if len(moves) < 8 or not (names.is_time(name) or names.may_be_time(name)):
        return False
    step = np.median(moves)
    return bool(step != 0 and np.mean(np.abs(moves - step) < 1e-3 * abs(step)) > 0.9)


def _example(table: Table, place: int, numbers: Numbers) -> str:
    row = int(numbers.unreadable.argmax())
    return f"{quote(text_of(table.columns[place][row].as_py()))} on {table.place(row)}"


def _report_unreadable(table: Table, channels: dict[int, Numbers], log: ReadLog) -> None:
    """Words among numbers count as missing. Many numbers in an unknown spelling are refused."""
    for place, numbers in channels.items():
        if not numbers.unreadable.any():
            continue
        name, example = quote(table.names[place]), _example(table, place, numbers)
        cells = as_text(table.columns[place].filter(numbers.unreadable))
        spellings = pc.unique(cells.filter(pc.match_substring_regex(cells, r"\d")))
        if len(spellings) > max(len(table) / 10, 3):
            raise InputError(
                f"Cannot read many of the numbers in the column {name}, such as {example}; "
                "write them in one kind of unit, or give the right --decimal."
            )
        log.say(
            f"Took {count(len(cells), 'unreadable cell')} in the column {name} as missing, "
            f"starting with {example}."
        )


def read_labels(table: Table, place: int | None, roles: Roles) -> tuple[BoolArray | None, ReadLog]:
    """Anything but zero marks an anomaly. So do the usual words."""
    if place is None:
        return None, ReadLog()
    column, name = table.columns[place], quote(table.names[place])
    numbers, log = roles.numbers.read(table, place), ReadLog({"label_column": table.names[place]})
    values, unreadable = np.nan_to_num(numbers.values), numbers.unreadable
    if set(np.unique(values).tolist()) == {-1, 1}:
        rarer = -1 if values.sum() > 0 else 1
        log.say(f"Took {rarer}, the rarer label in {name}, to mark anomalies.")
        return values == rarer, log
    if not unreadable.any():
        return values != 0, log
    if is_text(column):
        words = plain_text(column)
        normal, marked = (mask(pc.is_in(words, pa.array(w))) for w in (_NORMAL, _ANOMALOUS))
        if normal.any() or marked.any():
            return (values != 0) | (unreadable & ~normal), log
    if numbers.is_numeric:
        log.say(f"Took unreadable labels in {name} as normal.")
        return values != 0, log
    note = f"Skipped the column {name}, whose text does not say what is anomalous."
    return None, ReadLog(repairs=[note])
