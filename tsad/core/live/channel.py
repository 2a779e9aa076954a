"""One channel's step: its residual against the tabulated baseline, and the tests on that."""

import math
from typing import Any

import numpy as np

from tsad.core.counters import restarts
from tsad.core.curves import doubt
from tsad.core.live import shapes, tails
from tsad.core.live.state import JUMP, RECENT, SHAPE_ROWS, SHIFTS, WARM_UP, WINDOWS
from tsad.core.noise import deviance, restore, stabilise
from tsad.core.sizes import SMOOTHING, beyond, blame
from tsad.kernels.compiler import kernel
from tsad.kernels.robust import ROUNDING

GAP_STEPS = 5.0
"""After a longer gap, the rows before say nothing of the next one."""

_BAND = 3.0
_ONSET_ROWS = 3  # Only the first rows of a fault can widen a tail.
_FAR = 1e6
_PROVEN_ROWS = 400  # A younger counter that falls may be none.
_COLLAPSE = 0.05
# The season may not fit a new level. For so many times the patience, a shift needs so much more.
_TRIAL, _TRIAL_DOUBT = 3, 3.0
_PHASE_ROWS = 64  # The memory of a phase is one cycle, or at least this.
_LAG_DOUBTS = tuple(1 + 0.07 * math.log(rows) for rows in SHIFTS)  # The level may lag.


