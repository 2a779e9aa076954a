"""Filling short holes so that they do not stand out.

A straight line across a hole cuts off peaks, and a detector would see that. So the line is bent
by what a line gets wrong at the most similar places nearby. Only the rows before a hole and a few
after it count, so a hole is filled alike in any batch and in a stream.
"""

import numpy as np

from tsad.kernels.compiler import kernel
from tsad.types import FloatArray

_CONTEXT = 8
_LEAD, _LEAD_WEIGHT = 64, 0.25  # Rows farther back count less, but tell the phase of sparse pulses.
_NEIGHBOURS = 5


@kernel()
def impute_short_gaps(x: FloatArray, filled: FloatArray, longest: int, memory: int) -> None:
    """Write into ``filled`` the holes of ``x`` that have at most ``longest`` rows."""
    stop = 0
    while stop < len(x):
        start = stop
        while stop < len(x) and np.isnan(x[stop]):
            stop += 1
        if 0 < stop - start <= longest and stop - start < len(x):
            _fill(x, filled, start, stop, memory)
        stop += 1


@kernel()
def _fill(x: FloatArray, filled: FloatArray, start: int, stop: int, memory: int) -> None:
    left, right = start - 1 if start else stop, stop if stop < len(x) else start - 1
    first, last = max(start - memory + _LEAD, 0), min(max(start, memory), len(x))
    costs, shifts = np.full(_NEIGHBOURS, np.inf), np.zeros(_NEIGHBOURS, dtype=np.int64)
    for shift in range(first - min(left, start), last - max(right, stop - 1)):
        cost, rank = _mismatch(x, start, stop, shift), _NEIGHBOURS - 1
        if cost < costs[rank] * (1 - 1e-6):  # Rounding must not decide between equals.
            while rank and cost < costs[rank - 1] * (1 - 1e-6):
                costs[rank], shifts[rank] = costs[rank - 1], shifts[rank - 1]
                rank -= 1
            costs[rank], shifts[rank] = cost, shift
    low, high, two_valued = _levels(x, first, min(max(last, stop + 1), len(x)))
    for row in range(start, stop):
        share = (row - left) / max(right - left, 1)
        total, least, most, used = 0.0, np.inf, -np.inf, 0
        while used < _NEIGHBOURS and costs[used] <= 3 * costs[0] < np.inf:
            a, b = x[left + shifts[used]], x[right + shifts[used]]
            bend = x[row + shifts[used]] - (a + share * (b - a))
            total, least, most, used = total + bend, min(least, bend), max(most, bend), used + 1
        bend = (total - least - most) / (used - 2) if used > 2 else total / max(used, 1)
        value = x[left] + share * (x[right] - x[left]) + bend
        filled[row] = (low if value - low <= high - value else high) if two_valued else value


@kernel(inline="always")
def _mismatch(x: FloatArray, start: int, stop: int, shift: int) -> float:
    """How unlike the hole's surroundings those ``shift`` rows away are, whatever their level."""
    for row in range(max(start - 1, 0), min(stop + 1, len(x))):
        if np.isnan(x[row + shift]):
            return np.inf
    edge = start - 1 if start else stop
    origin, total, squares, weights = x[edge] - x[edge + shift], 0.0, 0.0, 0.0
    for row in range(max(start - _LEAD, -shift, 0), min(stop + _CONTEXT, len(x) - max(shift, 0))):
        difference = x[row] - x[row + shift] - origin
        if not np.isnan(difference):
            weight = 1.0 if row >= start - _CONTEXT else _LEAD_WEIGHT
            total += weight * difference
            squares += weight * difference**2
            weights += weight
    return max(squares - total**2 / weights, 0.0) / (weights - 3) if weights > 4 else np.inf


@kernel(inline="always")
def _levels(x: FloatArray, first: int, last: int) -> tuple[float, float, bool]:
    """The lowest and highest value, and whether a long stretch has no others, like a switch."""
    low, high, between = np.inf, -np.inf, False
    for row in range(first, last):
        if not np.isnan(x[row]):
            low, high = min(low, x[row]), max(high, x[row])
    for row in range(first, last):
        between |= low < x[row] < high
    return low, high, not between and last - first > 4 * _CONTEXT
