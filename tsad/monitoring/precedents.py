"""Harmless explanations for a value that surprises the best model."""

import math
from typing import Any

from tsad.kernels.compiler import kernel
from tsad.monitoring import calibration, seasons
from tsad.monitoring.state import CYCLES, DAY, LEVEL, MODELS, PERIOD, POINT, WEEK

_RIVAL = 2.3  # A model with up to this many times the best one's error has a say.
_RIVAL_SAY = 5.2  # Times its own surprise.
_LEEWAY_SECONDS = 1500.0
_LEEWAY_SHARE = 0.1  # Of a period.
_OVERDUE_ROWS = 2
_ALIKE, _IDLE = 0.2, 0.1  # Shares of the residual.
_SHARE_OF_CYCLES = 0.31


@kernel()
def second_opinion(channel: Any) -> float:
    """The most surprise that a model nearly as good as the best one allows for this row."""
    model, most = channel.models[channel.best], math.inf
    day = channel.models[DAY]
    if _is_idle(channel) and day.ready and day.cycles > 1 and day.residual / model.residual > 0.5:
        return most  # A daily job is missing, which the level cannot know.
    for index in range(LEVEL, MODELS):
        rival = channel.models[index]
        if index != channel.best and rival.ready and rival.error < _RIVAL * model.error:
            z = calibration.standardised(rival.tails[POINT], 1, rival.noise, 1.0)
            most = min(most, _RIVAL_SAY * abs(z)) if rival.count > 24 else most
    return most


@kernel()
def is_early_or_late(channel: Any, y: float, clock: float) -> bool:
    """Whether earlier cycles had such a value at nearly this phase, as when a job's start wanders.

    A value at the usual level is not excused, or a job that is missing would pass.
    """
    if _is_idle(channel):
        return False
    near = _ALIKE * abs(channel.models[channel.best].residual)
    first, bins, number = seasons.locate(channel.step, clock, False)
    reach = int(bins * _LEEWAY_SECONDS / seasons.DAY_SECONDS)
    if reach:
        if channel.bins[first + number % bins].count == 0:
            first = seasons.DAY_BINS - first
        seen, alike = min(channel.bins[first + number % bins].count, CYCLES), 0
        for cycle in range(seen):
            for offset in range(-reach, reach + 1):
                other = channel.bins[first + (number + offset) % bins]
                if cycle < other.count and abs(other.cycles[cycle] - y) < near:
                    alike += 1
                    break
        if alike > _SHARE_OF_CYCLES * seen:
            return True
    if channel.best == PERIOD:
        reach = int(_LEEWAY_SHARE * channel.period) + 1
        for lag in range(channel.period - reach, min(channel.period + reach, channel.stored) + 1):
            if abs(seasons.rows_ago(channel, lag) - y) < near:
                return True
    return False


@kernel()
def is_overdue(channel: Any, clock: float) -> bool:
    """Whether to wait a few rows more for a job that has not always started at the same time."""
    _, bins, number = seasons.locate(channel.step, clock, False)
    if channel.best < DAY or bins < seasons.FINE_BINS or channel.overdue >= _OVERDUE_ROWS:
        return False
    residual = abs(channel.models[channel.best].residual)
    if not _is_idle(channel):
        return False
    for first in (0, seasons.DAY_BINS):
        for offset in range(-2, 3):
            other = channel.bins[first + (number + offset) % bins]
            # The first cycle may be what a suspect value should have been.
            cycles = other.cycles[int(other.count <= CYCLES) : min(other.count, CYCLES)]
            if len(cycles) and cycles.max() - cycles.min() > 0.5 * residual:
                return True
    return False


@kernel()
def is_foretold(channel: Any, y: float, clock: float) -> bool:
    """Whether a season that is too young to be trusted would explain this value.

    So it is on a job's second night, and on the first weekend if values stay in the known range.
    """
    model, period = channel.models[channel.best], channel.models[PERIOD]
    if channel.best == LEVEL and period.ready and abs(period.residual) < 0.2 * abs(model.residual):
        return True
    for index in (DAY, WEEK):
        first, bins, number = seasons.locate(channel.step, clock, index == WEEK)
        if bins == 0:
            continue
        seen, other = channel.bins[first + number % bins].count, channel.models[index]
        if seen == 0 and index == DAY and channel.best != LEVEL and other.ready:
            if seasons.is_weekend(clock):
                if channel.low - model.scale <= y <= model.expected - min(model.offset, 0.0):
                    return True
            elif model.expected <= y:
                return True
        close = abs(other.residual) < 0.3 * abs(model.residual) and abs(model.z) > 3
        if (seen <= 3 or index == DAY) and other.ready and close and channel.best < index:
            return True
    return False


@kernel()
def _is_idle(channel: Any) -> bool:
    """Whether the value is at the usual level, where the best model expects another."""
    away = abs(channel.models[channel.best].residual)
    return abs(channel.models[LEVEL].residual) < _IDLE * away