@kernel()
def read(channel: Any, reading: float, steps: float) -> float:
    """The value to judge: the reading, or a counter's rise in one step. NaN if there is none."""
    before, channel.reading = channel.reading, reading
    if not channel.counter:
        return reading
    if restarts(before, reading):
        return math.nan
    if reading < before and channel.rows < _PROVEN_ROWS:
        channel.due = min(channel.due, channel.fitted_at + WARM_UP // 4)
        return math.nan
    return (reading - before) / max(round(steps), 1.0)


@kernel()
def slot_at(channel: Any, tick: float) -> int:
    """The row of the channel's table for a time, or -1. A table without a season has one row."""
    rows = channel.table_rows
    if rows <= 1:
        return rows - 1
    slot = (tick - channel.table_start) / channel.table_step + 0.5
    if channel.table_repeats:
        slot -= rows * np.floor(slot / rows)
    return int(slot) if 0 <= slot < rows else -1


@kernel()
def follow_phase(channel: Any, slot: int) -> None:
    """Move a season that keeps no calendar in time, as far as that explains the row's residual."""
    if channel.steepness:
        table, rows = channel.table, channel.table_rows
        rise = (table[(slot + 1) % rows, 0] - table[slot - 1 if slot else rows - 1, 0]) / 2
        early = min(max(channel.z, -_BAND), _BAND) * rise / channel.steepness
        channel.table_start -= early * channel.table_step / max(rows, _PHASE_ROWS)


@kernel()
def judge(
    channel: Any,
    x: float,
    seasonal: Any,
    steps: float,
    patience: float,
    sign: int,
    rate: float,
    policy: Any,
) -> None:
    """Set the channel's band, surprises and sizes for a value that came ``steps`` after the last.

    ``seasonal`` is its row of ``Outlook.table``. A value within the allowances is not judged.
    """
    y = stabilise(x, channel.power, channel.origin, channel.unit)
    lingering, season = memory(channel), seasonal[0] * channel.size
    channel.level += channel.slope * min(steps, RECENT)
    if steps > GAP_STEPS and not channel.fault.age:
        channel.unsettled = shapes.SETTLING
        channel.level += lingering**4 * (y - season - channel.level)  # It may have wandered.
    expected = channel.level + season
    residual = deviance(y, expected) if channel.counts else y - expected
    spread = max(seasonal[2 if residual > 0 else 1] * channel.size, _rounding(channel, expected))
    if channel.undo * residual < 0 and abs(y - expected + channel.undo) < min(
        _BAND * spread, abs(channel.undo) / 2
    ):  # Back at the level before the last accepted one.
        channel.level, channel.undo = channel.level - channel.undo, 0.0
        expected, residual = y, 0.0
    z = min(max(residual / spread, -1e30), 1e30)
    _set_band(channel, x, expected, seasonal)
    if max(seasonal[3], seasonal[4]) > 0 and channel.lower <= x <= channel.upper:
        _excuse(channel, y, policy)
        return

    repeated = x == channel.value and not channel.resolution
    shift, spike, rough = _test(channel, z, steps, repeated, policy)
    leans = sign * z >= 0
    slow_doubt = doubt(lingering, policy.tests.shift_doubt, policy.tests)
    shift = _follow_fault(channel, z, y - expected, shift, patience / slow_doubt, policy)
    channel.shift, channel.roughness = shift * leans, rough * leans
    channel.spike = abs(spike) * (sign * spike >= 0)
    channel.stuck = _stuck(channel, x, policy) * leans
    fast = channel.spike / doubt(lingering, policy.tests.spike_doubt, policy.tests)
    slow = max(channel.shift, channel.roughness) / slow_doubt
    channel.trusted = max(slow, fast, channel.stuck * (channel.stuck >= 1))

    normal = not channel.fault.age and rough < 1 and channel.stuck < 1
    if channel.fault.age <= _ONSET_ROWS and channel.stuck < 1:
        _learn(channel, z, normal, rate, policy)
    if not channel.fault.age:
        _follow_level(
            channel, y - expected, z, min(seasonal[1], seasonal[2]) * channel.size / spread, policy
        )
    _measure(channel, x, z, sign)
    shapes.compare(channel, y - channel.level * channel.grows, normal, policy)


@kernel()
def memory(channel: Any) -> float:
    """The autocorrelation of the residuals."""
    return max(channel.lagged_z / (channel.power_z + 1e-9), 0.0)


@kernel()
def _excuse(channel: Any, y: float, policy: Any) -> None:
    """Let a row speak neither for nor against the channel. Its shape is still remembered."""
    channel.shift = channel.spike = channel.roughness = channel.stuck = channel.trusted = 0.0
    channel.fault.recovery += 1.0
    if channel.fault.age and channel.fault.recovery > policy.live.recovery:
        _end_fault(channel)
    channel.unsettled = max(channel.unsettled, min(SHAPE_ROWS) * 2)
    shapes.compare(channel, y - channel.level * channel.grows, False, policy)


@kernel()
def _rounding(channel: Any, expected: float) -> float:
    if channel.counts or channel.power == 1 or not channel.resolution:
        return 1.0 if channel.counts else channel.resolution / 2
    x = restore(expected, channel.power, channel.origin, channel.unit)
    high = stabilise(x + channel.resolution / 2, channel.power, channel.origin, channel.unit)
    return abs(high - stabilise(x, channel.power, channel.origin, channel.unit))


@kernel()
def _set_band(channel: Any, x: float, expected: float, seasonal: Any) -> None:
    point = channel.tests[0]
    reach = _BAND * tails.deviation(point, 1.0)
    reach *= math.sqrt(max(expected, 0.1)) if channel.counts else 1.0
    low = expected - channel.size * (reach * (1 + 8 * point.heavy[0]) * seasonal[1] + seasonal[3])
    high = expected + channel.size * (reach * (1 + 8 * point.heavy[1]) * seasonal[2] + seasonal[4])
    if channel.counts:
        expected, low = max(expected, 0.0), max(low, 0.0)
    channel.observed = x
    channel.expected = restore(expected, channel.power, channel.origin, channel.unit)
    channel.lower = restore(low, channel.power, channel.origin, channel.unit)
    channel.upper = restore(high, channel.power, channel.origin, channel.unit)


@kernel()
def _test(
    channel: Any, z: float, steps: float, repeated: bool, policy: Any
) -> tuple[float, float, float]:
    """Move each statistic on, and give the surprise of a shift, a jump and a change of noise.

    A window is exponential, with the variance that a plain mean of so many rows has. A ``repeated``
    reading says nothing new of the level.
    """
    tests = channel.tests
    unit = tails.deviation(tests[0], 1.0)
    tests[0].value = z
    shift, most = abs(tails.surprise(tests[0])), policy.tail.cap * unit
    capped = tests[0].centre + min(max(z - tests[0].centre, -most), most)
    if repeated and abs(z - tests[0].centre) < most:
        capped = tests[0].centre
    for at in range(1, len(SHIFTS)):
        tests[at].value += (capped - tests[at].value) * 2 / (SHIFTS[at] + 1)
        own = tails.surprise(tests[at]) / _LAG_DOUBTS[at]
        own /= _TRIAL_DOUBT if channel.on_trial else 1.0
        shift = max(shift, abs(own) * (own * (z - tests[0].centre) > 0))

    channel.on_trial = max(channel.on_trial - 1, 0)

    # The forecast goes on from the last two rows, or from where they would be without a spike.
    momentum = min(max(channel.jump_ab / (channel.jump_aa + 1e-9), -0.5), 1.0)
    forecast = channel.z + momentum * channel.echo
    if abs(z - channel.clean) < abs(z - forecast):
        forecast = channel.clean
    jump = tests[JUMP]
    jump.value = z - forecast if steps <= GAP_STEPS else jump.centre
    own_unit = tails.deviation(jump, policy.tests.finest)
    wanders = own_unit < policy.tests.worthwhile * unit
    spike = tails.surprise(jump) * wanders
    if abs(jump.value) < policy.tail.cap * own_unit or jump.count < WARM_UP // 4:
        share, moved = 1 / min(jump.count + 8, policy.live.memory_rows), z - channel.z
        if abs(moved) <= abs(jump.value) + abs(channel.echo):
            channel.jump_aa += share * (channel.echo**2 - channel.jump_aa)
            channel.jump_ab += share * (channel.echo * moved - channel.jump_ab)
            channel.echo = moved
        channel.clean = z + momentum * channel.echo
    else:
        channel.clean = forecast + momentum * channel.echo

    # Noise is measured by the jumps, which a shift leaves as they are.
    size, rough = min(abs(jump.value) / own_unit, 4.0) / 0.6, 0.0
    for at in range(JUMP + 1, len(WINDOWS)):
        test = tests[at]
        test.value += (size - test.value) / min(test.count + 1, (WINDOWS[at] + 1) / 2)
        own = tails.surprise(test)
        rough = max(rough, abs(own) * (own * tails.surprise(tests[JUMP + 1]) > abs(own) / 2))
    return shift, spike, rough


@kernel()
def _follow_fault(
    channel: Any, z: float, miss: float, shift: float, patience: float, policy: Any
) -> float:
    """The surprise of the stretch that this row lies in. The level is held while that lasts.

    Recovery is a sequential test of the usual level against the fault's own.
    """
    fault, point = channel.fault, channel.tests[0]
    most = policy.tail.recovered * 2
    own = min(max((z - point.centre) / tails.deviation(point, 1.0), -most), most)
    if not fault.age:
        if shift <= 1:
            return shift
        fault.size, fault.recovery, fault.moved, fault.surprise = own, 0.0, 0.0, 0.0
        channel.accepted, channel.faults = 0, channel.faults + 1
    fault.age += 1
    size = math.copysign(max(abs(fault.size), 1.0), fault.size)
    evidence, alone = size * (size / 2 - own), abs(tails.surprise(point))
    fault.recovery = max(fault.recovery + evidence, 0.0)
    fault.surprise = max(fault.surprise, shift)
    fault.moved += (miss - fault.moved) / min(fault.age, 32)
    if 2 * fault.recovery < policy.live.recovery:
        fault.size += (own - fault.size) / min(fault.age + 3, 16)
    fault.outage = own < 0 and abs(channel.observed) <= _COLLAPSE * abs(channel.expected)
    if fault.recovery > policy.live.recovery:
        _end_fault(channel)
        return alone
    if fault.age >= patience * (policy.live.outage_patience if fault.outage else 1.0):
        channel.level, channel.undo = channel.level + fault.moved, fault.moved
        channel.accepted, channel.unsettled = 1, shapes.SETTLING
        channel.on_trial = int(_TRIAL * patience)
        _end_fault(channel)
    return fault.surprise if evidence < 0 or fault.age == 1 else alone


@kernel()
def _end_fault(channel: Any) -> None:
    """Start the windows afresh, so that a fault that is over raises nothing more."""
    channel.fault.age = 0
    for at in range(len(SHIFTS)):
        channel.tests[at].value = channel.tests[at].centre


@kernel()
def _stuck(channel: Any, x: float, policy: Any) -> float:
    """The run of one value over its limit. A length that three runs have had is a habit."""
    change, longest = x - channel.value, channel.longest_runs
    straight = abs(change - channel.change) <= ROUNDING * abs(x)
    if not straight:
        ended = float(channel.straight)
        for at in range(len(longest)):
            ended, longest[at] = min(ended, longest[at]), max(ended, longest[at])
    channel.straight = channel.straight + 1 if straight else 0
    channel.run = channel.run + 1 if change == 0 else 0
    channel.value, channel.change = x, change
    limit = channel.idle_limit if x == channel.idle else channel.stuck_limit
    limit = max(limit * (1 + WARM_UP / channel.rows), policy.stuck.room * (longest[-1] + 2))
    return channel.run / limit


@kernel()
def _learn(channel: Any, z: float, normal: bool, rate: float, policy: Any) -> None:
    tests = channel.tests
    unit = tails.deviation(tests[0], 1.0)
    for at in range(len(WINDOWS)):
        least = policy.tests.finest if at == JUMP else WINDOWS[at] ** -0.5
        least *= unit if 0 < at < JUMP else 1.0
        if at == JUMP and channel.resolution:
            least = max(least, _rounding(channel, channel.level) / channel.size)
        shorter = tests[at if at in (0, JUMP) else at - 1]
        tails.learn(tests[at], shorter, WINDOWS[at], least, normal, rate, policy)
    if normal:
        share = 1 / min(tests[0].count, policy.live.memory_rows)
        own = min(max((z - tests[0].centre) / unit, -3.0), 3.0)
        last = min(max((channel.z - tests[0].centre) / unit, -3.0), 3.0)
        channel.power_z += share * (own * own - channel.power_z)
        channel.lagged_z += share * (own * last - channel.lagged_z)


@kernel()
def _follow_level(channel: Any, miss: float, z: float, trust: float, policy: Any) -> None:
    """Holt's smoothing, in which a wild row, or one of a wide spread, counts for little."""
    most = 4 * tails.deviation(channel.tests[0], 1.0)
    miss *= trust * (most / max(abs(z), most)) / policy.live.level_rows
    channel.level += miss
    channel.slope += (miss - channel.slope / 16) / policy.live.trend_rows


@kernel()
def _measure(channel: Any, x: float, z: float, sign: int) -> None:
    """The sizes of ``Sizes.measure``, over windows that only look back, and the blame."""
    value, miss = (z, z) if channel.grows else (x, x - channel.expected)
    # A fit sees its rows with hindsight, so the misses as they come may be larger.
    unit = max(channel.size_unit, 2 * channel.usual_miss)
    if not channel.fault.age:
        share = 1 / min(channel.tests[0].count + 1, RECENT / 4)
        channel.usual_miss += share * (min(abs(miss), 3 * unit) - channel.usual_miss)
    scaled = min(max(miss / unit, -_FAR), _FAR)
    size = max(sign * scaled, 0.0) if sign else abs(scaled)
    step = abs(scaled - channel.miss) / channel.size_step * (sign * scaled >= 0)
    channel.miss, channel.z = scaled, z
    smoothed, sizes = channel.smoothed, channel.sizes
    sizes[0], sizes[1], sizes[2], sizes[3] = 0.0, math.log1p(size), 0.0, 0.0
    for at in range(3):
        smoothed[at] += (min(size, 1e3) - smoothed[at]) * 2 / (SMOOTHING[at] + 1)
        sizes[0] += math.log1p(min(smoothed[at], 4 * smoothed[0] + 1)) / 3
    for at in range(2):
        smoothed[3 + at] += (min(step, 1e3) - smoothed[3 + at]) * 2 / (SMOOTHING[at] + 1)
        sizes[2] += math.log1p(min(smoothed[3 + at], 4 * smoothed[3] + 1)) / 2
        low, high = channel.ranges[at, 0], channel.ranges[at, 1]
        near = min(max(value, low - 30 * channel.deviation), high + 30 * channel.deviation)
        channel.means[at] += (near - channel.means[at]) * 2 / (SMOOTHING[2 * at] + 1)
        own = beyond(channel.means[at], low, high, channel.deviation)
        sizes[3] += own / 2 * (sign * (channel.means[at] - low) >= 0)
    plain = max(channel.shift, channel.spike)
    channel.blame = blame(abs(miss), unit, channel.span, plain, channel.trusted)
    channel.blame += 4 * (channel.stuck >= 1)
