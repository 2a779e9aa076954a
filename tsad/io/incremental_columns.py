"""The times and channels of a table that arrives in parts, and whose columns may change."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow.compute as pc

from tsad.data import names
from tsad.data.read_log import ReadLog, quote
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError
from tsad.io.channels import read_channels
from tsad.io.groups import find_keys, series_codes
from tsad.io.incremental_markers import MarkerFilter
from tsad.io.options import ReadOptions
from tsad.io.parsing.numbers import Numbers
from tsad.io.parsing.time_column import holds_stamps
from tsad.io.parsing.timestamps import epoch_unit
from tsad.io.parsing.units import unit_in_name
from tsad.io.schema import Roles, find_roles
from tsad.io.table import Table, as_text, is_blank, is_text, text_of
from tsad.types import BoolArray, FloatArray

Report = Callable[[str, str, int], object]
"""Hears of what was lost: the reason, a sentence, and how many rows."""

SHORT_TIME_NAMES = ("ts", "t", "ds")

_FEWEST_TO_JUDGE = 8
_MOST_DOUBT = 16  # A column of text becomes a channel after this many more numbers than words.
_STAMP_HABITS = ("order", "unit", "last_clock", "last_day")


@dataclass(frozen=True, eq=False)
class RowBatch:
    values: FloatArray
    """``(rows, channels)``, with NaN for a missing value."""
    time: TimeAxis | None
    channels: tuple[str, ...] = ()
    named: bool = True
    """Whether the names of the channels came from the table."""
    units: tuple[str, ...] = ()
    keys: Sequence[tuple[str, ...]] = ()
    """With ``group_by``, what each row holds in those columns."""
    since_1970: bool = False
    """Whether the times were written as numbers that count from 1970, and so are in UTC."""


@dataclass
class Known:
    """What the rows so far have settled, by the names of the columns. JSON can hold it."""

    header: list[str] = field(default_factory=list)
    time: list[str] | None = None
    channels: dict[str, str] = field(default_factory=dict)
    """The name of the channel that each column gives."""
    named: bool = True
    skipped: list[str] = field(default_factory=list)
    """Row numbers, second time columns and the like."""
    doubts: dict[str, int] = field(default_factory=dict)
    """For each column that has held text, by how many its words lately outnumber its numbers."""
    dated: bool | None = None
    stamps: dict[str, Any] = field(default_factory=dict)
    marks: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    markers: list[float] = field(default_factory=list)


@dataclass(eq=False)
class ColumnReader:
    """Finds the roles of the columns as the reader of files does, and keeps them by name.

    A column that is empty or holds text is still looked at, and becomes a channel with its first
    numbers. Those named as ``expected`` are channels from the start.
    """

    options: ReadOptions
    report: Report
    log: ReadLog
    expected: Sequence[str] = ()
    known: Known = field(default_factory=Known)
    lenient: bool = False
    """Whether an option may name a column that is not there, since it may yet come or has gone."""

    def __post_init__(self) -> None:
        self._roles: Roles | None = None
        self._header: list[str] = []
        self._markers = MarkerFilter(self.options, self.known.markers, self.log)

    def read(self, table: Table) -> RowBatch:
        roles = self._roles if self._roles and table.names == self._header else self._adopt(table)
        table = self._markers.without_bad_values(table, roles)
        self._look_for_channels(table, roles)
        places = [at for at in roles.values if self._titles[at] in self.known.channels]
        called = [self.known.channels[self._titles[at]] for at in places]
        if not places:  # The rows count, though no column has begun.
            places = [at for at in self._waiting if self._titles[at] not in self.known.doubts]
            places = places or self._waiting
            called = [self._channel_name(table, at, index) for index, at in enumerate(places)]
        if not places:
            raise InputError("No column holds values to examine.")
        read = {place: self._numbers(table, roles, place) for place in places}
        problems = {
            row: f"Took {quote(table.cells(row)[place])} on {table.place(row)} as a missing value: "
            "it is not a number."
            for place, numbers in read.items()
            for row in np.flatnonzero(numbers.unreadable).tolist()
        }
        time, kept = self._time(table, roles, problems)
        for row in sorted(problems):
            self.report("malformed", problems[row], 1)
        values = self._markers.clean(table, self._titles, read)
        units = [
            read[at].unit or table.declared.units.get(at) or unit_in_name(self._titles[at])
            for at in places
        ]
        keys = (as_text(table.columns[at]).filter(kept).to_pylist() for at in self._groups)
        self._remember(roles, read)
        return RowBatch(
            values[kept],
            time,
            tuple(called),
            self.known.named,
            tuple(units),
            list(zip(*keys, strict=True)),
            self.known.stamps.get("unit") in ("s", "ms", "us", "ns"),
        )

    def _adopt(self, table: Table) -> Roles:
        """Find the roles under a new header, keeping what is known of the columns that remain."""
        known, titles = self.known, names.distinct(table.names)
        options = self._options_for(titles)
        expected = [*self.expected, *known.channels]
        roles = find_live_roles(table, options, expected)
        time = [table.names[at] for at in roles.time.places] if roles.time else []
        remains = known.time is not None and set(known.time) <= set(table.names)
        decided = known.time or titles == known.header or not known.header
        if remains and decided and time != known.time and options.time_column is None:
            time = list(known.time or ())
            options = replace(options, time_column=",".join(time) if time else "none")
            roles = find_roles(table, options, expected)
        if time != known.time:
            known.stamps, known.dated = {}, None
        if roles.time:
            vars(roles.time.stamps).update({k: known.stamps.get(k) for k in _STAMP_HABITS})
        for habits, kept in (
            (roles.numbers.marks, known.marks),
            (roles.numbers.units, known.units),
        ):
            habits.update({at: kept[title] for at, title in enumerate(titles) if title in kept})
        self._titles = titles
        self._groups = names.find_columns(options.group_by, table.names) if options.group_by else []
        if not any(titles[place] in known.channels for place in roles.values):
            self._choose_channels(table, roles, options)
        for place, title in enumerate(titles):  # An empty column has not shown its unit yet.
            if title not in known.units and is_blank(table.columns[place]).all():
                roles.numbers.units.pop(place, None)
        passed = {*known.channels, *(() if options.columns else known.skipped)}
        self._waiting = [place for place in roles.values if titles[place] not in passed]
        self._say(roles.log, roles.time.log if roles.time else ReadLog())
        known.header, known.time = titles, time
        self._roles, self._header = roles, list(table.names)
        return roles

    def _options_for(self, titles: list[str]) -> ReadOptions:
        options = self.options
        if not self.lenient:
            return options

        def is_there(name: str | None) -> bool:
            with suppress(InputError):
                return name is None or name == "none" or bool(names.find_columns(name, titles))
            return False

        columns = options.columns and (tuple(filter(is_there, options.columns)) or options.columns)
        time, label = (
            n if is_there(n) else None for n in (options.time_column, options.label_column)
        )
        return replace(options, columns=columns, time_column=time, label_column=label)

    def _choose_channels(self, table: Table, roles: Roles, options: ReadOptions) -> None:
        known, titles = self.known, self._titles
        read = {place: roles.numbers.read(table, place) for place in roles.values}
        numeric = [place for place in read if read[place].is_numeric]
        empty = [at for at in read if not (read[at].known | read[at].unreadable).any()]
        sure = roles.sure
        if table.header is None:  # Channels are then told apart by their order alone.
            sure = sure | {at for at in empty if at < len(titles) - 1}
        if len(numeric) + len(sure - set(numeric)) < len(self.expected) and not sure & set(numeric):
            sure = sure | set(empty)
        known.named = table.header is not None
        if (empty or roles.time) and not numeric and not sure:
            return
        found = read_channels(table, replace(roles, sure=sure), options, self.expected, whole=False)
        known.channels = dict(zip((titles[at] for at in found.numbers), found.names, strict=True))
        known.named = found.named
        known.skipped += [titles[place] for place in numeric if place not in found.numbers]
        self._say(ReadLog(repairs=[s for s in found.log.repairs if "the empty column" not in s]))
        if roles.time and not self._groups and not self.expected:
            self._warn_of_several_series(table, roles)

    def _warn_of_several_series(self, table: Table, roles: Roles) -> None:
        """The reader of files puts such series side by side, which takes all of their rows."""
        assert roles.time is not None
        with suppress(InputError):
            alone = replace(roles.time, stamps=replace(roles.time.stamps))
            time = alone.axis(table, alone.read(table))[0]
            if keys := find_keys(table, roles, time, ())[0]:
                name = ",".join(table.names[place] for place in keys)
                self.log.say(f"The table holds a series for each {quote(name)}; give --group-by.")

    def _look_for_channels(self, table: Table, roles: Roles) -> None:
        known = self.known
        for place in list(self._waiting):
            title, column = self._titles[place], table.columns[place]
            blank = is_blank(column)
            if blank.all():
                continue
            if title not in known.doubts and place not in roles.sure:
                if holds_stamps(column) or (names.is_index(title) and (title or place == 0)):
                    known.skipped.append(title)
                    self._waiting.remove(place)
                    continue
            elif (
                is_text(column) and not pc.any(pc.match_substring_regex(column, r"^\W*\d")).as_py()
            ):
                known.doubts[title] = min(
                    known.doubts.get(title, 0) + int((~blank).sum()), _MOST_DOUBT
                )
                continue
            numbers, doubt = self._numbers(table, roles, place), known.doubts.get(title, 0)
            for is_number in numbers.known[numbers.known | numbers.unreadable].tolist():
                doubt = doubt - 1 if is_number else min(doubt + 1, _MOST_DOUBT)
            if doubt < 0:
                known.channels[title] = self._channel_name(table, place, len(known.channels))
                known.doubts.pop(title, None)
                self._waiting.remove(place)
            elif doubt or title in known.doubts:
                if title not in known.doubts and title not in "".join(self.log.repairs):
                    self.log.say(f"Skipped the text column {quote(title)}.")
                known.doubts[title] = doubt

    def _channel_name(self, table: Table, place: int, index: int) -> str:
        named = self.known.named and table.header is not None
        return (self._titles[place] or f"column {place}") if named else f"ch{index}"

    def _numbers(self, table: Table, roles: Roles, place: int) -> Numbers:
        column = table.columns[place]
        if column.null_count == len(column):
            return Numbers(np.full(len(column), np.nan), np.zeros(len(column), dtype=bool))
        try:
            return roles.numbers.read(table, place)
        except InputError as doubt:
            self.log.say(f"{doubt} Going on with a decimal point.")
            roles.numbers.marks[place] = "."
            return roles.numbers.read(table, place)

    def _time(
        self, table: Table, roles: Roles, problems: dict[int, str]
    ) -> tuple[TimeAxis | None, BoolArray]:
        """The times of the rows that have one, and which those are. The others are problems."""
        if roles.time is None:
            return None, np.ones(len(table), dtype=bool)
        stamps = roles.time.read(table)
        self._say(stamps.log)
        dated = stamps.values.dtype.kind == "M"
        if self.known.dated is None and stamps.known.any():
            self.known.dated = dated
        kept = stamps.known & (dated == self.known.dated)
        for row in np.flatnonzero(~kept & ~table.empty_rows()).tolist() if not kept.all() else ():
            cell = " ".join(text_of(table.columns[at][row].as_py()) for at in roles.time.places)
            problems[row] = f"Skipped {table.place(row)}: {quote(cell)} is not a time."
        return TimeAxis(stamps.values, stamps.offsets, roles.time.name(table)).take(kept), kept

    def _remember(self, roles: Roles, read: dict[int, Numbers]) -> None:
        known, titles = self.known, self._titles
        known.marks |= {titles[at]: mark for at, mark in roles.numbers.marks.items()}
        known.units |= {titles[at]: unit for at, unit in roles.numbers.units.items() if at in read}
        if roles.time:
            habits = {name: getattr(roles.time.stamps, name) for name in _STAMP_HABITS}
            known.stamps = {k: float(v) if isinstance(v, float) else v for k, v in habits.items()}
        self._say(*(numbers.log for numbers in read.values()))

    def _say(self, *logs: ReadLog) -> None:
        for log in logs:
            for sentence in log.repairs:
                self.log.say(sentence)


def find_live_roles(table: Table, options: ReadOptions, expected: Sequence[str] = ()) -> Roles:
    """``find_roles`` for first rows, which may be too few to show that a column counts the time."""
    if options.group_by:  # As in a file, the time is told from the rows of one series.
        codes = series_codes(table, names.find_columns(options.group_by, table.names))
        rows = np.flatnonzero(codes == Counter(codes.tolist()).most_common(1)[0][0])
        table = table.take(rows) if len(rows) >= _FEWEST_TO_JUDGE else table
    roles = find_roles(table, options, expected)
    if roles.time or options.time_column:
        return roles
    few = len(table) < _FEWEST_TO_JUDGE
    if table.header is None and few and expected and len(table.columns) == len(expected) + 1:
        return find_roles(table, replace(options, time_column="0"), expected)
    for place, name in enumerate(table.header or ()):
        if place not in roles.sure and (names.is_time(name) or name in SHORT_TIME_NAMES):
            numbers = roles.numbers.read(table, place)
            values = numbers.values[numbers.known]
            counts = len(values) and (epoch_unit(values) or (few and (np.diff(values) >= 0).all()))
            together = options.group_by and len(values) and (np.diff(values) >= 0).all()
            if counts or together or holds_stamps(table.columns[place]):
                return find_roles(table, replace(options, time_column=name), expected)
    return roles
