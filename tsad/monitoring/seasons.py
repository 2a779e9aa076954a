"""What a channel did at this phase before: by the calendar, or by a period found in its rows."""

import math
from typing import Any

import numpy as np

from tsad.kernels.compiler import kernel
from tsad.monitoring.state import CYCLES, DAY, DAY_BINS, HISTORY, WEEK_BINS

DAY_SECONDS = 86_400.0
SHAPE_ROWS = 12
FINE_BINS = 48
"""With as many bins, a value may be one of them early or late."""

_MONDAY = 4 * DAY_SECONDS  # The first after the start of 1970.


@kernel()
def is_weekend(clock: float) -> bool:
    return (clock - _MONDAY) % (7 * DAY_SECONDS) >= 5 * DAY_SECONDS


@kernel()
def locate(step: float, clock: float, weekly: bool) -> tuple[int, int, int]:
    """The season's first bin, how many it has, and the bin's number in all time.

    Working days and weekends have a daily season each. There are no bins without a calendar, or
    when rows are too far apart.
    """
    length = 7 * DAY_SECONDS if weekly else DAY_SECONDS
    if not (math.isfinite(clock) and 0 < step < 0.4 * length):
        return 0, 0, 0
    bins = min(round(length / step), WEEK_BINS if weekly else DAY_BINS)
    first = 2 * DAY_BINS if weekly else DAY_BINS * int(is_weekend(clock))
    return first, bins, math.floor((clock - _MONDAY + 0.25 * step) / length * bins)


@kernel()
def recall(channel: Any, first: int, bins: int, number: int, y: float) -> tuple[float, float]:
    """The usual value in a bin and the doubt about it, or NaN if the bin is new.

    Where the season has an edge, a value that fits the next bin is early or late, not wrong.
    """
    own = channel.bins[first + number % bins]
    if own.count == 0:
        return np.nan, 0.0
    doubt = max(own.doubt, own.swing)
    if own.count == 2:  # Two cycles cannot outvote each other, so the nearer is believed.
        a, b = own.cycles[0], own.cycles[1]
        if abs(a - b) > 6 * channel.models[DAY].plain:
            return float(a if abs(a - y) < abs(b - y) else b), float(own.swing)
    if bins >= FINE_BINS:
        for offset in (-1, 1):
            near = channel.bins[first + (number + offset) % bins]
            edge = near.median - own.median
            if near.count and edge * (y - own.median) > 0:
                doubt = max(doubt, 0.35 * abs(edge))
    return float(own.median), float(doubt)


@kernel()
def remember(channel: Any, which: int, place: int, number: int, y: float, instead: float) -> None:
    """Add a value to the bin that is filling, after closing the one before.

    ``instead`` is what a suspect value should have been. A bin that is new keeps both.
    """
    filling = channel.open_bins[which]
    if filling.count and filling.number != number:
        full = channel.bins[filling.place % len(channel.bins)]
        if full.count == 0 and filling.suspect:
            full.cycles[0], full.count = filling.instead, 1
        full.cycles[full.count % CYCLES] = filling.total / filling.count
        full.count += 1
        full.median, full.doubt = _median(full.cycles, min(full.count, CYCLES))
        full.swing += (0.35 * (filling.high - filling.low) - full.swing) / min(full.count, 4)
        filling.count = 0
    if filling.count == 0:
        filling.place, filling.number, filling.suspect = place, number, 0
        filling.total, filling.low, filling.high = 0.0, y, y
    if instead != y:
        filling.suspect, filling.instead = 1, instead
    filling.count += 1
    filling.total += y
    filling.low, filling.high = min(filling.low, y), max(filling.high, y)


