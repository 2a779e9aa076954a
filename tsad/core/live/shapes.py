"""The distance from the last rows to the most alike earlier ones: a left matrix profile."""

import math
from typing import Any

import numpy as np

from tsad.core.contrast import contrast
from tsad.core.live.state import RECENT, SHAPE_ROWS
from tsad.kernels.compiler import kernel

SETTLING = 2 * max(SHAPE_ROWS)
"""The rows after a gap or a change of level, in which windows hold something that is no shape."""

_FAR = 1e3


@kernel()
def compare(channel: Any, y: float, normal: bool, policy: Any) -> None:
    """Set the channel's ``contrast``, and remember the value.

    Windows are exponential, so each lag's distance is updated in one step. The values run
    backwards from ``head``, which makes a lag an offset.
    """
    value = np.float32(min(max((y - channel.shape_centre) / channel.shape_scale, -_FAR), _FAR))
    head, stored, past = channel.head, channel.stored, channel.shapes
    split, total = min(RECENT - head, stored), 0.0
    for at in range(len(SHAPE_ROWS)):
        window, distances = SHAPE_ROWS[at], channel.distances[at]
        if 1 < stored < RECENT:  # A new lag starts as unlike as the one before it.
            distances[stored - 1] = max(distances[stored - 2], distances[stored // 2])
        share = np.float32(2 / (window + 1))
        _update(past[head : head + split], distances[:split], value, share)
        _update(past[: stored - split], distances[split:stored], value, share)
        if stored > 3 * window:
            distance = math.sqrt(_least(distances[window : stored - window]))
            typical = channel.typical_distance[at] or distance
            total += contrast(distance, typical, policy.shapes.least_distance)
            if normal and not channel.unsettled:
                near = min(distance, 2 * typical + policy.shapes.least_distance)
                channel.typical_distance[at] = typical + (near - typical) * 4 / stored
    channel.contrast = total / len(SHAPE_ROWS) * (not channel.unsettled)
    channel.unsettled = max(channel.unsettled - 1, 0)
    channel.head = (head - 1) % RECENT
    past[channel.head], channel.stored = value, min(stored + 1, RECENT)


@kernel(fastmath=True)
def _update(past: Any, distances: Any, value: Any, share: Any) -> None:
    for lag in range(len(past)):
        square = (past[lag] - value) ** 2 + np.float32(1e-30)  # Subnormal numbers are slow.
        distances[lag] += share * (square - distances[lag])


@kernel()
def _least(values: Any) -> float:
    """Positive floats sort as their bits do, and the least integer is found eight at a time."""
    bits = values.view(np.int32)
    least = bits[0]
    for at in range(len(bits)):
        least = min(least, bits[at])
    return float(np.int32(least).view(np.float32))
