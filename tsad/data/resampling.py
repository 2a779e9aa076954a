"""From values with holes, in any order, to a recording: short holes imputed, long ones cut out."""

from itertools import pairwise

import numpy as np

from tsad.data.grid import LONGEST_IMPUTED, grid_rows
from tsad.data.neighbour_imputer import NeighbourImputer
from tsad.data.read_log import ReadLog, count, listing
from tsad.data.recording import Recording
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError
from tsad.kernels.windows import runs
from tsad.types import BoolArray, FloatArray, IntArray, Span

IMPUTATION_MEMORY = 320
"""How many rows before a short hole decide how it is filled."""

_SHORTEST_SEGMENT = 32


def regularise(
    values: FloatArray, channels: tuple[str, ...], time: TimeAxis, log: ReadLog | None = None
) -> Recording:
    """Make a recording of ``(input rows, channels)``, in which NaN is a missing value.

    ``log`` is that of the earlier stages, which the recording's notes continue.
    """
    notes = ReadLog()
    if len(absent := np.flatnonzero(np.isnan(values).all(axis=0))):
        raise InputError(f"There are no values in {listing([channels[at] for at in absent])}.")
    slots = np.arange(len(values)) if time.name is None else grid_rows(time, values, notes)
    grid = _on_grid(values, slots)
    missing = np.isnan(grid)
    position, gaps = slots, []
    cuts: tuple[int, ...] = ()
    if missing.any():
        holes = [(a, b) for a, b in runs(np.all(missing, axis=1)) if b - a > LONGEST_IMPUTED]
        kept = np.ones(len(grid), dtype=bool)
        for start, stop in holes:
            kept[start:stop] = False
        working = np.cumsum(kept) - 1
        position = np.where(kept[slots], working[slots], -1)
        grid, missing = grid[kept], missing[kept]
        cuts = _cuts([int(working[a]) + 1 for a, _ in holes], len(grid))
        gaps = _input_spans(holes, slots)
        if gaps:
            notes.say(
                f"Found {count(len(gaps), 'gap')} in the data, the first at "
                f"{time.text(np.array(gaps[0][:1]))[0] if time.name else f'row {gaps[0][0]:,}'}."
            )
        lone = _fill(grid, cuts, channels, notes)
        slot_of = np.flatnonzero(kept)
        gaps += _input_spans([(slot_of[a], slot_of[b - 1] + 1) for a, b in lone], slots)
        _report_imputed(missing, position, lone, notes)
    notes = log + notes if log else notes
    return Recording(
        values=grid,
        channels=channels,
        time=time,
        position=position,
        imputed=missing,
        cuts=cuts,
        gaps=tuple(sorted(set(gaps))),
        inferred=notes.inferred,
        repairs=tuple(notes.repairs),
    )


def _on_grid(values: FloatArray, slots: IntArray) -> FloatArray:
    """Rows that share a slot give their mean."""
    if np.array_equal(slots, np.arange(len(slots))):
        return values
    grid = np.full((slots.max() + 1, values.shape[1]), np.nan)
    grid[slots] = values
    shared = np.flatnonzero(np.bincount(slots)[slots] > 1)
    targets, which = np.unique(slots[shared], return_inverse=True)
    for channel, x in enumerate(values[shared].T):
        known = np.bincount(which, ~np.isnan(x))
        grid[targets, channel] = np.bincount(which, np.nan_to_num(x)) / np.where(
            known, known, np.nan
        )
    return grid


def _cuts(places: list[int], rows: int) -> tuple[int, ...]:
    """Where the series is cut. It stays whole if most segments would be very short."""
    cuts = tuple(place for place in places if 0 < place < rows)
    lengths = np.diff((0, *cuts, rows))
    return cuts if 2 * lengths[lengths >= _SHORTEST_SEGMENT].sum() >= rows else ()


def _input_spans(holes: list[Span], slots: IntArray) -> list[Span]:
    """The input rows inside each hole, or those on either side of one that has none."""
    order = np.argsort(slots, kind="stable")
    edges = np.searchsorted(slots[order], np.reshape(holes, (-1, 2))).tolist()
    inside = (
        order[first:last] if last > first else order[first - 1 : last + 1] for first, last in edges
    )
    return [(int(rows.min()), int(rows.max()) + 1) for rows in inside]


def _fill(
    grid: FloatArray, cuts: tuple[int, ...], channels: tuple[str, ...], notes: ReadLog
) -> list[Span]:
    """Fill every hole in place, and return the long ones, which only some channels have."""
    if not np.isnan(grid).any():
        return []
    from tsad.data.imputation import impute_short_gaps

    for channel in np.flatnonzero(np.isnan(grid).any(axis=0)).tolist():
        x = np.ascontiguousarray(grid[:, channel])
        known = ~np.isnan(x)
        filled = x.copy()
        if known.sum() > 2 and np.count_nonzero(known[1:] & known[:-1]) < known.sum() / 10:
            filled = np.interp(np.arange(len(x)), np.flatnonzero(known), x[known])  # A slower rate.
        else:
            for start, stop in pairwise((0, *cuts, len(x))):
                impute_short_gaps(
                    x[start:stop], filled[start:stop], LONGEST_IMPUTED, IMPUTATION_MEMORY
                )
        grid[:, channel] = filled
    imputer, holes = NeighbourImputer(grid, ~np.isnan(grid), cuts), []
    affected = np.flatnonzero(~imputer.trusted.all(axis=0)).tolist()
    for channel in affected:
        for span in runs(~imputer.trusted[:, channel]):
            grid[slice(*span), channel] = imputer.expect(channel, span).values
            holes.append(span)
    if holes:
        notes.say(
            f"Found {count(len(holes), 'gap')} in {listing([channels[at] for at in affected])} "
            "alone, and put typical values there so that the other channels are still examined."
        )
    return holes


def _report_imputed(
    missing: BoolArray, position: IntArray, lone: list[Span], notes: ReadLog
) -> None:
    given = np.zeros(len(missing), dtype=bool)
    given[position[position >= 0]] = True
    if values := int(missing[given].sum()) - sum(int(given[a:b].sum()) for a, b in lone):
        notes.say(f"Filled in {count(values, 'missing value')}.")
    if rows := int(np.sum(~given)):
        notes.say(f"Filled in {count(rows, 'missing time step')}.")
