"""Which column holds the time, and the axis that it gives."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data import names
from tsad.data.read_log import ReadLog, count, quote
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.io.parsing.calendar_columns import calendar_parts, calendar_text, clock_parts
from tsad.io.parsing.cells import Kind, kind_of
from tsad.io.parsing.numbers import NumberReader
from tsad.io.parsing.timestamps import StampReader, Stamps, epoch_unit, range_starts
from tsad.io.table import Table, as_text, converted, is_text, plain_text, text_of
from tsad.types import FloatArray

_SAMPLE = 50
_FEWEST_FOR_A_COUNTER = 8
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")
_HOURS = ("hour", "hr", "hh", "hourofday", "hourending")
_DATES = ({"year", "month", "day"}, {"year", "day of year"})


@dataclass
class TimeColumn:
    """One column of stamps, or a date and a clock, or a year, a month and so on."""

    places: list[int]
    numeric: bool
    numbers: NumberReader
    stamps: StampReader
    parts: tuple[str, ...] = ()
    """What each column counts, where the date is split over columns."""
    repeated: tuple[int, ...] = ()
    """Columns that give the same date once more, in parts."""
    log: ReadLog = field(default_factory=ReadLog)

    def name(self, table: Table) -> str:
        return ",".join(table.names[place] or "index" for place in self.places)

    def read(self, table: Table) -> Stamps:
        columns = [table.columns[place] for place in self.places]
        if self.parts:
            return self.stamps.from_cells(
                calendar_text(dict(zip(self.parts, columns, strict=True)))
            )
        if self.numeric and len(columns) == 1:
            numbers = _exact_numbers(table, self.places[0], self.numbers)
            return self.stamps.from_numbers(numbers, self.name(table))
        if len(columns) == 1 and (is_text(columns[0]) or pa.types.is_temporal(columns[0].type)):
            return self.stamps.from_cells(columns[0])
        return self.stamps.from_cells(_joined(columns))

    def axis(self, table: Table, stamps: Stamps) -> tuple[TimeAxis, ReadLog]:
        """The stamps, with the few that are missing or unreadable set between their neighbours."""
        name, values, lost = self.name(table), stamps.values, np.flatnonzero(~stamps.known)
        log = self.log + stamps.log + ReadLog({"time_column": name})
        if len(lost):
            cell = " ".join(text_of(table.columns[at][lost[0]].as_py()) for at in self.places)
            example = f"{quote(cell)} on {table.place(lost[0])}"
            if len(lost) > max(len(table) / 5, 1) or len(lost) == len(table):
                raise InputError(
                    f"The column {quote(name)} has {count(len(lost), 'cell')} with no readable "
                    f"time, such as {example}; give --time-format, or --time-column none."
                )
            values = _interpolated(stamps)
            log.say(
                f"Estimated {count(len(lost), 'missing or unreadable time stamp')} from the "
                f"neighbouring rows, starting with {example}."
            )
        return TimeAxis(values, stamps.offsets, name), log


def find_time(
    table: Table, free: Sequence[int], options: ReadOptions, numbers: NumberReader
) -> TimeColumn | None:
    """The time column that was named or declared, or else the best among the ``free`` columns."""
    given, reader = options.time_column, StampReader(options)
    if given is not None and str(given).lower() == "none" and given not in table.names:
        return None
    if given is not None:
        return _given(table, names.find_columns(str(given), table.names), numbers, reader)
    if table.declared.time is not None:
        return _given(table, [table.declared.time], numbers, reader)
    if table.bare:
        return None
    places, calendar = _stamp_columns(table, free, options), calendar_parts(table, free)
    if len(places) == 1 and _is_clock(table, places[0]) and calendar.keys() in _DATES:
        parts = calendar | {"clock": places[0]}
        return TimeColumn(list(parts.values()), False, numbers, reader, tuple(parts))
    if not set(calendar) & {"hour", "hour and minute", "hour to second"} and (
        parts := _date_and_numbers(table, free, places)
    ):
        repeated = tuple(calendar.values())
        return TimeColumn(list(parts.values()), False, numbers, reader, tuple(parts), repeated)
    counted = list(calendar.values()) or _counter_column(table, free, numbers)
    if counted and (not places or _distinct(table, counted) > 2 * _distinct(table, places)):
        column = TimeColumn(
            list(calendar.values()) or counted, True, numbers, reader, tuple(calendar)
        )
        return column if calendar else _announced(column, table)
    if not places:
        return None
    return TimeColumn(places, False, numbers, reader, repeated=tuple(calendar.values()))


def _date_and_numbers(table: Table, free: Sequence[int], stamps: list[int]) -> dict[str, int]:
    """A column of dates with the numbers that tell apart the rows of a day, if there are both."""
    date = next((at for at in stamps[:1] or free if holds_days(table, at)), None)
    if date is None or (len(stamps) > 1 and _is_clock(table, stamps[1])):
        return {}
    parts = clock_parts(table, free, date)
    return parts if _distinct(table, list(parts.values())) > _distinct(table, [date]) else {}


def _given(
    table: Table, places: list[int], numbers: NumberReader, reader: StampReader
) -> TimeColumn:
    numeric = all(_is_numeric(table.columns[place]) for place in places)
    if reader.options.time_format is not None and (len(places) == 1 or not numeric):
        return TimeColumn(places, False, numbers, reader)
    if len(calendar := calendar_parts(table, places)) == len(places):
        return TimeColumn(list(calendar.values()), True, numbers, reader, tuple(calendar))
    if len(places) > 1 and holds_days(table, places[0]):
        parts = clock_parts(table, places, places[0])
        if len(parts) == len(places):
            return TimeColumn(list(parts.values()), False, numbers, reader, tuple(parts))
    if numeric and len(places) > 1 and not _is_compact_date(table.columns[places[0]]):
        return TimeColumn(places[:6], True, numbers, reader, _CALENDAR[: len(places)])
    return TimeColumn(places, numeric, numbers, reader)


def _announced(column: TimeColumn, table: Table) -> TimeColumn:
    """Say so where numbers became the time under a name that a measurement could have."""
    name = table.names[column.places[0]]
    if names.is_time(name) or names.is_unnamed(name) or names.key(name) in ("t", "ts"):
        return column
    if names.may_be_time(name) and _is_long_integer(table.columns[column.places[0]]):
        return column
    which = f"the column {quote(name)}" if table.header else f"column {column.places[0]}"
    note = (
        f"Took {which}, which rises steadily, for the time; --time-column none makes it a channel."
    )
    return replace(column, log=ReadLog(repairs=[note]))


def _sample(column: pa.Array) -> list[str]:
    present = column.drop_null()
    cells = present.take(np.arange(0, len(present), 1 + len(present) // _SAMPLE))
    return [cell for cell in as_text(cells).to_pylist() if kind_of(cell) != "missing"]


def _mostly(column: pa.Array, kind: Kind) -> bool:
    kinds = list(map(kind_of, _sample(column)))
    return 2 * kinds.count(kind) > len(kinds)


def _is_numeric(column: pa.Array) -> bool:
    if is_text(column):
        return _mostly(column, "number")
    return pa.types.is_integer(column.type) or pa.types.is_floating(column.type)


def holds_stamps(column: pa.Array) -> bool:
    return _mostly(column, "stamp") if is_text(column) else pa.types.is_temporal(column.type)


def holds_days(table: Table, place: int) -> bool:
    """Whether a column holds dates without a time of day."""
    column = table.columns[place]
    if not holds_stamps(column):
        return names.is_time(table.names[place]) and _is_compact_date(column)
    timed = r"\d(:|[T_ -]\d{4,6}\b|T\d)"
    cells = (re.sub(r"[ T]00:00(:00(\.0+)?)?Z?$", "", cell) for cell in _sample(column))
    return not _is_clock(table, place) and not any(
        re.search(timed, cell[7:]) or ":" in cell for cell in cells if kind_of(cell) != "text"
    )


def _distinct(table: Table, places: Sequence[int]) -> int:
    head = [table.columns[place][:2000].cast(pa.string()).to_pylist() for place in places]
    return len(set(zip(*head, strict=True)))


def _stamp_columns(table: Table, free: Sequence[int], options: ReadOptions) -> list[int]:
    """The column of written stamps, with the clock that belongs to it if it holds only dates."""
    titled = [place for place in free if names.is_time(table.names[place])]
    found = [place for place in free if holds_stamps(table.columns[place])]
    found = [at for at in found if not _is_measured_duration(table, at, found)]
    if options.time_format is not None:
        texts = [place for place in free if is_text(table.columns[place])]
        found = found or titled[:1] or texts[:1] or list(free[:1])
    samples = {place: _sample(table.columns[place]) for place in found}
    clocks = [at for at in found if _is_clock(table, at)]
    dates = [at for at in found if at not in clocks]
    hourly = any(names.key(table.names[at]) in _HOURS for at in free)
    if (clocks or hourly) and not dates:
        dates = [at for at in titled if _is_compact_date(table.columns[at])]
    choices = [[place] for place in dates or clocks]
    clocks = clocks or [at for at in free if _is_hour(table, at, dates)]
    if clocks and dates:
        clock = min(clocks, key=lambda at: (at not in titled, at))
        for choice in choices:
            if all(":" not in cell or " 00:00:00" in cell for cell in samples.get(choice[0], ())):
                choice.append(clock)
    if len(table) >= _FEWEST_FOR_A_COUNTER:  # A version such as 1.2.10 only looks like a date.
        choices = [c for c in choices if c[0] in titled or _distinct(table, c) > 1]
    if not choices:
        return []
    most = max(_distinct(table, choice) for choice in choices)
    choices = [choice for choice in choices if 2 * _distinct(table, choice) >= most]
    return min(choices, key=lambda choice: (choice[0] not in titled, choice[0]))


def _is_measured_duration(table: Table, place: int, stamps: list[int]) -> bool:
    """A duration tells the time if it is named so, or if it rises and nothing else does."""
    column, name = table.columns[place], table.names[place]
    if names.is_duration(name) and len(stamps) > 1 and _is_clock(table, place):
        return True
    if not pa.types.is_duration(column.type) or names.is_time(name) or names.is_unnamed(name):
        return False
    moves = np.diff(column.drop_null().cast(pa.int64()).to_numpy())
    dated = any(not pa.types.is_duration(table.columns[at].type) for at in stamps)
    return dated or int(np.count_nonzero(moves > 0)) < 0.9 * len(moves)


def _is_clock(table: Table, place: int) -> bool:
    column = table.columns[place]
    if not is_text(column):
        return pa.types.is_time(column.type) or pa.types.is_duration(column.type)
    sample = _sample(column)
    starts = [cell.strip()[:4].partition(":")[1] == ":" for cell in sample]
    dotted = [len(cell) == 8 and cell.endswith(".00") for cell in sample]
    return 2 * max(sum(starts), sum(dotted)) > len(sample)


def _is_hour(table: Table, place: int, dates: list[int]) -> bool:
    """Whether a column of hours tells apart the rows of one day."""
    if not dates or names.key(table.names[place]) not in _HOURS:
        return False
    return _distinct(table, [dates[0], place]) > _distinct(table, dates[:1])


def _is_compact_date(column: pa.Array) -> bool:
    return _is_numeric(column) and all(len(cell) == 8 for cell in _sample(column))


def _counter_column(table: Table, free: Sequence[int], numbers: NumberReader) -> list[int]:
    """A column of numbers that tell the time, the best named first."""
    for place in sorted(free, key=lambda at: not names.is_time(table.names[at])):
        name, column = table.names[place], table.columns[place]
        hinted = names.is_time(name) or names.may_be_time(name) or names.is_unnamed(name)
        if not _is_numeric(column) or not (hinted or place == free[0] or _is_long_integer(column)):
            continue
        values = numbers.read(table, place).values
        if _tells_time(values[~np.isnan(values)], name if table.header else None, place == free[0]):
            others = [at for at in range(len(table.columns)) if at != place]
            others = [at for at in others if hinted or not names.is_label(table.names[at])]
            if names.is_time(name) or any(numbers.read(table, at).is_numeric for at in others):
                return [place]
    return []


def _is_long_integer(column: pa.Array) -> bool:
    return all(len(cell) >= 9 and cell.isdigit() for cell in _sample(column[:5]))


def _tells_time(values: FloatArray, name: str | None, first: bool) -> bool:
    """The vaguer a column's name, the more evenly its numbers must count."""
    sure = names.is_time(name or "")
    if len(values) < _FEWEST_FOR_A_COUNTER:
        return sure and len(values) > 0
    moves, steps = np.diff(values), np.diff(np.unique(values))
    if not len(steps):
        return False
    moves = moves[moves != 0]
    forward = max(float(np.mean(moves > 0)), float(np.mean(moves < 0)))
    even = float(np.mean(np.abs(steps / np.median(steps) - 1) < 1e-3))
    since_1970 = epoch_unit(values) is not None
    if sure:
        return forward >= 0.9 or since_1970 or (even > 0.9 and 2 * len(steps) > len(values))
    if name is not None and names.is_index(name) and not since_1970 and not (values % 1).any():
        return False
    if name is not None and (names.may_be_time(name) or names.is_unnamed(name)):
        steady = forward == 1 and 2 * len(moves) > len(values)
        mostly = forward >= 0.9 and even > 0.9 and len(steps) > 60
        return (steady or mostly) and (since_1970 or even > 0.5 or first)
    strict = forward == 1 and len(moves) == len(values) - 1
    if since_1970:
        return strict and (even > 0.9 or name is None)
    # A meter rises evenly too, and its uneven step is the anomaly.
    counts = even == 1 or (even > 0.9 and (name is None or np.median(steps) == 1))
    return strict and first and counts and not (steps % 1).any()


