"""From a long table to a wide one: a column for each series, and a row for each time step."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data import names
from tsad.data.read_log import ReadLog, count, listing, quote
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.channels import refuse_empty
from tsad.io.groups import key_values, rows_by_code, series_codes
from tsad.io.parsing.cells import kind_of
from tsad.io.parsing.units import unit_in_name
from tsad.io.table import Declared, Table, is_text
from tsad.types import FloatArray, IntArray

_SAMPLE = 200


@dataclass(frozen=True, eq=False)
class Pivot:
    table: Table
    """The cells of the series, and nothing else."""
    time: TimeAxis
    steps: IntArray
    """The wide table's row for each row of the long one."""
    sources: list[tuple[int, IntArray]]
    """For each wide column, the long table's column and its row for each step, or -1."""


def pivot(
    table: Table, keys: list[int], values: list[int], time: TimeAxis, skipped: Sequence[int] = ()
) -> Pivot:
    """Give each series its own columns of the ``values`` not ``skipped``.

    Near stamps share a row.
    """
    titles, declared = table.names, table.declared
    values = [place for place in values if place not in keys]
    stating = (at for at, name in enumerate(titles) if names.key(name) in names.UNITS)
    unit = next((at for at in stating if is_text(table.columns[at])), None)
    measured = [at for at in values if at not in (unit, *skipped) and _is_measured(table, at)]
    if not measured:
        refuse_empty(table, values)
        raise InputError(f"No column holds values to examine among {listing(titles)}.")
    codes, moments = series_codes(table, keys), time.elapsed()
    limits.check_shape(0, (int(codes.max()) + 1) * len(measured))
    groups = rows_by_code(codes)
    steps = _time_steps(moments, codes, groups)
    limits.check_shape(length := int(steps.max()) + 1, len(groups) * len(measured))
    first = np.argsort(moments, kind="stable")
    first = first[np.unique(steps[first], return_index=True)[1]]
    suffixes = _series_names(table, keys, groups)
    unit_cells = key_values(table, [] if unit is None else [unit], groups)
    header: list[str] = []
    sources, units = [], {}
    for rows, suffix, stated in zip(groups, suffixes, unit_cells, strict=True):
        source = np.full(length, -1)
        source[steps[rows]] = rows
        if declared.held:
            source = source[np.maximum.accumulate(np.where(source >= 0, np.arange(length), 0))]
        for place in measured:
            own = declared.units.get(place) or unit_in_name(titles[place])
            units[len(header)] = own or "".join(stated if len(measured) == 1 else ())
            name = f"{titles[place]} {suffix}".strip()
            header.append(name if len(measured) > 1 else suffix or name)
            sources.append((place, source))
    columns = [table.columns[at].take(pa.array(rows, mask=rows < 0)) for at, rows in sources]
    log = _log(table, keys, [at for at in values if at not in (*measured, unit)], len(groups))
    if length < len(np.unique(moments)):
        log.say("The series have time stamps of their own; those within one step share a row.")
    facts = Declared(declared.delimiter, declared.decimal, units=units, missing=declared.missing)
    wide = Table(columns, header, log, declared=facts)
    return Pivot(wide, time.take(first), steps, sources)


def _is_measured(table: Table, place: int) -> bool:
    column = table.columns[place]
    if names.is_index(table.names[place]) or table.names[place] == names.REPAIR_MARK:
        return False
    if not is_text(column):
        temporal = pa.types.is_temporal(column.type) and not pa.types.is_duration(column.type)
        return not temporal and not pa.types.is_nested(column.type)
    cells = pc.unique(column.drop_null())
    cells = cells.take(np.arange(0, len(cells), 1 + len(cells) // _SAMPLE)).to_pylist()
    return any(kind_of(cell) in ("number", "truth") for cell in cells)


def _log(table: Table, keys: list[int], skipped: list[int], series: int) -> ReadLog:
    log, titles = ReadLog(), table.names
    if table.declared.metric is None and series > 1:
        name = ",".join(titles[place] or str(place) for place in keys)
        log.inferred["series_key"] = name
        log.say(
            f"The table holds {series:,} series, one for each {quote(name)}, which were put side "
            f"by side as channels; --group-by {name} examines each alone."
        )
    if lost := [titles[place] for place in skipped if not names.is_index(titles[place])]:
        log.say(f"Skipped {count(len(lost), 'column')} without measurements: {listing(lost)}.")
    return log


def _series_names(table: Table, keys: list[int], groups: list[IntArray]) -> list[str]:
    """What is measured, and then only those keys that differ between series of that metric."""
    found, titles = key_values(table, keys, groups), table.names
    has_metric = table.declared.metric is not None
    seen: dict[tuple[str, int], set[str]] = defaultdict(set)
    for cells in found:
        for at, cell in enumerate(cells):
            seen[cells[0] * has_metric, at].add(cell)

    def word(at: int, cell: str) -> str:
        return (
            f"{titles[keys[at]]}={cell}" if kind_of(cell) == "number" and at >= has_metric else cell
        )

    def name(cells: list[str]) -> str:
        metric = cells[0] * has_metric
        shown = [at for at in range(len(keys)) if len(seen[metric, at]) > 1 or at == 0]
        return names.tidy(" ".join(word(at, cells[at]) for at in shown))

    return [name(cells) for cells in found]


def _time_steps(moments: FloatArray, codes: IntArray, groups: list[IntArray]) -> IntArray:
    """A row for each sample, oldest first, with at most one sample of a series in a row."""
    paces = [np.diff(np.unique(moments[rows])) for rows in groups]
    step = min((float(np.median(moves)) for moves in paces if len(moves)), default=0.0)
    order = np.lexsort((codes, moments))
    times, series = moments[order], codes[order]
    again = np.r_[False, (np.diff(times) == 0) & (np.diff(series) == 0)]
    rows = np.r_[0, np.cumsum(np.diff(times) > 0)]
    aligned = (
        rows[-1] < 1.05 * max(map(len, groups))
        or np.diff(np.unique(times)).min(initial=step) > step / 2
    )
    if not aligned:
        rows[~again] = _swept(times[~again], series[~again], step)
    # A repeated stamp gets a row of its own, to be merged later like any other.
    first = np.maximum.accumulate(np.where(again, 0, np.arange(len(again))))
    repeat = np.arange(len(again)) - first
    steps = np.empty(len(order), dtype=np.int64)
    steps[order] = np.unique(rows[first] * (repeat.max() + 1) + repeat, return_inverse=True)[1]
    return steps


def _swept(times: FloatArray, series: IntArray, step: float) -> list[int]:
    """Begin a row after a whole step, after a long silence, or when a series comes round again."""
    rows, row, start, last = [], 0, times[0], times[0]
    present: set[int] = set()
    for moment, code in zip(times.tolist(), series.tolist(), strict=True):
        if code in present or moment - start >= step or moment - last > 0.9 * step:
            row, start, present = row + 1, moment, set()
        present.add(code)
        rows.append(row)
        last = moment
    return rows
