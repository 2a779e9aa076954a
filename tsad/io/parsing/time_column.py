"""Which column holds the time, and the axis that it gives."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data import names
from tsad.data.read_log import count, listing, quote
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import Kind, kind_of
from tsad.io.parsing.numbers import NumberReader
from tsad.io.parsing.timestamps import StampReader, Stamps, epoch_unit
from tsad.io.table import Table, converted, is_text, text_of
from tsad.types import FloatArray

_SAMPLE = 50
_FEWEST_FOR_A_COUNTER = 8
_CALENDAR = ("year", "month", "day", "hour", "minute", "second")


@dataclass
class TimeColumn:
    """One column of stamps, or a date and a clock, or a year, a month and so on."""

    places: list[int]
    numeric: bool
    numbers: NumberReader
    stamps: StampReader

    def name(self, table: Table) -> str:
        return ",".join(table.names[place] or "index" for place in self.places)

    def read(self, table: Table) -> Stamps:
        columns = [table.columns[place] for place in self.places]
        if self.numeric and len(columns) == 1:
            numbers = _exact_numbers(table, self.places[0], self.numbers)
            return self.stamps.from_numbers(numbers, self.name(table), table.notes)
        if len(columns) == 1 and (is_text(columns[0]) or pa.types.is_temporal(columns[0].type)):
            return self.stamps.from_cells(columns[0], table.notes)
        return self.stamps.from_cells(_joined(columns, self.numeric), table.notes)

    def axis(self, table: Table) -> TimeAxis:
        """The stamps, with the few that are missing or unreadable set between their neighbours."""
        stamps, name = self.read(table), self.name(table)
        values, lost = stamps.values, np.flatnonzero(~stamps.known)
        if len(lost):
            cell = " ".join(text_of(table.columns[at][lost[0]].as_py()) for at in self.places)
            example = f"{quote(cell)} on {table.place(lost[0])}"
            if len(lost) > max(len(table) / 5, 1) or len(lost) == len(table):
                raise InputError(
                    f"The column {quote(name)} has {count(len(lost), 'cell')} with no readable "
                    f"time, such as {example}; give --time-format, or --time-column none."
                )
            values = _interpolated(stamps)
            table.notes.say(
                f"Estimated {count(len(lost), 'missing or unreadable time stamp')} from the "
                f"neighbouring rows, starting with {example}."
            )
        table.notes.inferred["time_column"] = name
        return TimeAxis(values, stamps.offsets, name)


def find_time(
    table: Table, free: Sequence[int], options: ReadOptions, numbers: NumberReader
) -> TimeColumn | None:
    """The time column that was named, or else the best among the ``free`` columns."""
    given = options.time_column
    if given is not None and str(given).lower() == "none" and given not in table.names:
        return None
    if given is not None:
        places = names.find_columns(str(given), table.names)
        numeric = all(_is_numeric(table.columns[place]) for place in places)
        spelled = options.time_format is not None and len(places) == 1
        return TimeColumn(places, numeric and not spelled, numbers, StampReader(options))
    if table.bare:
        return None
    places = _stamp_columns(table, free, options)
    counted = _calendar_columns(table, free) or _counter_column(table, free, numbers)
    if counted and places and _distinct(table, counted) > 2 * _distinct(table, places):
        places = []
    if not places and not counted:
        return None
    return TimeColumn(places or counted, not places, numbers, StampReader(options))


def _sample(column: pa.Array) -> list[str]:
    present = column.drop_null()
    cells = present.take(np.arange(0, len(present), 1 + len(present) // _SAMPLE)).cast(pa.string())
    return [cell for cell in cells.to_pylist() if kind_of(cell) != "missing"]


def _mostly(column: pa.Array, kind: Kind) -> bool:
    kinds = list(map(kind_of, _sample(column)))
    return 2 * kinds.count(kind) > len(kinds)


def _is_numeric(column: pa.Array) -> bool:
    if is_text(column):
        return _mostly(column, "number")
    return pa.types.is_integer(column.type) or pa.types.is_floating(column.type)


def holds_stamps(column: pa.Array) -> bool:
    return _mostly(column, "stamp") if is_text(column) else pa.types.is_temporal(column.type)


def _distinct(table: Table, places: Sequence[int]) -> int:
    head = [table.columns[place][:2000].cast(pa.string()).to_pylist() for place in places]
    return len(set(zip(*head, strict=True)))


def _stamp_columns(table: Table, free: Sequence[int], options: ReadOptions) -> list[int]:
    """The column of written stamps, with the clock that belongs to it if it holds only dates."""
    titled = [place for place in free if names.is_time(table.names[place])]
    found = [place for place in free if holds_stamps(table.columns[place])]
    if options.time_format is not None:
        texts = [place for place in free if is_text(table.columns[place])]
        found = found or titled[:1] or texts[:1] or list(free[:1])
    samples = {place: _sample(table.columns[place]) for place in found}
    clocks = [at for at in found if _is_clock(table.columns[at], samples[at])]
    dates = [at for at in found if at not in clocks]
    if clocks and not dates:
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


def _is_clock(column: pa.Array, sample: list[str]) -> bool:
    if not is_text(column):
        return pa.types.is_time(column.type) or pa.types.is_duration(column.type)
    starts = [cell.strip()[:4].partition(":")[1] == ":" for cell in sample]
    dotted = [len(cell) == 8 and cell.endswith(".00") for cell in sample]
    return 2 * max(sum(starts), sum(dotted)) > len(sample)


def _is_hour(table: Table, place: int, dates: list[int]) -> bool:
    """Whether a column of hours tells apart the rows of one day."""
    if not dates or names.key(table.names[place]) not in ("hour", "hr", "hourofday", "hourending"):
        return False
    return _distinct(table, [dates[0], place]) > _distinct(table, dates[:1])


def _is_compact_date(column: pa.Array) -> bool:
    return _is_numeric(column) and all(len(cell) == 8 for cell in _sample(column))


def _calendar_columns(table: Table, free: Sequence[int]) -> list[int]:
    keys = {names.key(table.names[place]): place for place in free}
    places: list[int] = []
    for part in _CALENDAR:
        if part not in keys or not _is_numeric(table.columns[keys[part]]):
            break
        places.append(keys[part])
    return places if len(places) > 1 else []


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
    return strict and (first or since_1970) and (even > 0.9 or (since_1970 and name is None))


def _exact_numbers(table: Table, place: int, numbers: NumberReader) -> np.ndarray:
    """Whole numbers where possible, since a float cannot hold nanoseconds since 1970."""
    column = table.columns[place]
    if not column.null_count:
        with suppress(pa.ArrowInvalid):
            return converted(column, pa.int64()).to_numpy()
    return numbers.read(table, place).values


def _joined(columns: list[pa.Array], calendar: bool) -> pa.Array:
    try:
        texts = [pc.utf8_trim_whitespace(column.cast(pa.string())) for column in columns]
    except pa.ArrowException as error:
        raise InputError(
            f"Cannot read a time from {listing([c.type for c in columns])}."
        ) from error
    if calendar:
        year, month, day, *clock = texts + [pa.scalar("1")] * (3 - len(texts))
        texts = [pc.binary_join_element_wise(year, month, day, "-")]
        texts += [pc.binary_join_element_wise(*[*clock, "0", "0"][:3], ":")] if clock else []
    elif len(texts) > 1:
        texts[0] = pc.replace_substring_regex(texts[0], r"[ T]00:00:00(\.0+)?$", "")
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