def _exact_numbers(table: Table, place: int, numbers: NumberReader) -> np.ndarray:
    """Whole numbers where possible, since a float cannot hold nanoseconds since 1970."""
    column = table.columns[place]
    if not column.null_count:
        with suppress(pa.ArrowInvalid):
            return converted(column, pa.int64()).to_numpy()
    return numbers.read(table, place).values


def _joined(columns: list[pa.Array]) -> pa.Array:
    texts = [as_text(column) for column in columns]
    if len(texts) > 1:
        texts[0] = pc.replace_substring_regex(texts[0], r"[ T]00:00:00(\.0+)?$", "")
        if pa.types.is_duration(columns[1].type):
            texts[1] = as_text(pa.array(map(text_of, columns[1].to_pylist()), pa.string()))
        elif not (starts := range_starts(plain := plain_text(texts[1]))).equals(plain):
            texts[1] = starts
        texts[1] = pc.replace_substring_regex(texts[1], r"^(\d\d?)(\.0)?$", r"\1:00")
    return pc.binary_join_element_wise(*texts, " ")


def _interpolated(stamps: Stamps) -> np.ndarray:
    values, rows = stamps.values.copy(), np.flatnonzero(stamps.known)
    lost = np.flatnonzero(~stamps.known)
    origin = values[rows[0]]
    since = (values[rows] - origin).astype(float)
    step = np.median(np.diff(since) / np.diff(rows)) if len(rows) > 1 else 0.0
    estimate = np.interp(lost, rows, since) + step * (lost - np.clip(lost, rows[0], rows[-1]))
    values[lost] = origin + estimate.astype((values[:1] - origin).dtype)
    return values
