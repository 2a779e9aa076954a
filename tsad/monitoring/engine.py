"""The compiled loop that takes a series through its rows."""

import math
from typing import Any

import numpy as np

from tsad.kernels.compiler import kernel
from tsad.kernels.robust import ROUNDING
from tsad.monitoring import (
    calibration,
    consensus,
    experts,
    extremes,
    incidents,
    jumps,
    relations,
    seasons,
    timekeeping,
    verdict,
)
from tsad.monitoring.state import (
    ABRUPT,
    DAY,
    FIRST_ROWS,
    FLAT,
    HISTORY,
    LEVEL,
    PERIOD,
    SHAPE,
    SHIFT,
    SPIKE,
    WARM_UP,
    WEEK,
)

_LARGEST = 1e100
_PROVEN_RISES = 400  # A counter that falls twice running is then at fault.
_LINEAR_SHARE = 0.16  # The scale is linear below this share of a typical value.
_COOLING_ROWS = 75  # After an incident the bar is raised, so that alerts do not flap.
_COOLING = 1.2


@kernel()
def advance(
    times_state: Any,
    state: Any,
    channels: Any,
    moments: Any,
    values: Any,
    times: Any,
    scores: Any,
    flags: Any,
    start: int,
    limit: float,
    direction: int,
    recount: bool,
    local: bool,
) -> int:
    """Score the rows from ``start``, stop after one that fires or resolves, and return the next.

    ``times`` holds each row's instant and its wall clock in seconds. ``limit`` is the normal
    deviate that raises an alert. A row that is late or repeated gets the score -1, and with
    ``recount`` no number. The instants of the other rows may still go back, after a wrong clock.
    """
    time, series = times_state[0], state[0]
    for row in range(start, len(values)):
        scores[row], flags[row] = -1.0, False
        instant, clock = times[row, 0], times[row, 1]
        in_order = timekeeping.take(time, instant, local)
        time.rows += in_order or not recount
        if not in_order:
            continue
        strongest = 0.0
        for index in range(len(channels)):
            channel, x = channels[index], values[row, index]
            channel.z, channel.flagged = 0.0, 0
            if abs(x) < _LARGEST:
                _read(channel, x, instant, clock, time.step, limit, direction)
            strongest = max(strongest, channel.z)
        firing, flags[row] = consensus.decide(series, channels, limit)
        if len(moments[0]) > 1:
            relations.relate(channels, moments[0], moments[1])
        scores[row] = max(calibration.surprise(strongest) - math.log10(len(channels)), 0.0)
        series.score = scores[row]
        if firing != series.firing:
            series.firing = firing
            return row + 1
    return len(values)


@kernel()
def _read(
    channel: Any, x: float, instant: float, clock: float, step: float, limit: float, direction: int
) -> None:
    """Take a reading: as it is, or as a rate if the channel only climbs, but for restarts."""
    change = x - channel.last_reading if channel.readings else 0.0
    channel.rises += (change > 0) - channel.rises / 2000
    channel.falls += (change < 0) - channel.falls / 2000
    channel.falling = channel.falling + 1 if change < 0 else 0
    channel.fractional |= x != math.floor(x)
    if change and (channel.resolution == 0 or abs(change) < channel.resolution):
        channel.resolution = abs(change)
    if channel.falling >= (FIRST_ROWS if channel.counter and channel.rises > _PROVEN_RISES else 3):
        channel.falls = max(channel.falls, 0.25 * channel.rises)
    climbs = channel.rises >= 6 and channel.falls * (6 if channel.counter else 15) <= channel.rises
    rescale = _crosses_zero(channel, x)
    channel.negative |= rescale
    if climbs != channel.counter or rescale:
        channel.counter = climbs
        if channel.readings >= FIRST_ROWS:
            _start_again(channel)
    channel.readings += 1
    if channel.readings <= FIRST_ROWS:
        held = channel.first[(channel.readings - 1) % FIRST_ROWS]
        held[0], held[1], held[2] = x, instant, clock
        channel.last_reading, channel.observed = x, x
        if channel.readings == FIRST_ROWS:
            _settle(channel, step)
            for row in range(FIRST_ROWS):
                held = channel.first[row]
                _take(channel, held[0], held[1], held[2], limit, direction)
    else:
        _take(channel, x, instant, clock, limit, direction)


@kernel()
def _crosses_zero(channel: Any, x: float) -> bool:
    """Whether a channel on a logarithmic scale drifts below zero, as a temperature may."""
    if channel.negative or channel.counter or channel.incident.open or not channel.fractional:
        return False
    return -channel.unit < x < 0 and abs(channel.expected) < 3 * channel.unit


@kernel()
def _start_again(channel: Any) -> None:
    channel.readings = channel.rows = channel.stored = channel.period = 0
    channel.incident.open = 0
    channel.shift = channel.undo = channel.longest_run = channel.run = 0.0
    for index in range(len(channel.bins)):
        channel.bins[index].count = 0
    for index in range(len(channel.models)):
        model = channel.models[index]
        model.count, model.offset, model.recent = 0, 0.0, 0.0
        model.spread_count[:] = 0
        for view in range(len(model.tails)):
            calibration.reset(model.tails[view])
    channel.forecast.count, channel.models[LEVEL].slope = 0, 0.0
    for tail in (channel.shape, channel.noise, channel.relation, channel.forecast.error):
        calibration.reset(tail)
    channel.open_bins[0].count = channel.open_bins[1].count = 0


