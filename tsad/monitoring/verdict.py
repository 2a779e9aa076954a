"""The strongest evidence against a channel's row, after harmless explanations."""

from typing import Any

import numpy as np

from tsad.kernels.compiler import kernel
from tsad.monitoring import calibration, experts, jumps, precedents
from tsad.monitoring.calibration import DEVIATIONS
from tsad.monitoring.experts import NOISE_ROWS, POINT_MARGIN
from tsad.monitoring.seasons import SHAPE_ROWS
from tsad.monitoring.state import (
    ABRUPT,
    DAY,
    FLAT,
    JUMP,
    RAW,
    RELATION,
    SHAPE,
    SHIFT,
    SPIKE,
    VARIANCE,
    VIEWS,
    WINDOWS,
)

# How far beyond its known peaks a statistic must go. The pairs are for one row and for a sum.
_MARGINS, _RAW_MARGINS = (POINT_MARGIN, 1.22), (1.22, 1.06)
_SHAPE_MARGIN, _NOISE_MARGIN, _RELATION_MARGIN = 1.27, 1.8, 1.7
# Every further test is a further chance of a false alert, so only the plain residual counts fully.
_WEIGHTS, _ONE_SIDED_WEIGHT = (0.889, 1.0, 0.835, 0.792, 0.689), 0.69
_AGREEMENT = 3.5  # A raw extreme counts up to this many times the best residual, and
_RECORD_AGREEMENT = 3.0  # a record this many.
_RAW_FEW_ROWS = 150
_YOUNG_SEASON = 0.55
_HARMLESS = 2.0  # What is left of a surprise that has an explanation.
_GLARING = 4.3  # In deviations of the best model.
_STUCK = 3.0  # Times the longest usual run of one value.


@kernel()
def judge(channel: Any, record: float, y: float, clock: float) -> tuple[float, int, float]:
    """The evidence as a normal deviate, its kind, and the sum that gave it, if any."""
    model = channel.models[channel.best]
    strongest, kind, size = _residuals(channel)
    for tail, window, margin, own_kind in (
        (channel.shape, SHAPE_ROWS, _SHAPE_MARGIN, SHAPE),
        (channel.noise, NOISE_ROWS, _NOISE_MARGIN, VARIANCE),
        (channel.relation, 4, _RELATION_MARGIN, RELATION),
    ):
        least = experts.least_of(channel, tail, own_kind)
        z = _ONE_SIDED_WEIGHT * calibration.standardised(tail, window, least, margin)
        if z > strongest and (strongest < DEVIATIONS or kind not in (SPIKE, SHIFT)):
            strongest, kind = z, own_kind
    if channel.best >= DAY:  # One or two cycles do not show how much cycles differ.
        strongest /= 1 + _YOUNG_SEASON / max(model.cycles, 1) ** 2
    if strongest > _HARMLESS and kind == SPIKE:
        strongest = min(strongest, max(precedents.second_opinion(channel), _HARMLESS))
    record = min(record, _RECORD_AGREEMENT * abs(model.z))
    if strongest < DEVIATIONS <= record:
        strongest, kind, size = record, SPIKE, model.z
    if _is_explained(channel, strongest, y, clock):
        strongest = _HARMLESS
        experts.forget_sums(channel)
    elif strongest < DEVIATIONS:
        jump = jumps.judge(channel)
        if abs(jump) > strongest:
            strongest, kind, size = abs(jump), ABRUPT, jump
    too_long = _STUCK * channel.longest_run + 6 + 1000 / (channel.rows + 1)
    stuck = DEVIATIONS * channel.run / too_long
    if channel.longest_run < 0.1 * channel.rows and stuck > max(strongest, _HARMLESS):
        strongest, kind = stuck, FLAT
    return strongest, kind, size


@kernel()
def _residuals(channel: Any) -> tuple[float, int, float]:
    """The strongest of the best model's residual, the raw one, and their sums."""
    model = channel.models[channel.best]
    strongest, kind, size = 0.0, SPIKE, model.z
    for index in (channel.best, RAW):
        judged = channel.models[index]
        for view in range(VIEWS):
            if index == RAW and view == JUMP:
                continue
            tail, own, window = judged.tails[view], model.tails[view], WINDOWS[view]
            margin = (_RAW_MARGINS if index == RAW else _MARGINS)[int(window > 1)]
            if index == RAW:
                margin *= 1 + _RAW_FEW_ROWS / (tail.count + 1)
            z = calibration.standardised(tail, window, experts.least_for(judged, view), margin)
            if index == RAW:  # An extreme value is no news if the season foretold it.
                agreed = (own.value - own.mean) * np.sign(z) / experts.least_for(model, view)
                z = min(abs(z), _AGREEMENT * agreed) * np.sign(z) if agreed > 0 else 0.0
            z *= _WEIGHTS[view]
            if z * model.z > 0 and abs(z) > strongest:
                strongest, size = abs(z), own.value / model.noise
                kind = SPIKE if window == 1 else SHIFT
    return strongest, kind, size


@kernel()
def _is_explained(channel: Any, strongest: float, y: float, clock: float) -> bool:
    glaring = strongest > _HARMLESS and abs(channel.models[channel.best].z) > _GLARING
    if glaring and precedents.is_overdue(channel, clock):
        channel.overdue += 1
        return True
    channel.overdue *= glaring
    if glaring and precedents.is_early_or_late(channel, y, clock):
        return True
    return strongest > _HARMLESS and precedents.is_foretold(channel, y, clock)
