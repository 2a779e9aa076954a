"""From the windows that a test finds strange to the rows that made them so."""

import numpy as np

from tsad.kernels.compiler import kernel
from tsad.types import FloatArray

MARGIN = 8
"""A stretch reaches at most two windows and this many rows past the middle of its window."""

_RECOVERED = 2.5  # A row this close to its expected value, in deviations, is back to normal.


@kernel()
def mark_stretches(
    surprise: FloatArray, z: FloatArray, window: int, floor: float, out: FloatArray
) -> None:
    """Raise ``out`` to each peak of ``surprise`` over the stretch that ``z`` stays raised for.

    That stretch is the one of greatest sum above half its own mean, around the peak's window.
    """
    rows, half = len(z), window // 2
    for row in range(rows):
        peak = surprise[row]
        if peak <= floor or (row and surprise[row - 1] > peak):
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
