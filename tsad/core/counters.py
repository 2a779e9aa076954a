"""Counters and meters, which only climb and sometimes start again, as the rate that they count."""

import numpy as np

from tsad.core.policy import NoisePolicy
from tsad.kernels.shared import shared
from tsad.types import FloatArray

_FEWEST_RISES = 12
_LONGEST_DROPOUT = 8


def is_counter(x: FloatArray, policy: NoisePolicy) -> bool:
    """Whether the readings climb unevenly, and nearly every fall is a restart.

    A signal that rises evenly and falls back is a sawtooth, whose falls belong to its shape.
    """
    moves = np.diff(x)
    rises, falls = moves[moves > 0], moves < 0
    if x.min() < 0 or len(rises) < max(policy.counter_rises * len(x), _FEWEST_RISES):
        return False
    slips = np.count_nonzero(falls & ~restarts(x[:-1], x[1:]))
    if falls.mean() > policy.counter_falls or slips > 2 + policy.counter_slips * len(x):
        return False
    usual = np.median(rises)
    jitter = np.abs(np.diff(moves.clip(0, 2 * usual))).mean()
    return bool(jitter > policy.counter_jitter * usual or not falls.any())


@shared
def restarts(before: FloatArray, reading: FloatArray) -> np.ndarray:
    """A counter has started again if it lost half of its reading or more."""
    return (reading < before) & (2 * reading <= before)


def rates(x: FloatArray) -> FloatArray:
    """The rise at each row of an unbroken stretch. It is NaN at the first row and at a restart.

    A reading that drops out and comes back is no restart: it keeps its fall, and the return has
    no rate.
    """
    rate = np.diff(x, prepend=np.nan)
    for row in np.flatnonzero(rate < 0).tolist():
        after = x[row : row + _LONGEST_DROPOUT + 1]
        back = np.flatnonzero((np.diff(after) > -rate[row] / 2) & (after[1:] >= x[row - 1]))
        usual = np.abs(np.diff(x[max(row - _LONGEST_DROPOUT, 0) : row])).sum()
        if len(back) and -rate[row] > usual:
            rate[row : row + back[0] + 1] = rate[row]
            rate[row + back[0] + 1] = np.nan
        elif restarts(x[row - 1], x[row]) or (row > 1 and x[row] >= x[row - 2]):
            rate[row] = np.nan  # In the second case, the row before was a wild reading.
    return rate
