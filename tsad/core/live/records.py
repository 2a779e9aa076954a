"""How far a channel goes beyond its own earlier peaks, which needs no model to be right."""

import math
from typing import Any

from tsad.core.live.tails import add_peak, ranked_peak
from tsad.kernels.compiler import kernel

_SHORTEST_BLOCK, _FEWEST_BLOCKS = 16, 4
_VALUE, _MEAN, _STEP = range(3)


@kernel()
def follow_records(channel: Any, x: float, sign: int, policy: Any) -> None:
    """Set the channel's ``record``: the largest of its value, its running mean and its step."""
    extremes = channel.extremes
    value, mean, step = extremes[_VALUE], extremes[_MEAN], extremes[_STEP]
    if not value.blocks[0].length:
        channel.first_value, value.value, mean.value = x, 0.0, 0.0
    x -= channel.first_value  # Peaks are kept in single precision.
    leaving = abs(x - mean.value) > abs(value.value - mean.value)
    step.value, value.value = x - value.value, x
    mean.value += (x - mean.value) * 2 / (policy.records.mean_rows + 1)
    channel.record = 0.0
    for at in range(len(extremes)):
        own = extremes[at]
        for side in range(2):
            way = 2 * side - 1
            excess = way * own.value - own.edge[side]
            # A mean stays high, and a step goes back, when a spike is over.
            middle = (value.edge[side] - value.edge[1 - side]) / 2
            away = leaving if at == _STEP else way * x > middle
            if excess > 0 and away and sign * way >= 0 and own.blocks[0].count >= _FEWEST_BLOCKS:
                size = _size(excess, own.spread[side], own.width, policy.records)
                channel.record = max(channel.record, size)
        _learn(own, policy.records)


@kernel()
def _size(excess: float, spread: float, width: float, policy: Any) -> float:
    """About 1 for an excess that is large against both the peaks' spread and the range."""
    rare = excess / (spread + policy.least_spread * width + 1e-300)
    visible = excess / (policy.visible * width + 1e-300)
    return (math.asinh(min(rare, 30.0)) + math.asinh(min(visible, 30.0)) / 2) / 2


@kernel()
def _learn(own: Any, policy: Any) -> None:
    """An edge is what a few blocks have reached, or else the last two."""
    add_peak(own.blocks[0], -own.value, _SHORTEST_BLOCK)
    if not add_peak(own.blocks[1], own.value, _SHORTEST_BLOCK):
        return
    count, widest = own.blocks[0].count, 0.0
    for side in range(2):
        blocks = own.blocks[side]
        edge = ranked_peak(blocks, max(int(policy.rare_blocks * count), 1), 0)
        own.spread[side] = edge - ranked_peak(blocks, count // 2, 0)
        own.edge[side] = max(edge, min(blocks.peaks[count - 1], blocks.peaks[max(count - 2, 0)]))
        widest += ranked_peak(blocks, 0, 0)
    own.width = max(own.edge[0] + own.edge[1], policy.least_width * widest)
