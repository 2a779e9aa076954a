"""Tables in which time runs along the rows too: a column for each month, or for each interval."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data import names
from tsad.data.read_log import listing
from tsad.io import limits
from tsad.io.options import ReadOptions
from tsad.io.parsing.calendar_columns import calendar_parts
from tsad.io.parsing.cells import MONTHS, kind_of
from tsad.io.parsing.numbers import NumberReader
from tsad.io.parsing.time_column import holds_days
from tsad.io.parsing.timestamps import StampReader
from tsad.io.parsing.units import unit_in_name
from tsad.io.table import Table, as_text

_CLOCK = re.compile(
    r"(\D*)(\d\d?):([0-5]\d)(?::00)? ?([ap]m)?(?: ?(?:-|\u2013|to) ?\d.*|(\D*))", re.I
)
_NUMBERED = re.compile(
    r"(?:h|hh|hr|he|hour|hourending|hora|heure|stunde|interval|int|period|sp|slot|kwh)?(\d{1,4})h?"
)
_INTERVALS_A_DAY = (24, 48, 96, 144, 288)
_FEWEST_CLOCKS = 6
_MINUTES_A_DAY = 1440


def with_periods_as_rows(table: Table, options: ReadOptions) -> Table:
    """Such a table with a row for each month or interval, and any other as it is."""
    if options.columns or options.time_column or not table.header or not len(table):
        return table
    return _by_month(table) or _by_interval(table) or table


def _by_month(table: Table) -> Table | None:
    keys = list(map(names.key, table.names))
    months = [at for at, key in enumerate(keys) if key[:3] in MONTHS and key.isalpha()]
    if "year" not in keys or tuple(keys[at][:3] for at in months) != MONTHS:
        return None
    texts = [at for at in range(months[0]) if kind_of(table.cells(0)[at]) == "text"]
    kept = [*(at for at in texts if keys[at] != "year"), keys.index("year")]
    periods = pa.array(range(1, 13))
    return _unfolded(table, kept, months, "month", periods, "twelve columns of months")


def _by_interval(table: Table) -> Table | None:
    starts = _clock_starts(table.names) or _numbered_starts(table)
    if not starts:
        return None
    before = range(min(starts))
    table = _with_serials_as_dates(table, before)
    date = [at for at in before if holds_days(table, at)][:1]
    calendar = calendar_parts(table, before)
    if not date and list(calendar)[-1:] not in (["day"], ["day of year"]):
        return None
    date = date or list(calendar.values())
    first = table.cells(0)
    texts = [at for at in before if at not in date and kind_of(first[at]) == "text"]
    keys = _keys(table, date, [at for at in before if at not in date])
    kept = [*keys, *(at for at in texts if at not in keys), *date]
    clocks = pa.array([f"{start // 60:02}:{start % 60:02}" for start in starts.values()])
    what = f"{len(starts)} columns of intervals of a day"
    long = _unfolded(table, kept, list(starts), "time", clocks, what)
    return long.declaring(keys=tuple(range(len(keys))))


def _with_serials_as_dates(table: Table, places: range) -> Table:
    """A spreadsheet's day numbers take no clock after them."""
    columns, options = list(table.columns), ReadOptions()
    for place in (at for at in places if names.is_time(table.names[at])):
        numbers = NumberReader(options).read(table, place)
        stamps = StampReader(options).from_numbers(numbers.values, table.names[place])
        if stamps.values.dtype.kind == "M":
            columns[place] = pa.array(stamps.values.astype("M8[D]"), mask=~stamps.known)
    return replace(table, columns=columns)


def _clock_starts(titles: list[str]) -> dict[int, int]:
    """The minute at which each column named like ``00:30`` or ``00:00 - 00:30`` starts."""
    found = {at: clock for at, name in enumerate(titles) if (clock := _CLOCK.fullmatch(name))}
    if len({(clock[1], clock[5]) for clock in found.values()}) != 1:
        return {}
    minutes = {}
    for at, clock in found.items():
        hour = int(clock[2]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[2])
        minutes[at] = 60 * hour + int(clock[3])
    return _starts(minutes)


def _starts(minutes: dict[int, int]) -> dict[int, int]:
    """Clocks that rise evenly. Where the last is midnight, they name the ends of the intervals."""
    clocks = np.array(list(minutes.values()))
    if len(clocks) < _FEWEST_CLOCKS:
        return {}
    clocks[-1] = _MINUTES_A_DAY if clocks[-1] in (0, _MINUTES_A_DAY - 1) else clocks[-1]
    step = clocks[1] - clocks[0]
    if step <= 0 or (np.diff(clocks) != step).any() or clocks[-1] > _MINUTES_A_DAY:
        return {}
    ends = clocks[-1] == _MINUTES_A_DAY and clocks[0] > 0
    return dict(zip(minutes, (clocks - step * ends).tolist(), strict=True))


def _numbered_starts(table: Table) -> dict[int, int]:
    """The same for a whole day of columns named like ``H1``, ``48`` or ``0030``."""
    keys = (names.key(re.sub(r"[(\[].*", "", name)) for name in table.names)
    found = {at: number for at, key in enumerate(keys) if (number := _NUMBERED.fullmatch(key))}
    numbers = [int(number[1]) for number in found.values()]
    # A table in memory numbers its channels in the same way.
    bare = table.lines is None and all(number[0].isdigit() for number in found.values())
    if len(found) not in _INTERVALS_A_DAY or bare:
        return {}
    if numbers[0] <= 1 and (np.diff(numbers) == 1).all():
        return dict(zip(found, range(0, _MINUTES_A_DAY, _MINUTES_A_DAY // len(found)), strict=True))
    return _starts({at: n // 100 * 60 + n % 100 for at, n in zip(found, numbers, strict=True)})


def _keys(table: Table, date: list[int], others: list[int]) -> list[int]:
    """The columns that tell apart the rows of one day, such as a meter's number."""
    cells = {at: as_text(table.columns[at]) for at in (*date, *others)}

    def combinations(places: list[int]) -> int:
        return len(pc.unique(pc.binary_join_element_wise(*(cells[at] for at in places), "\n")))

    keys: list[int] = []
    for place in sorted(others, key=lambda at: names.key(table.names[at]) in names.UNITS):
        finer = combinations([*date, *keys, place]) > combinations([*date, *keys])
        if finer and 2 * combinations([place]) <= len(table):
            keys.append(place)
    return keys


def _unfolded(
    table: Table, kept: list[int], folded: list[int], name: str, periods: pa.Array, what: str
) -> Table:
    """The columns ``kept``, then the period of each of the columns ``folded``, then its value."""
    titles, table = table.names, table.take(np.flatnonzero(~table.empty_rows()))
    limits.check_shape(len(folded) * len(table), len(kept) + 2)
    rows, period = np.divmod(np.arange(len(folded) * len(table)), len(folded))
    values = pa.concat_arrays([as_text(table.columns[at]) for at in folded])
    long = replace(table, columns=[table.columns[at] for at in kept], origin=None).take(rows)
    columns = [*long.columns, periods.take(period), values.take(period * len(table) + rows)]
    unit = table.declared.units.get(folded[0]) or unit_in_name(titles[folded[0]])
    long = replace(long, columns=columns, header=[*(titles[at] for at in kept), name, "value"])
    lost = [title for at, title in enumerate(titles) if title and at not in (*kept, *folded)]
    note = f"Read the {what} as one series" + (f", without {listing(lost)}" if lost else "")
    return long.declaring(units={len(columns) - 1: unit}).noting(
        f"{note}; --time-column keeps them as channels."
    )
