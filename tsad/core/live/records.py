"""How far a channel goes beyond all that it has done, which needs no model to be right."""

from typing import Any

from tsad.core.live.state import WARM_UP
from tsad.kernels.compiler import kernel

_WINDOWS = (1, 8)
_FIRST_SIZE = 4
_MOST = 2.0


@kernel()
def follow(channel: Any, x: float, sign: int, policy: Any) -> None:
    """Set the channel's last two ``sizes``. Its ``extremes`` are a mean, its low and its high."""
    channel.extreme_rows += 1
    for at in range(len(_WINDOWS)):
        own = channel.extremes[at]
        if channel.extreme_rows == 1:
            own[0] = own[1] = own[2] = x
        own[0] += (x - own[0]) * 2 / (_WINDOWS[at] + 1)
        mean, low, high = own[0], own[1], own[2]
        beyond = max((mean - high) * (sign >= 0), (low - mean) * (sign <= 0), 0.0)
        known = high > low and channel.extreme_rows > WARM_UP
        channel.sizes[_FIRST_SIZE + at] = min(beyond / (high - low), _MOST) if known else 0.0
        own[1] = min(mean, low + (mean - low) / policy.live.record_rows)
        own[2] = max(mean, high + (mean - high) / policy.live.record_rows)
