"""Statistics of every sliding window, in time that does not depend on the window.

Each function takes ``(time,)`` or ``(time, channels)`` and gives ``time - window + 1`` rows. The
series is cut into blocks one window long, so that any window is the end of one block plus the
start of the next. No value outside a window enters its sums: a gap or a huge value spoils only
the windows that hold it.
"""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from tsad.errors import InputError
from tsad.types import FloatArray


def rolling_mean(x: ArrayLike, window: int) -> FloatArray:
    """The mean of each window."""
    anchor, shift, _ = rolling_moments(x, window)
    return anchor + shift


def rolling_std(x: ArrayLike, window: int) -> FloatArray:
    """The population deviation of each window, exactly zero where it is flat."""
    return np.sqrt(rolling_moments(x, window)[2])


def rolling_min(x: ArrayLike, window: int) -> FloatArray:
    """The smallest value of each window."""
    ends, starts, count = _blocks(x, window)
    return _reduce(np.minimum, ends, starts)[:count]


def rolling_max(x: ArrayLike, window: int) -> FloatArray:
    """The largest value of each window."""
    ends, starts, count = _blocks(x, window)
    return _reduce(np.maximum, ends, starts)[:count]


def rolling_moments(x: ArrayLike, window: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """One value from inside each window, the window's mean less that value, and its variance.

    Measuring from a value of the window itself keeps small wiggles exact on a large offset.
    """
    ends, starts, count = _blocks(x, window)
    anchor = ends[:, -1:]
    with np.errstate(invalid="ignore"):
        ends, starts = ends - anchor, starts - anchor
        shift = _reduce(np.add, ends, starts)[:count] / window
        squares = _reduce(np.add, ends**2, starts**2)[:count] / window
        variance = np.maximum(squares - shift**2, 0)
    return np.repeat(anchor[:, 0], window, axis=0)[:count], shift, variance


def _blocks(x: ArrayLike, window: int) -> tuple[FloatArray, FloatArray, int]:
    """The blocks in which windows begin, those that follow them, and the number of windows."""
    values = np.atleast_1d(np.asarray(x, dtype=float))
    if not isinstance(window, Integral) or not 1 <= int(window) <= len(values):
        raise InputError(
            f"The window must be a whole number from 1 to {len(values)}, not {window!r}."
        )
    padded = np.zeros((len(values) // window + 1, window, *values.shape[1:]))
    padded.reshape(-1, *values.shape[1:])[: len(values)] = values
    return padded[:-1], padded[1:], len(values) - window + 1


def _reduce(operation: np.ufunc, ends: FloatArray, starts: FloatArray) -> FloatArray:
    total = operation.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
    operation(total[:, 1:], operation.accumulate(starts[:, :-1], axis=1), out=total[:, 1:])
    return total.reshape(-1, *total.shape[2:])
