"""Short descriptions of long windows, so that comparing two costs the same at every length."""

import numpy as np

from tsad.kernels.compiler import kernel
from tsad.types import FloatArray, IntArray

STATISTICS = 8


@kernel(fastmath=True)
def window_statistics(x: FloatArray, starts: IntArray, window: int) -> FloatArray:
    """Mean, deviation, minimum, maximum and range of each window of a ``(time,)`` series, then
    the deviation, mean size and largest size of its steps.
    """
    table = np.zeros((len(starts), STATISTICS))
    steps = max(window - 1, 1)
    for row in range(len(starts)):
        part = x[starts[row] : starts[row] + window]
        first = low = high = part[0]
        total = squares = travel = step_squares = leap = 0.0
        for index in range(1, window):
            value, step = part[index], abs(part[index] - part[index - 1])
            total += value - first
            squares += (value - first) ** 2
            travel += step
            step_squares += step * step
            low, high, leap = min(low, value), max(high, value), max(leap, step)
        mean, drift = total / window, (part[-1] - first) / steps
        table[row, 0] = first + mean
        table[row, 1] = np.sqrt(max(squares / window - mean * mean, 0.0))
        table[row, 2] = low
        table[row, 3] = high
        table[row, 4] = high - low
        table[row, 5] = np.sqrt(max(step_squares / steps - drift * drift, 0.0))
        table[row, 6] = travel / steps
        table[row, 7] = leap
    return table


@kernel(fastmath=True)
def window_outlines(x: FloatArray, starts: IntArray, window: int, points: int) -> FloatArray:
    """Each window of a ``(time,)`` series, averaged down to at most ``points`` values."""
    points = min(points, window)
    table = np.empty((len(starts), points))
    for row in range(len(starts)):
        part = x[starts[row] : starts[row] + window]
        first = 0
        for point in range(points):
            stop = (point + 1) * window // points
            total = 0.0
            for index in range(first, stop):
                total += part[index]
            table[row, point] = total / (stop - first)
            first = stop
    return table
