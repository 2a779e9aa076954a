"""The online experts of one channel: what they expect, how surprised they are, what they learn."""

import math
from typing import Any

import numpy as np

from tsad.kernels.compiler import kernel
from tsad.monitoring import calibration, seasons
from tsad.monitoring.seasons import SHAPE_ROWS
from tsad.monitoring.state import (
    DAY,
    JUMP,
    LEVEL,
    MODELS,
    PERIOD,
    POINT,
    RAW,
    RELATION,
    SHAPE,
    SPREAD_BINS,
    VARIANCE,
    VIEWS,
    WARM_UP,
    WEEK,
    WINDOWS,
)

NOISE_ROWS = 16
POINT_MARGIN = 1.45
"""How far beyond its known peaks one row's residual must go."""

_LEVEL_ROWS, _RAW_LEVEL_ROWS = 85, 59
_CLIP = 5.2  # Deviations that one row can add to a sum, or
_CLIP_OF_PEAK = 0.61  # this share of the highest peak.
_CLEARLY_BETTER = 0.04
_WORST_ERROR = 58  # In variances of the level, when models are ranked.
_RANK_ROWS = 2100  # The memory of the ranking.
_SPREAD_ROWS = 4000  # That of the spread.
_RECENT_RATE = 0.48
_TREND_ROWS, _TREND_FADES = 460.0, 7400.0
_LEAST_SHAPE, _LEAST_RELATION = 0.6, 0.6


@kernel()
def stabilised(channel: Any, x: float) -> float:
    """Linear near zero and logarithmic beyond, so that noise in proportion becomes even."""
    return math.asinh(x / channel.unit) - channel.origin - channel.shift


@kernel()
def in_units(channel: Any, y: float) -> float:
    return channel.unit * math.sinh(min(max(y + channel.origin + channel.shift, -300.0), 300.0))


@kernel()
def least_noise(channel: Any, x: float) -> float:
    """Noise is never taken as less than half the step between readings, as in counts."""
    size = max(abs(x), 1e-4 * channel.unit)
    if not channel.fractional:
        return max(0.5, 1e-4 * size)
    return max(0.5 * min(channel.resolution, 0.05 * size), 1e-5 * size)


@kernel()
def least_for(model: Any, view: int) -> float:
    """The deviation that a view has if the residuals are independent."""
    return model.noise / math.sqrt(WINDOWS[view])


@kernel()
def _spread_bin(model: Any) -> int:
    return int(min(max(2.5 * model.expected + SPREAD_BINS / 2, 0.0), SPREAD_BINS - 1))


@kernel()
def predict(channel: Any, x: float, y: float, clock: float) -> None:
    """Give every model its residual for this row, and sum it over each window."""
    for index in range(MODELS):
        model = channel.models[index]
        usual, doubt = 0.0, 0.0
        if index == PERIOD:
            usual, doubt = seasons.periods_ago(channel)
        elif index >= DAY:
            first, bins, number = seasons.locate(channel.step, clock, index == WEEK)
            usual = np.nan
            if bins:
                usual, doubt = seasons.recall(channel, first, bins, number, y)
                model.cycles = channel.bins[first + number % bins].count
                if math.isnan(usual) and index == DAY:  # The first weekend, or first working day.
                    usual, doubt = seasons.recall(
                        channel, seasons.DAY_BINS - first, bins, number, y
                    )
        model.ready = not math.isnan(usual)
        if not model.ready:
            continue
        model.offset += model.slope
        model.previous, model.expected = model.residual, usual + model.offset
        model.residual = (x if index == RAW else y) - model.expected
        variance = model.loss
        if index == RAW:
            least = least_noise(channel, model.expected)
        else:
            level = in_units(channel, model.expected)
            least = least_noise(channel, level) / math.hypot(channel.unit, level)
            at = _spread_bin(model)
            weight = model.spread_count[at] / (model.spread_count[at] + 8)
            if index == LEVEL:
                channel.least = least
            variance += weight * (model.spread[at] - variance)
        model.plain = max(math.sqrt(variance), least)
        model.scale = max(model.plain, doubt)
        model.noise = max(math.sqrt(model.loss), least)
        model.z = model.residual / model.scale if model.count >= 4 else 0.0
        # Tails are kept in the model's own units, so that a calm spell does not inflate a habit.
        z = model.z * model.noise
        model.tails[POINT].value = z
        model.tails[JUMP].value = z - model.recent
        limit = max(_CLIP * model.noise, _CLIP_OF_PEAK * model.tails[POINT].peak[int(z < 0)])
        if channel.rows < WARM_UP:
            limit = max(limit, _CLIP_OF_PEAK * abs(z))
        for view in range(POINT + 1, VIEWS):
            tail = model.tails[view]
            tail.value += (min(max(z, -limit), limit) - tail.value) * 2 / (WINDOWS[view] + 1)


