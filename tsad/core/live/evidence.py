"""One row's evidence: every channel's step, joined into the curves that every mode gives."""

import math
from typing import Any

from tsad.core.clock import DAY
from tsad.core.curves import CURVES, doubt, from_surprise, stressed
from tsad.core.expectation import WORST_CHANNELS
from tsad.core.live import channel as steps
from tsad.core.live import joint
from tsad.core.live.state import RECENT, WARM_UP
from tsad.core.tail import FALSE_ALARM_RATE
from tsad.kernels.compiler import kernel

LARGEST = 1e100
"""A larger value counts as missing."""

_SHAPES, _SHIFT, _SPIKE, _ROUGH, _TRUSTED, _STUCK = range(6)
_DEVIATION, _RESIDUAL, _JITTER, _RANGE, _JOINT, _RELATION, _DISTANCE, _LEVEL = range(6, 14)
assert (CURVES[_STUCK], CURVES[_RANGE], CURVES[_LEVEL]) == ("stuck", "range", "joint_level")

_RECORDS = len(CURVES)
_FIRST_FIT, _STAGGER = 40, WARM_UP - 40


@kernel()
def observe(
    series: Any,
    channels: Any,
    forecast: Any,
    work: Any,
    row: Any,
    tick: float,
    sign: int,
    policy: Any,
) -> bool:
    """Take a row, set the series' ``curves``, and say whether a fit is now due.

    ``tick`` is the row's wall clock in seconds, or else its place on the series' own axis.
    """
    place, curves, due = series.rows % RECENT, series.curves, False
    near = tick - series.ticks[(series.rows - 1) % RECENT] <= steps.GAP_STEPS * series.step
    series.ticks[place] = tick
    series.rows += 1
    rate, limit = FALSE_ALARM_RATE / len(channels), patience(series, policy)
    series.judged, series.warm, lingering = 0, 0, 0.0
    for at in range(len(curves)):
        curves[at] = 0.0
    for at in range(len(channels)):
        channel, reading = channels[at], row[at]
        channel.recent[place], channel.blame = reading, 0.0
        channel.slots += 1
        if not abs(reading) < LARGEST:
            channel.recent[place] = math.nan
            continue
        if series.rows <= 8:  # The series of a fleet must not all be fitted in the same round.
            series.stagger += int(abs(reading) * 7919.37 % _STAGGER)
        channel.rows += 1
        gone = abs(tick - channel.tick) / series.step if series.step else 1.0
        x, channel.tick = steps.read(channel, reading, gone), tick
        slot = _slot(channel, tick)
        first = _FIRST_FIT + series.stagger % _STAGGER
        due |= channel.rows >= (channel.due or first) or (slot < 0 and channel.table_rows > 0)
        if slot < 0 or math.isnan(x):
            continue
        steps.judge(channel, x, channel.table[slot], gone, limit, sign, rate, policy)
        series.judged += 1
        lingering = max(lingering, steps.memory(channel))
        curves[_SHAPES] += math.exp(min(channel.contrast / policy.shapes.channel_softness, 100.0))
        if channel.rows > WARM_UP:
            series.warm += 1
            curves[_SHIFT] = max(curves[_SHIFT], channel.shift)
            curves[_SPIKE] = max(curves[_SPIKE], channel.spike)
            curves[_ROUGH] = max(curves[_ROUGH], channel.roughness)
            curves[_STUCK] = max(curves[_STUCK], channel.stuck)
            curves[_TRUSTED] = max(curves[_TRUSTED], channel.trusted)
    if not series.judged:
        return due
    curves[_SHAPES] = policy.shapes.channel_softness * math.log(curves[_SHAPES] / series.judged)
    curves[_DEVIATION] = stressed(_centred(series, 0, _worst(channels, 0, WORST_CHANNELS), policy))
    curves[_RESIDUAL] = _worst(channels, 1, 1)
    curves[_JITTER] = _centred(series, 1, _worst(channels, 2, WORST_CHANNELS), policy)
    curves[_RANGE] = _worst(channels, 3, WORST_CHANNELS)
    for at in range(2):
        curves[_RECORDS + at] = _worst(channels, 4 + at, WORST_CHANNELS)
    if series.joint_at:
        settled = near and series.joint_rows > 0
        distance, level, missed, parted = joint.judge(
            series, channels, forecast, work, settled, FALSE_ALARM_RATE, policy
        )
        curves[_DISTANCE] = _centred(series, 2, distance, policy)
        curves[_LEVEL] = _centred(series, 3, level, policy)
        curves[_JOINT], curves[_RELATION] = missed, parted
    if sign and max(curves[_SHIFT], curves[_SPIKE]) <= policy.tail.floor:
        for at in (_SHAPES, _DEVIATION, _JITTER, _RANGE, _JOINT, _RELATION, _DISTANCE, _LEVEL):
            curves[at] = min(curves[at], 0.0)
    either = max(curves[_JOINT], curves[_RELATION])
    either /= doubt(lingering, policy.tests.spike_doubt, policy.tests)
    curves[_TRUSTED] = max(curves[_TRUSTED], either)
    for at in (_SHIFT, _SPIKE, _ROUGH, _TRUSTED, _STUCK, _JOINT, _RELATION):
        curves[at] = from_surprise(curves[at], policy.weights.least_surprise)
    return due


@kernel()
def patience(series: Any, policy: Any) -> float:
    """The rows after which a new level is accepted."""
    if not series.dated or series.step <= 0:
        return policy.live.patience
    return min(max(DAY / series.step, policy.live.least_patience), policy.live.most_patience)


@kernel()
def _slot(channel: Any, tick: float) -> int:
    """The row of the channel's table for a time, or -1. A table without a season has one row."""
    if channel.table_rows <= 1:
        return channel.table_rows - 1
    slot = (tick - channel.table_start) / channel.table_step + 0.5
    return int(slot) if 0 <= slot < channel.table_rows else -1


@kernel()
def _worst(channels: Any, which: int, count: int) -> float:
    """The mean of a size over up to three channels: those that have a value, and most of it."""
    first = second = third = 0.0
    for at in range(len(channels)):
        size = channels[at].sizes[which] * (channels[at].blame > 0)
        size, first = min(size, first), max(size, first)
        size, second = min(size, second), max(size, second)
        third = max(size, third)
    return (first + (second + third) * (count > 1)) / min(count, len(channels))


@kernel()
def _centred(series: Any, which: int, value: float, policy: Any) -> float:
    """A value less its typical one, which follows it by small steps."""
    away = value - series.typical[which]
    rows = series.joint_rows if which > 1 else series.rows - _FIRST_FIT - series.stagger % _STAGGER
    share = 1 / min(max(rows, 1), policy.live.memory_rows / 4)
    series.typical[which] += share * (min(max(away, -0.3), 0.3) if rows > 8 else away)
    return away if rows > 8 else 0.0
