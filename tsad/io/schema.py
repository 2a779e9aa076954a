"""What each column of a table is: time, a channel, a label, or nothing that a detector needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data import names
from tsad.data.read_log import count, listing, quote
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.io.parsing.numbers import NumberReader, Numbers
from tsad.io.parsing.time_column import TimeColumn, find_time, holds_stamps
from tsad.io.table import Table, is_text, mask, plain_text, text_of
from tsad.types import BoolArray, FloatArray

_NORMAL = ("normal", "ok", "good", "nominal", "benign", "healthy", "inlier", "n", "f")
_ANOMALOUS = (
    *("anomaly", "anomalous", "abnormal", "outlier", "attack", "fault", "faulty", "failure"),
    *("bad", "broken", "y", "t", "x"),
)


@dataclass(frozen=True, eq=False)
class Roles:
    time: TimeColumn | None
    channels: dict[int, Numbers]
    label: int | None
    numbers: NumberReader

    def channel_names(self, table: Table) -> tuple[str, ...]:
        """Without a header, channels are numbered among themselves, as those of an array are."""
        if not self.are_named(table):
            return tuple(f"ch{index}" for index in range(len(self.channels)))
        return tuple(names.distinct(table.names[at] or f"column {at}" for at in self.channels))

    def are_named(self, table: Table) -> bool:
        """The 0, 1, 2 that pandas puts above the columns of an array are no names."""
        numbers = [str(index) for index in range(len(self.channels))]
        return table.header is not None and [table.header[at] for at in self.channels] != numbers

    def values(self) -> FloatArray:
        return np.column_stack([numbers.values for numbers in self.channels.values()])


def find_roles(table: Table, options: ReadOptions, expected: Sequence[str] = ()) -> Roles:
    """Follow the options and infer the rest. Columns named as ``expected`` are surely channels."""
    titles, numbers = table.names, NumberReader(options)
    distinct = names.distinct(titles)
    asked = [names.find_column(name, distinct) for name in options.columns or ()]
    matched = (names.match(name, distinct) for name in expected if table.header)
    sure = {*asked, *(place for place in matched if place is not None)}
    groups = names.find_columns(options.group_by, titles) if options.group_by else []
    label, marks = _label_columns(table, options, sure)
    free = [at for at in range(len(titles)) if at not in {*sure, *marks, *groups}]
    time = find_time(table, free, options, numbers)
    taken = {*marks, *groups, *(time.places if time else ())}
    if clash := [titles[place] for place in asked if place in taken]:
        raise InputError(f"The column {quote(clash[0])} cannot be a channel and something else.")
    places = asked or [place for place in range(len(titles)) if place not in taken]
    read = {place: numbers.read(table, place) for place in places}
    channels = _channels(table, read, sure, timed=time is not None)
    if _ends_with_label(table, options, channels, expected):
        label = channels.popitem()[0]
        table.notes.say("Took the last column for labels; --label-column none makes it a channel.")
    if not channels:
        hint = "--label-column none makes a label a channel" if marks else "check --delimiter"
        raise InputError(f"No column holds values to examine among {listing(titles)}; {hint}.")
    if label is not None:
        table.notes.inferred["label_column"] = titles[label]
    return Roles(time, channels, label, numbers)


def _label_columns(
    table: Table, options: ReadOptions, channels: set[int]
) -> tuple[int | None, list[int]]:
    """The column that holds the labels, and all that are named like one."""
    titles, given = table.names, options.label_column
    if table.bare and given is None:
        return None, []
    if given is not None and str(given).lower() == "none" and given not in titles:
        return None, []
    order = names.LABELS + names.LABELS_OF_LAST_RESORT
    marks = [at for at, name in enumerate(titles) if names.is_label(name) and at not in channels]
    marks.sort(key=lambda place: order.index(names.key(titles[place])))
    if given is not None:
        marks.insert(0, names.find_column(str(given), titles))
    return (marks[0] if marks else None), marks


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


def _channels(
    table: Table, read: dict[int, Numbers], sure: set[int], timed: bool
) -> dict[int, Numbers]:
    channels: dict[int, Numbers] = {}
    skipped: dict[str, list[str]] = {}
    for place, numbers in read.items():
        name = table.names[place]
        reason = _reason_to_skip(table, place, numbers, len(read) > 1)
        if place in sure and reason in ("text", "time"):
            raise InputError(
                f"The column {quote(name)} holds {_example(table, place, numbers)}, not numbers."
            )
        if reason is None and timed and len(read) > 1 and _counts_too(name, numbers):
            reason = "time"
        if reason is None or place in sure:
            channels[place] = numbers
        elif name or reason != "empty":
            skipped.setdefault(reason, []).append(name or f"column {place}")
    for reason, titles in skipped.items():
        table.notes.inferred[f"skipped_{reason}_columns"] = titles
        if reason != "index":
            table.notes.say(
                f"Skipped the {reason} column{'s' * (len(titles) > 1)} {listing(titles)}."
            )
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


def report_unreadable(table: Table, roles: Roles) -> None:
    """Words among numbers count as missing. Many numbers in an unknown spelling are refused."""
    for place, numbers in roles.channels.items():
        if not numbers.unreadable.any():
            continue
        name, example = quote(table.names[place]), _example(table, place, numbers)
        cells = table.columns[place].filter(numbers.unreadable)
        spellings = pc.unique(cells.filter(pc.match_substring_regex(cells, r"\d")))
        if len(spellings) > max(len(table) / 10, 3):
            raise InputError(
                f"Cannot read many of the numbers in the column {name}, such as {example}; "
                "write them without units, or give the right --decimal."
            )
        table.notes.say(
            f"Took {count(len(cells), 'unreadable cell')} in the column {name} as missing, "
            f"starting with {example}."
        )


def read_labels(table: Table, roles: Roles) -> BoolArray | None:
    """Anything but zero marks an anomaly. So do the usual words."""
    if roles.label is None:
        return None
    column, name = table.columns[roles.label], quote(table.names[roles.label])
    numbers = roles.numbers.read(table, roles.label)
    values, unreadable = np.nan_to_num(numbers.values), numbers.unreadable
    if set(np.unique(values).tolist()) == {-1, 1}:
        rarer = -1 if values.sum() > 0 else 1
        table.notes.say(f"Took {rarer}, the rarer label in {name}, to mark anomalies.")
        return values == rarer
    if not unreadable.any():
        return values != 0
    if is_text(column):
        words = plain_text(column)
        normal, marked = (mask(pc.is_in(words, pa.array(w))) for w in (_NORMAL, _ANOMALOUS))
        if normal.any() or marked.any():
            return (values != 0) | (unreadable & ~normal)
    if numbers.is_numeric:
        table.notes.say(f"Took unreadable labels in {name} as normal.")
        return values != 0
    del table.notes.inferred["label_column"]
    table.notes.say(f"Skipped the column {name}, whose text does not say what is anomalous.")
    return None
