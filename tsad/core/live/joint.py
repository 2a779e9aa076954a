"""The joint model's step: one row against the regressions of the last fit."""

import math
from typing import Any

from tsad.core.joint import SMOOTHING, USUAL_MISS, WINDOWS, log_distance
from tsad.core.live import tails
from tsad.core.live.state import JOINT_WINDOWS
from tsad.kernels.compiler import kernel

_WORST, _RELATION = len(WINDOWS), len(JOINT_WINDOWS) - 1


@kernel()
def judge(
    series: Any, channels: Any, forecast: Any, work: Any, settled: bool, rate: float, policy: Any
) -> tuple[float, float, float, float]:
    """The two smoothed distances, and the surprise of a miss and of a relation.

    Each channel's miss is added to its blame. Lags that are not ``settled`` are only filled.
    """
    width, lags, own = work.shape[1], series.lags, policy.joint
    residuals, levels = work[0], work[1]
    for at in range(width):
        channel = channels[at]
        x = channel.z if channel.grows else channel.observed
        x = min(max(x, channel.joint_low), channel.joint_high) - channel.joint_centre
        x = x / channel.joint_scale if channel.joint_scale else 0.0
        x = x if channel.blame > 0 else channel.earlier[lags]  # A channel without a value to judge.
        for lag in range(lags):
            channel.earlier[lag] = channel.earlier[lag + 1] if settled else x
        channel.earlier[lags] = x
        channel.joint_mean += (x - channel.joint_mean) * 2 / (own.level_window + 1)
        residuals[at], levels[at] = (
            forecast[2 * width, at],
            channel.joint_mean - channel.joint_level,
        )
    for lag in range(lags + 1):
        for at in range(width):
            _add(residuals, forecast[2 * width + 1 + lag * width + at], channels[at].earlier[lag])
    distance = level = worst = relation = 0.0
    for at in range(width):
        pull = _dot(forecast[at], residuals) * settled
        distance += pull * residuals[at] / width
        level += _dot(forecast[width + at], levels) * levels[at] / width
        channel, miss = channels[at], abs(pull) / math.sqrt(forecast[at, at])
        channel.relation += (min(miss, own.wild) - channel.relation) * 2 / (own.relation_window + 1)
        channel.blame += math.log1p(max(miss + channel.relation - 2 * USUAL_MISS, 0.0)) / 2
        worst, relation = max(worst, miss), max(relation, channel.relation)
    if worst > own.wild and not series.wild:  # A spike would spoil the next rows' forecasts.
        for at in range(width):
            channels[at].earlier[lags] -= residuals[at]
    series.wild = worst > own.wild
    series.joint_rows += 1
    distance, level = math.sqrt(max(distance, 0.0)), math.sqrt(max(level, 0.0))
    missed, parted = _test(series, distance, worst, relation, rate, policy)
    return _smoothed(series, 0, distance), _smoothed(series, 1, level), missed, parted


@kernel()
def _test(
    series: Any, distance: float, worst: float, relation: float, rate: float, policy: Any
) -> tuple[float, float]:
    tests, missed, parted = series.tests, 0.0, 0.0
    for at in range(len(JOINT_WINDOWS)):
        first = 0 if at < _WORST else _WORST if at < _RELATION else _RELATION
        value = math.sqrt(distance if first == 0 else worst if first == _WORST else relation)
        test, window = tests[at], JOINT_WINDOWS[at]
        unit = tails.deviation(tests[first], policy.joint.finest)
        away = value - tests[first].centre
        if window > 1 and test.count:
            value = tests[first].centre + min(away, policy.tail.cap * unit)
        test.value += (value - test.value) / min(test.count + 1, (window + 1) / 2)
        own = tails.surprise(test) * (away > unit or (away > 0 and window == 1))
        missed, parted = (missed, own) if at == _RELATION else (max(missed, own), parted)
        least = policy.joint.finest if window == 1 else unit * window**-0.5
        # A fault that goes on is slowly learned, since nothing else would end it.
        normal = own < 1 or series.joint_rows % 8 == 0
        tails.learn(test, tests[max(at - 1, first)], window, least, normal, rate, policy)
    return missed, parted


@kernel()
def _smoothed(series: Any, which: int, distance: float) -> float:
    means, total = series.distances[which], 0.0
    for at in range(len(SMOOTHING)):
        means[at] += (min(distance, 1e3) - means[at]) / min(
            series.joint_rows, (SMOOTHING[at] + 1) / 2
        )
        total += log_distance(min(means[at], 4 * means[0])) / len(SMOOTHING)
    return total


@kernel(fastmath=True)
def _add(total: Any, row: Any, factor: float) -> None:
    for at in range(len(total)):
        total[at] += factor * row[at]


@kernel(fastmath=True)
def _dot(one: Any, other: Any) -> float:
    total = 0.0
    for at in range(len(one)):
        total += one[at] * other[at]
    return total