@kernel()
def rank(channel: Any) -> None:
    """Follow each model's error, in incidents too, since they may be a season's habit."""
    most = _WORST_ERROR * channel.models[LEVEL].noise ** 2
    for index in range(LEVEL, MODELS):
        model = channel.models[index]
        judged = model if model.ready else channel.models[channel.best]
        lag = judged.tails[POINT].mean if index == LEVEL else 0.0  # Growth needs no season.
        error = min((judged.residual - lag) ** 2, most)
        model.error += (error - model.error) / min(channel.rows + 1, _RANK_ROWS)


@kernel()
def choose(channel: Any) -> int:
    """The model that has lately erred least. A longer season must be clearly better."""
    best, least = LEVEL, channel.models[LEVEL].error
    for index in range(PERIOD, MODELS):
        model = channel.models[index]
        margin = 1.0 if index == channel.best else 1 - _CLEARLY_BETTER
        if model.ready and model.count >= 24 and model.error < margin * least:
            best, least = index, model.error
    return best


@kernel()
def least_of(channel: Any, tail: Any, kind: int) -> float:
    if kind == RELATION:
        return _LEAST_RELATION
    scale = _LEAST_SHAPE * channel.models[channel.best].scale if kind == SHAPE else 1.0
    return 0.2 * max(tail.mean, scale)


@kernel()
def learn(channel: Any, x: float) -> None:
    """Take this row as normal."""
    for index in range(MODELS):
        model = channel.models[index]
        if not model.ready:
            continue
        model.count += 1
        limit = 4 * model.scale if model.count > 8 else np.inf
        residual = min(max(model.residual, -limit), limit) * model.plain / model.scale
        if index == RAW and model.count == 1:
            model.offset = x
            continue
        memory = _RAW_LEVEL_ROWS if index == RAW else _LEVEL_ROWS
        model.offset += residual / min(model.count + (8 if index > LEVEL else 0), memory)
        if index == LEVEL and model.count > _LEVEL_ROWS:
            model.slope += residual / (memory * _TREND_ROWS) - model.slope / _TREND_FADES
        model.loss += (residual**2 - model.loss) / min(model.count, _SPREAD_ROWS)
        if index != RAW:
            at = _spread_bin(model)
            model.spread_count[at] = min(model.spread_count[at] + 1, _SPREAD_ROWS)
            model.spread[at] += (residual**2 - model.spread[at]) / model.spread_count[at]
        model.recent += _RECENT_RATE * (min(max(model.z, -4.0), 4.0) * model.noise - model.recent)
        if model.count > 4:
            for view in range(VIEWS):
                calibration.learn(model.tails[view], WINDOWS[view], least_for(model, view))
    if channel.forecast.count > 12:
        calibration.learn(channel.forecast.error, 1, channel.least)
    if channel.stored > 4 * SHAPE_ROWS:
        calibration.learn(channel.shape, SHAPE_ROWS, least_of(channel, channel.shape, SHAPE))
        calibration.learn(channel.noise, NOISE_ROWS, least_of(channel, channel.noise, VARIANCE))
        calibration.learn(channel.relation, 4, _LEAST_RELATION)
    if channel.run == 0 or channel.rows < 100 or channel.longest_run >= 0.1 * channel.rows:
        channel.longest_run = max(channel.longest_run * (1 - 1e-4), channel.run)


@kernel()
def note_worst(channel: Any) -> None:
    for index in range(MODELS):
        if channel.models[index].ready:
            for view in range(VIEWS):
                calibration.note_worst(channel.models[index].tails[view])
    for tail in (channel.shape, channel.noise, channel.relation, channel.forecast.error):
        calibration.note_worst(tail)


@kernel()
def learn_alarm(channel: Any, growth: float) -> None:
    for index in range(MODELS):
        model = channel.models[index]
        for view in range(VIEWS):
            calibration.learn_alarm(
                model.tails[view], WINDOWS[view], least_for(model, view), growth
            )
    for tail, kind in (
        (channel.shape, SHAPE),
        (channel.noise, VARIANCE),
        (channel.relation, RELATION),
    ):
        calibration.learn_alarm(tail, SHAPE_ROWS, least_of(channel, tail, kind), growth)
    calibration.learn_alarm(channel.forecast.error, 1, channel.least, growth)


@kernel()
def forget_sums(channel: Any) -> None:
    """Start the windows afresh, so that an incident that is over raises nothing more."""
    for index in range(MODELS):
        for view in range(VIEWS):
            tail = channel.models[index].tails[view]
            tail.value = tail.mean
    channel.noise.value, channel.relation.value = channel.noise.mean, channel.relation.mean
    for lag in range(len(channel.distance)):
        channel.distance[lag] = min(channel.distance[lag], 2 * channel.shape.mean**2 + 1e-30)


@kernel()
def set_band(channel: Any, limit: float) -> None:
    """The expected value, and the range in which one row alone would not be surprising."""
    model = channel.models[channel.best]
    tail = model.tails[POINT]
    reach = limit * model.scale / model.noise
    up = reach * calibration.deviation(tail, 0, 1, model.noise, POINT_MARGIN)
    down = reach * calibration.deviation(tail, 1, 1, model.noise, POINT_MARGIN)
    channel.expected = in_units(channel, model.expected)
    channel.lower = in_units(channel, model.expected - down)
    channel.upper = in_units(channel, model.expected + up)
