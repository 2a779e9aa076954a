"""A value far beyond all that a channel has shown, which a wide but bounded spread would hide."""

from typing import Any

from tsad.kernels.compiler import kernel
from tsad.monitoring.calibration import DEVIATIONS

# How far beyond, as a share of the range: in the input's units, and on the stabilised scale.
_BEYOND = (0.55, 0.12)
_FEW_EXTREMES = 150.0  # After this many rows, twice that.
_RANGE_FADES = 35_000


@kernel()
def judge(channel: Any, x: float, y: float) -> float:
    """How far the value breaks the record, as a normal deviate. It joins the record either way."""
    beyond = 1e100
    for scale, value in enumerate((x, y + channel.shift)):
        known = channel.extremes[scale]
        if channel.rows == 0:
            known[0] = known[1] = value
        span = known[1] - known[0]
        least = (channel.least if scale else channel.resolution) * 10
        margin = _BEYOND[scale] * (1 + _FEW_EXTREMES / (channel.rows + 1)) * max(span, least)
        beyond = min(beyond, max(value - known[1], known[0] - value) / (margin + 1e-300))
        known[0] = min(known[0] + span / _RANGE_FADES, value)
        known[1] = max(known[1] - span / _RANGE_FADES, value)
    return DEVIATIONS * beyond