@kernel()
def _median(values: Any, count: int) -> tuple[float, float]:
    """The median of a few values, and their spread without the one that lies farthest from it."""
    middle = 0.0
    for i in range(count):
        rank = 0
        for j in range(count):
            rank += values[j] < values[i] or (values[j] == values[i] and j < i)
        middle += 0.5 * values[i] * (int(rank == count // 2) + int(rank == (count - 1) // 2))
    farthest = second = 0.0
    for i in range(count):
        away = abs(values[i] - middle)
        farthest, second = max(farthest, away), max(second, min(farthest, away))
    return middle, 0.5 * second


@kernel()
def rows_ago(channel: Any, lag: int) -> float:
    return float(channel.history[(channel.head + lag - 1) % HISTORY])


@kernel()
def periods_ago(channel: Any) -> tuple[float, float]:
    """The median of the values one, two and three periods ago, and the doubt about it."""
    period = channel.period
    if period <= 0:
        return np.nan, 0.0
    a = rows_ago(channel, period)
    if 3 * period > channel.stored:
        return a, 0.0
    b, c = rows_ago(channel, 2 * period), rows_ago(channel, 3 * period)
    low, high = min(a, b, c), max(a, b, c)
    middle = a + b + c - low - high
    return middle, min(middle - low, high - middle)


@kernel()
def store(channel: Any, y: float) -> None:
    """The history runs backwards from ``head``, so that a lag is an offset."""
    channel.head = (channel.head - 1) % HISTORY
    channel.history[channel.head] = y
    channel.stored = min(channel.stored + 1, HISTORY)


@kernel()
def compare(channel: Any, y: float, normal: bool) -> float:
    """The distance from the last rows to the most alike earlier ones: a left matrix profile.

    The window is exponential. The same differences, averaged for longer, show the period.
    """
    head, stored = channel.head % HISTORY, min(channel.stored, HISTORY)
    split = min(HISTORY - head, stored)
    rate = np.float32(1 / min(channel.rows + 1, 2000) if normal else 0)
    value, history = np.float32(y), channel.history
    distance, mismatch = channel.distance, channel.mismatch
    if 0 < stored < HISTORY:  # A new lag starts as the average one.
        typical = mismatch[stored // 2] if stored > 2 else np.float32(0)
        mismatch[stored - 1] = distance[stored - 1] = max(typical, mismatch[max(stored - 2, 0)])
    _update(history[head : head + split], distance[:split], mismatch[:split], value, rate)
    _update(history[: stored - split], distance[split:stored], mismatch[split:stored], value, rate)
    if stored < 4 * SHAPE_ROWS:
        return np.nan
    return math.sqrt(_least(distance[SHAPE_ROWS : stored - SHAPE_ROWS]))


@kernel(fastmath=True)
def _update(past: Any, distance: Any, mismatch: Any, value: Any, rate: Any) -> None:
    for lag in range(len(past)):
        square = (past[lag] - value) ** 2 + np.float32(1e-30)  # Subnormal numbers are slow.
        distance[lag] += np.float32(2 / SHAPE_ROWS) * (square - distance[lag])
        mismatch[lag] += rate * (square - mismatch[lag])


@kernel()
def _least(values: Any) -> float:
    """Positive floats sort as their bits do, and the least integer is found eight at a time."""
    bits = values.view(np.int32)
    least = bits[0]
    for at in range(len(bits)):
        least = min(least, bits[at])
    return float(np.int32(least).view(np.float32))


@kernel()
def find_period(channel: Any) -> int:
    """The shortest lag that matches nearly as well as any, and far better than shorter ones."""
    mismatch, lags = channel.mismatch, min(channel.stored, HISTORY) - 1
    best, found, total = np.inf, 0, 0.0
    for at in range(lags):
        total += mismatch[at]
        dip = at > 0 and mismatch[at - 1] > mismatch[at] <= mismatch[at + 1]
        if dip and mismatch[at] < 0.6 * total / (at + 1):
            nearby = at + 1 < 1.3 * found
            if mismatch[at] < (1.0 if nearby else 0.8) * best:
                best, found = mismatch[at], at + 1
    return found
