"""The inner loops of the matrix profile: one rectangle of the table of all window pairs.

Covariances advance along diagonals by the centred recurrence of "Matrix Profile XIV: Scaling Time
Series Motif Discovery with GPUs to Break a Quintillion Pairwise Comparisons a Day and Beyond".
One formula turns a covariance into a *likeness*, which falls as the distance grows:

    covariance * gain[i] * gain[j] + bias[i] + bias[j] - (level[i] - level[j]) ** 2

It covers z-normalised and raw distances, flat windows and gaps, so the hot loop has no branch.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from tsad.kernels.compiler import kernel
from tsad.kernels.rolling import rolling_max, rolling_moments
from tsad.types import FloatArray, IntArray

LINE = 8  # Values in a cache line.
_STRIP = 384  # This many columns keep the hot loop's arrays in the first-level cache.
_FADE = 1e-4  # Once a window's energy falls to this share, earlier rounding errors would show.


class Windows(NamedTuple):
    """What the loops need to know about each window of one series."""

    values: FloatArray
    anchor: FloatArray
    shift: FloatArray
    step: FloatArray
    swing: FloatArray
    gain: FloatArray
    bias: FloatArray
    level: FloatArray
    restarts: IntArray
    """Windows whose covariances are summed afresh, ascending and closed by the window count."""

    @classmethod
    def of(cls, x: FloatArray, window: int, normalize: bool, origin: float) -> "Windows":
        """Describe a series that may have gaps. Raw levels are measured from ``origin``."""
        known = np.isfinite(x)
        latest = np.maximum.accumulate(np.where(known, np.arange(len(x)), known.argmax()))
        values = np.nan_to_num(x[latest], posinf=0.0, neginf=0.0)
        anchor, shift, variance = rolling_moments(values, window)
        energy, flat = window * variance, variance == 0
        entering, leaving = values[window:], values[:-window]
        step = np.append(0.0, (entering - leaving) / 2)
        swing = np.append(
            0.0, (entering - anchor[1:] - shift[1:]) + (leaving - anchor[:-1] - shift[:-1])
        )
        if normalize:
            gain = 1 / np.sqrt(np.where(flat, np.inf, energy))
            bias, level = 0.5 * flat, np.empty(0)
        else:
            gain = np.where(flat, 0.0, np.sqrt(2))
            bias, level = -energy, np.sqrt(window) * (anchor - origin + shift)
        if not known.all():
            bias[rolling_max(~known, window) > 0] = -np.inf
        restarts = np.append(np.flatnonzero(_faded(energy)), len(energy))
        step[restarts[:-1]] = swing[restarts[:-1]] = 0
        hot = [aligned(array) for array in (step, swing, gain, bias, level)]
        return cls._make([values, anchor, shift, *hot, restarts])


class Best(NamedTuple):
    """The best match of each window so far, and the neighbours that earlier passes took."""

    likeness: FloatArray
    rivals: FloatArray
    """What a pair must beat to serve its column too: ``likeness`` in a self-join, else infinity."""
    match: IntArray
    taken: IntArray


def aligned(values: np.ndarray) -> np.ndarray:
    """A copy that starts on a cache line, so that no vector load straddles two."""
    line = 8 * LINE // values.itemsize
    room = np.empty(len(values) + line, values.dtype)
    copy = room[-(room.ctypes.data // room.itemsize) % line :][: len(values)]
    copy[:] = values
    return copy


@kernel()
def _faded(energy: FloatArray) -> FloatArray:
    marks, peak = np.empty(len(energy)), 0.0
    for index in range(len(energy)):
        faded = 0 < energy[index] < _FADE * peak
        marks[index] = faded
        if faded or energy[index] > peak:
            peak = energy[index]
    return marks


@kernel(fastmath={"reassoc", "contract"}, _nrt=False, forceinline=True)
def covariance_of(a: Windows, i: int, b: Windows, j: int, window: int) -> float:
    total, own, other = 0.0, a.anchor[i], b.anchor[j]
    for place in range(window):
        total += (a.values[np.uint64(i + place)] - own) * (b.values[np.uint64(j + place)] - other)
    return total - window * a.shift[i] * b.shift[j]


@kernel(_nrt=False, forceinline=True)
def is_free(taken: IntArray, own: int, other: int, apart: int) -> bool:
    free = True
    for rank in range(taken.shape[1]):
        free &= abs(taken[own, rank] - other) >= apart
    return free


@kernel(fastmath={"contract"}, _nrt=False, forceinline=True)
def _likeness(a: Windows, i: int, b: Windows, j: np.uint64, covariance: float, raw: bool) -> float:
    likeness = covariance * a.gain[i] * b.gain[j] + b.bias[j] + a.bias[i]
    return likeness - (a.level[i] - b.level[j]) ** 2 if raw else likeness


@kernel(fastmath={"contract"}, _nrt=False, forceinline=True)
def _advance(
    a: Windows,
    i: int,
    b: Windows,
    left: int,
    right: int,
    best: Best,
    buffer: FloatArray,
    offset: int,
    grain: int,
    raw: bool,
) -> int:
    """The hot loop: move a strip's covariances on to row ``i``.

    The result has a bit for each group of ``2 ** grain`` columns, set if it holds a new record.
    """
    step, swing, record, hits = a.step[i], a.swing[i], best.likeness[i], 0
    gain, bias, level = a.gain[i], a.bias[i], a.level[i] if raw else 0.0
    for place in range(right - left):
        j, cell = np.uint64(left + place), np.uint64(offset + left + place)
        covariance = buffer[cell] + step * b.swing[j] + swing * b.step[j]
        buffer[cell] = covariance
        likeness = covariance * gain * b.gain[j] + b.bias[j] + bias
        if raw:
            likeness -= (level - b.level[j]) ** 2
        hits |= ((likeness > record) | (likeness > best.rivals[j])) << (place >> grain)
    return hits


def scan(
    a: Windows, rows: range, b: Windows, columns: range, best: Best, exclusion: int, apart: int
) -> None:
    """Improve ``best`` with every pair of one window from ``rows`` and one from ``columns``.

    An ``exclusion`` of zero or more marks a self-join: pairs above the diagonal serve both windows.
    """
    window = len(a.values) - len(a.gain) + 1
    width = max(_STRIP, 2 * window // LINE * LINE)
    buffer = np.empty(width + len(rows))
    for left in columns[::width]:
        right = min(left + width, columns.stop)
        bottom = rows.stop if exclusion < 0 else min(rows.stop, right - exclusion - 1)
        down = a.restarts[np.searchsorted(a.restarts, rows.start) :]
        across = b.restarts[slice(*np.searchsorted(b.restarts, (left + 1, right)))]
        _strip(a, rows.start, bottom, down, b, left, right, across, best, exclusion, apart, buffer)


@kernel(fastmath={"contract"}, _nrt=False)
def _strip(
    a: Windows,
    top: int,
    bottom: int,
    row_restarts: IntArray,
    b: Windows,
    left: int,
    right: int,
    column_restarts: IntArray,
    best: Best,
    exclusion: int,
    apart: int,
    buffer: FloatArray,
) -> None:
    """Go down a strip row by row. Each row starts one cell earlier in the buffer, so that a
    diagonal keeps its cell. Unsigned indices spare the checks that would stop vectorisation.
    """
    window, raw = len(a.values) - len(a.gain) + 1, len(a.level) > 0
    restarted, grain = 0, 3
    while 64 << grain < right - left:
        grain += 1
    for i in range(top, bottom):
        offset = bottom - 1 - i - left
        due = row_restarts[restarted] == i
        restarted += due
        # A cell that is summed afresh is set one step back, so that one loop advances them all.
        leading = right - left if due or i == top else 1
        for turn in range(leading + len(column_restarts)):
            j = left + turn if turn < leading else column_restarts[turn - leading]
            advance = a.step[i] * b.swing[j] + a.swing[i] * b.step[j]
            buffer[offset + j] = covariance_of(a, i, b, j, window) - advance

        # The constant argument gives each kind of distance a loop of its own.
        if raw:
            hits = _advance(a, i, b, left, right, best, buffer, offset, grain, True)
        else:
            hits = _advance(a, i, b, left, right, best, buffer, offset, grain, False)
        while hits:
            group = left + (trailing_zeros(hits) << grain)  # type: ignore[call-arg]
            hits &= hits - 1
            first = max(group, i + exclusion + 1) if exclusion >= 0 else group
            for j in range(first, min(group + (1 << grain), right)):
                column = np.uint64(j)
                likeness = _likeness(a, i, b, column, buffer[np.uint64(offset + j)], raw)
                if likeness > best.likeness[i] and is_free(best.taken, i, j, apart):
                    best.likeness[i], best.match[i] = likeness, j
                if likeness > best.rivals[column] and is_free(best.taken, j, i, apart):
                    best.rivals[column], best.match[column] = likeness, i


@kernel(fastmath={"reassoc", "contract"}, _nrt=False)
def measure(a: Windows, b: Windows, indices: IntArray, distances: FloatArray) -> None:
    """Measure each match directly, which stays exact where the distance is near zero."""
    window, raw = len(a.values) - len(a.gain) + 1, len(a.level) > 0
    for i in range(len(indices)):
        j = indices[i]
        if j < 0:
            continue
        own, other, own_gain, other_gain, gap = 0.0, 0.0, 1.0, 1.0, 0.0
        if not raw:
            own, other, own_gain, other_gain = a.anchor[i], b.anchor[j], a.gain[i], b.gain[j]
            gap = a.shift[i] * own_gain - b.shift[j] * other_gain
        total = 0.0
        for place in range(window):
            first = (a.values[np.uint64(i + place)] - own) * own_gain
            second = (b.values[np.uint64(j + place)] - other) * other_gain
            total += (first - second - gap) ** 2
        distances[i] = np.sqrt(total if raw else window * total)
