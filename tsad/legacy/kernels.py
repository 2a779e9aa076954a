"""The compiled loops of version 2 of ``expected_value`` and ``joint``."""

import numpy as np

from tsad.kernels.compiler import kernel
from tsad.types import FloatArray, IntArray

MARGIN = 8
"""A stretch reaches at most two windows and this many rows past the middle of its window."""

_FLOOR = 0.55  # Lesser surprises stay with their own row.
_RECOVERED = 2.5  # A row this close to its expected value, in deviations, is back to normal.


@kernel()
def mark_stretches(surprise: FloatArray, z: FloatArray, window: int, out: FloatArray) -> None:
    """Raise ``out`` to each peak of ``surprise`` over the stretch that ``z`` stays raised for.

    That stretch is the one of greatest sum above half its own mean, around the peak's window.
    """
    rows, half = len(z), window // 2
    for row in range(rows):
        peak = surprise[row]
        if peak <= _FLOOR or (row and surprise[row - 1] > peak):
            continue
        first, stop = max(row - half, 0), min(row + half + 1, rows)
        highest = True
        for other in range(first, stop):
            if surprise[other] > peak:
                highest = False
                break
        if not highest:
            continue
        low, high = max(row - 2 * window - MARGIN, 0), min(row + 2 * window + MARGIN + 1, rows)
        start, end = first, stop
        for _ in range(3):
            bar = min(max(z[start:end].mean() / 2, 0.0), _RECOVERED)
            start, end = _best_stretch(z, bar, first, stop)
            start = _reach(z, bar, start - 1, low - 1, -1)
            end = _reach(z, bar, end, high, 1) + 1
        for at in range(start, end):
            out[at] = max(out[at], peak)


@kernel()
def _best_stretch(z: FloatArray, bar: float, first: int, stop: int) -> tuple[int, int]:
    best, total, opened, start, end = -np.inf, 0.0, first, first, stop
    for row in range(first, stop):
        if total <= 0:
            total, opened = 0.0, row
        total += z[row] - bar
        if total > best:
            best, start, end = total, opened, row + 1
    return start, end


@kernel()
def _reach(z: FloatArray, bar: float, first: int, stop: int, step: int) -> int:
    """The farthest row from ``first`` on that is worth adding, or else the one before it."""
    best, total, last = 0.0, 0.0, first - step
    for row in range(first, stop, step):
        total += z[row] - bar
        if total > best:
            best, last = total, row
    return last


@kernel(fastmath=True)
def track_phase(
    y: FloatArray, weights: FloatArray, template: FloatArray, radius: int, low: float, high: float
) -> IntArray:
    """For each row, the place in a circular template that best fits the rows within ``radius``.

    The fit is by weighted least squares, and may shift the template by ``low`` to ``high``.
    """
    rows, length = len(y), len(template)
    twice = np.concatenate((template, template))
    sums, squares, costs = np.zeros(length), np.zeros(length), np.empty(length)
    places, total = np.zeros(rows, dtype=np.int64), 0.0
    for entering in range(rows + radius):
        for row, sign in ((entering, 1.0), (entering - 2 * radius - 1, -1.0)):
            if 0 <= row < rows:
                weight, ahead = sign * weights[row], twice[row % length :]
                total += weight
                for offset in range(length):
                    miss = y[row] - ahead[offset]
                    sums[offset] += weight * miss
                    squares[offset] += weight * miss * miss
        if entering >= radius:
            share = 1 / max(total, 1e-9)
            for offset in range(length):
                shift = min(max(sums[offset] * share, low), high)
                costs[offset] = squares[offset] + shift * (shift * total - 2 * sums[offset])
            places[entering - radius] = (entering - radius + costs.argmin()) % length
    return places
