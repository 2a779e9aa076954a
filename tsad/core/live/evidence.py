"""One row's evidence: every channel's step, joined into the curves that every mode gives."""

import math
from typing import Any

from tsad.core.clock import DAY
from tsad.core.curves import doubt, from_surprise, stressed
from tsad.core.expectation import WORST_CHANNELS
from tsad.core.live import channel as steps
from tsad.core.live import joint
from tsad.core.live.records import follow_records
from tsad.core.live.state import RECENT, WARM_UP, Curve
from tsad.core.tail import FALSE_ALARM_RATE
from tsad.kernels.compiler import kernel

LARGEST = 1e100
"""A larger value counts as missing."""

_SURPRISES: tuple[int, ...] = (
    Curve.expected_value,
    Curve.spike,
    Curve.roughness,
    Curve.surprise,
    Curve.stuck,
)
_SURPRISES += (Curve.joint, Curve.relation)
_UNSIGNED: tuple[int, ...] = (
    Curve.multiscale_knn,
    Curve.deviation,
    Curve.jitter,
    Curve.range,
    Curve.joint,
)
_UNSIGNED += (Curve.relation, Curve.joint_distance, Curve.joint_level)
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
        slot = steps.slot_at(channel, tick)
        first = _FIRST_FIT + series.stagger % _STAGGER
        due |= channel.rows >= (channel.due or first) or (slot < 0 and channel.table_rows > 0)
        if slot < 0 or math.isnan(x):
            continue
        follow_records(channel, x, sign, policy)
        steps.judge(channel, x, channel.table[slot], gone, limit, sign, rate, policy)
        steps.follow_phase(channel, slot)
        series.judged += 1
        lingering = max(lingering, steps.memory(channel))
        curves[Curve.multiscale_knn] += math.exp(
            min(channel.contrast / policy.shapes.channel_softness, 100.0)
        )
        if channel.rows > WARM_UP:
            series.warm += 1
            curves[Curve.expected_value] = max(curves[Curve.expected_value], channel.shift)
            curves[Curve.spike] = max(curves[Curve.spike], channel.spike)
            curves[Curve.roughness] = max(curves[Curve.roughness], channel.roughness)
            curves[Curve.stuck] = max(curves[Curve.stuck], channel.stuck)
            curves[Curve.surprise] = max(curves[Curve.surprise], channel.trusted)
            curves[Curve.record] = max(curves[Curve.record], channel.record)
            channel.blame += channel.record
    if not series.judged:
        return due
    curves[Curve.multiscale_knn] = policy.shapes.channel_softness * math.log(
        curves[Curve.multiscale_knn] / series.judged
    )
    curves[Curve.deviation] = stressed(
        _centred(series, 0, _worst(channels, 0, WORST_CHANNELS), policy)
    )
    curves[Curve.residual] = _worst(channels, 1, 1)
    curves[Curve.jitter] = _centred(series, 1, _worst(channels, 2, WORST_CHANNELS), policy)
    curves[Curve.range] = _worst(channels, 3, WORST_CHANNELS)
    if series.joint_at:
        settled = near and series.joint_rows > 0
        distance, level, missed, parted = joint.judge(
            series, channels, forecast, work, settled, FALSE_ALARM_RATE, policy
        )
        curves[Curve.joint_distance] = _centred(series, 2, distance, policy)
        curves[Curve.joint_level] = _centred(series, 3, level, policy)
        curves[Curve.joint], curves[Curve.relation] = missed, parted
    if sign and max(curves[Curve.expected_value], curves[Curve.spike]) <= policy.tail.floor:
        for at in _UNSIGNED:
            curves[at] = min(curves[at], 0.0)
    either = max(curves[Curve.joint], curves[Curve.relation])
    either /= doubt(lingering, policy.tests.spike_doubt, policy.tests)
    curves[Curve.surprise] = max(curves[Curve.surprise], either)
    least = policy.weights.least_surprise
    for at in _SURPRISES:
        curves[at] = from_surprise(curves[at], least) if curves[at] > least else 0.0
    return due


@kernel()
def patience(series: Any, policy: Any) -> float:
    """The rows after which a new level is accepted."""
    if not series.dated or series.step <= 0:
        return policy.live.patience
    return min(max(DAY / series.step, policy.live.least_patience), policy.live.most_patience)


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
