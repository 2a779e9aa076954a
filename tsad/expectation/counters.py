"""Counters and meters, which only climb and sometimes start again, as the rate that they count."""

import numpy as np

from tsad.kernels.robust import quantile
from tsad.types import FloatArray

_MOST_FALLS = 0.06
_LEAST_RISES = 0.1
_LEAST_JITTER = 0.02  # A signal that rises more evenly than this is a ramp, not a count.
_RESTART = 0.5  # A restart loses at least this share of the reading.
_LONGEST_DROPOUT = 8


def is_counter(x: FloatArray) -> bool:
    """Whether the readings climb unevenly, and nearly every fall is a restart."""
    moves = np.diff(x)
    rises, falls = moves[moves > 0], moves < 0
    if x.min() < 0 or len(rises) < max(_LEAST_RISES * len(x), 12) or falls.mean() > _MOST_FALLS:
        return False
    slips = np.count_nonzero(falls & (x[1:] > _RESTART * x[:-1]))
    if slips > max(2, 0.002 * len(x)):
        return False
    jitter = np.abs(np.diff(moves.clip(0, quantile(rises, 0.9)))).mean()
    return bool(jitter > _LEAST_JITTER * quantile(rises, 0.5) or not falls.any())


def rates(x: FloatArray) -> FloatArray:
    """The rise at each row of an unbroken stretch. It is NaN at the first row and at a restart.

    A reading that drops out and comes back is no restart: it keeps its fall, and the return has
    no rate.
    """
    rate = np.diff(x, prepend=np.nan)
    for row in np.flatnonzero(rate < 0).tolist():
        after = x[row : row + _LONGEST_DROPOUT + 1]
        back = np.flatnonzero(np.diff(after) > _RESTART * -rate[row])
        usual = np.abs(np.diff(x[max(row - _LONGEST_DROPOUT, 0) : row])).sum()
        if len(back) and after[back[0] + 1] >= x[row - 1] and -rate[row] > usual:
            rate[row : row + back[0] + 1] = rate[row]
            rate[row + back[0] + 1] = np.nan
        elif row > 1 and rate[row - 1] > 0 and x[row - 2] <= x[row] > _RESTART * x[row - 2] > 0:
            rate[row] = np.nan  # The row before was a wild reading.
        elif x[row] <= _RESTART * x[row - 1]:
            rate[row] = np.nan
    return rate