@kernel()
def _settle(channel: Any, step: float) -> None:
    """Choose the scale from the first rows: logarithmic, unless values can be negative."""
    held, total, count, largest, signed = channel.first, 0.0, 0, 0.0, channel.negative != 0
    for row in range(1, FIRST_ROWS):
        x = max(held[row, 0] - held[row - 1, 0], 0.0) if channel.counter else held[row, 0]
        signed, largest = signed or x < 0, max(largest, abs(x))
        if x > 0:
            total, count = total + math.log(x), count + 1
    typical = math.exp(total / count) if count else 1.0
    channel.negative = signed
    channel.unit = 100 * largest if signed else _LINEAR_SHARE * typical
    if not channel.fractional:
        channel.unit = max(channel.unit, 2.0)
    channel.origin = 0.0 if signed else math.asinh(typical / channel.unit)
    channel.step, channel.best = step, LEVEL
    channel.last_reading, channel.last_time = np.inf, held[0, 1] - step
    channel.low = np.inf


@kernel()
def _take(
    channel: Any, reading: float, instant: float, clock: float, limit: float, direction: int
) -> None:
    steps = (instant - channel.last_time) / channel.step
    x = reading
    if channel.counter:
        x = (reading - channel.last_reading) / (steps if steps > 0 else 1.0)
    channel.last_reading, channel.last_time = reading, instant
    if 1.5 < steps < HISTORY / 8 and channel.period:  # Missed rows must not shift the phase.
        for _ in range(round(steps) - 1):
            seasons.store(channel, seasons.periods_ago(channel)[0])
    runs_back = x < 0 and channel.falling > 1 and channel.rises > _PROVEN_RISES
    if channel.counter and not (0 <= x < _LARGEST or runs_back):  # A restart.
        if channel.period:
            seasons.store(channel, seasons.periods_ago(channel)[0])
        return
    _score(channel, x, clock, limit, direction)


@kernel()
def _score(channel: Any, x: float, clock: float, limit: float, direction: int) -> None:
    incident = channel.incident
    y = experts.stabilised(channel, x)
    _count_repeats(channel, x)
    jumps.predict(channel.forecast, y, not incident.open)
    experts.predict(channel, x, y, clock)
    if not incident.open or not channel.models[channel.best].ready:
        channel.best = experts.choose(channel)
    model = channel.models[channel.best]
    experts.rank(channel)
    distance = seasons.compare(
        channel, y, channel.best == LEVEL or not (incident.open or abs(model.z) > 10)
    )
    channel.shape.value = 0.0 if math.isnan(distance) else distance
    roughness = min(abs(model.z - channel.roughness), 6.0)
    channel.noise.value += (roughness - channel.noise.value) * 2 / (experts.NOISE_ROWS + 1)
    channel.roughness, channel.last_value, channel.observed = model.z, x, x
    experts.set_band(channel, limit)

    z, kind, size, record = 0.0, SPIKE, 0.0, extremes.judge(channel, x, y)
    if channel.rows >= WARM_UP:
        z, kind, size = verdict.judge(channel, record, y, clock)
    side = size if kind == ABRUPT else model.z
    unwanted = direction != 0 and (direction * side <= 0 or (kind > SHIFT and abs(side) < 2))
    incident.since += 1
    bar = limit
    if incident.peak and incident.since < _COOLING_ROWS and not (incident.open or incident.muted):
        bar *= 1 + _COOLING * (1 - incident.since / _COOLING_ROWS)
    faulty = False
    if z >= bar and (not incident.open or (incident.muted and not unwanted and kind <= SPIKE)):
        if incidents.returns(channel):
            return
        incidents.begin(channel, z, kind, size, unwanted)
        faulty = True
        if kind == ABRUPT:
            channel.expected = experts.in_units(channel, channel.forecast.expected)
    elif incident.open:
        faulty = incidents.follow(channel, x, z, limit, clock)
    else:
        experts.learn(channel, x)
        channel.low = min(channel.low, y)
    channel.z, channel.flagged = 0.0 if unwanted else z * limit / bar, faulty

    # Suspects stay out of the history. A season's median outvotes them, unless they recur.
    instead = model.expected if faulty else y
    seasons.store(channel, y if channel.best == LEVEL and incident.kind != SHAPE else instead)
    if not (faulty and incident.stuck):
        for index in (DAY, WEEK):
            first, bins, number = seasons.locate(channel.step, clock, index == WEEK)
            if bins:
                seasons.remember(channel, index - DAY, first + number % bins, number, y, instead)
    channel.rows += 1
    if channel.rows % 32 == 0 and not incident.open:
        period = seasons.find_period(channel)
        if period and not _is_alike(period, channel.period):
            channel.models[PERIOD].count = 0
            for view in range(len(channel.models[PERIOD].tails)):
                calibration.reset(channel.models[PERIOD].tails[view])
        channel.period = period


@kernel()
def _count_repeats(channel: Any, x: float) -> None:
    """Follow the run of one value, and the longest that is usual.

    A run that raised an alert is usual once another has been as long. So is a straight stretch,
    since historians draw lines between sparse readings.
    """
    change = x - channel.last_value
    if change == 0 and channel.rows:
        channel.run += 1
    else:
        usual = channel.run
        if channel.incident.open:
            usual = min(channel.run, channel.long_flat) if channel.incident.kind == FLAT else 0.0
            channel.long_flat = max(channel.long_flat * 0.999, channel.run)
        channel.longest_run, channel.run = max(channel.longest_run, usual), 0
    is_straight = change != 0 and abs(change - channel.last_change) <= ROUNDING * abs(x)
    channel.straight, channel.last_change = channel.straight + 1 if is_straight else 0, change
    channel.longest_run = max(channel.longest_run, channel.straight)


@kernel()
def _is_alike(period: int, other: int) -> bool:
    """Whether two periods are nearly equal, or one is a multiple of the other."""
    if other == 0:
        return False
    return min(period % other, other % period) <= 2 or abs(period - other) <= 0.1 * period
