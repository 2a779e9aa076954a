"""Telling the top of a peak in the scores from the flanks that long windows spread around it."""

import numpy as np

from tsad.kernels.windows import moving_max, runs
from tsad.types import BoolArray, FloatArray, IntArray

LONGEST_GAP = 32

_VALLEY = 0.8  # Ground below this share of a row's height parts it from whatever lies beyond.
_SADDLE = 0.6  # Between two peaks, this share of the height that a flank needs is enough.


def trim_peaks(heights: FloatArray, candidates: BoolArray, radius: int, share: float) -> BoolArray:
    """The candidates that reach ``share`` of the peak on whose flank they stand, if it is near.

    A lower peak with a valley around it stands by itself. A long fault often peaks where it starts
    and where it ends, so the saddle between two like peaks is kept.
    """
    doubtful = np.flatnonzero(candidates & (heights < share * moving_max(heights, radius)))
    sides = np.array([_climb(heights, doubtful, step, radius) for step in (-1, 1)])
    needed = share * sides.max(axis=0)
    needed[sides.min(axis=0) >= needed] *= _SADDLE
    kept = candidates.copy()
    kept[doubtful] = heights[doubtful] >= needed
    return join_runs(kept, candidates)


def join_runs(flags: BoolArray, candidates: BoolArray) -> BoolArray:
    """Make one event of a fault: fill short gaps that stay high, or that part two long runs."""
    reached = flags.copy()
    for start, stop in runs(flags):
        arm = min(stop - start, LONGEST_GAP) // 2
        reached[max(start - arm, 0) : stop + arm] = True
    for start, stop in runs(~flags):
        if start > 0 and stop < len(flags) and stop - start <= LONGEST_GAP:
            flags[start:stop] = (reached[start:stop] | candidates[start:stop]).all()
    return flags


def _climb(heights: FloatArray, rows: IntArray, step: int, radius: int) -> FloatArray:
    """The greatest height met in walking from each row, until a valley or the radius."""
    ground = np.pad(heights, radius, constant_values=-np.inf)
    top, floor, walking = heights[rows], _VALLEY * heights[rows], np.arange(len(rows))
    for distance in range(1, radius + 1):
        met = ground[rows[walking] + radius + step * distance]
        onward = met >= floor[walking]
        if not len(walking := walking[onward]):
            break
        top[walking] = np.maximum(top[walking], met[onward])
    return top
