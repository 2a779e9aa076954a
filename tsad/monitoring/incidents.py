"""When a channel's incident opens, and when it ends: by recovery, or as the new normal."""

import math
from typing import Any

from tsad.kernels.compiler import kernel
from tsad.monitoring import experts
from tsad.monitoring.seasons import DAY_SECONDS
from tsad.monitoring.state import ABRUPT, FLAT, MODELS, POINT, RAW, SHIFT, SPIKE

_LARGEST_SIZE = 8.4
_OUTAGE_PATIENCE, _FLAT_PATIENCE = 30, 3
_CALM_ROWS = 12  # In a row, before an incident resolves.
_ONSET_ROWS = 3  # Only the first faulty rows can widen a tail.
_BRIEF_ROWS = 10
_BRIEF_GROWTH = 1.52  # How far a brief incident may raise the bar, and
_LONG_GROWTH = 1.14  # a longer one. A habit compounds them.
_HABIT_ROWS = 550  # The memory of earlier incidents.
_HABIT = 2.0
_TAME = 3.96  # Noise is tame if its peaks stay within this many deviations.


@kernel()
def patience(channel: Any, clock: float) -> int:
    """The rows after which a new level is accepted: a day's worth, from 48 to 360."""
    if math.isnan(clock) or channel.step <= 0:
        return 200
    return int(min(max(DAY_SECONDS / channel.step, 48), 360))


@kernel()
def begin(channel: Any, z: float, kind: int, size: float, muted: bool) -> None:
    incident = channel.incident
    incident.open, incident.muted, incident.peak = 1, muted, z
    incident.abrupt, incident.kind = kind == ABRUPT, SPIKE if kind == ABRUPT else kind
    incident.age = incident.calm = incident.stuck = 0
    incident.recovery = incident.moved = 0.0
    incident.size = min(max(size, -_LARGEST_SIZE), _LARGEST_SIZE)
    incident.faults = 1
    experts.note_worst(channel)


@kernel()
def follow(channel: Any, x: float, z: float, limit: float, clock: float) -> bool:
    """Whether this row is still part of the incident, which may end here.

    Recovery is a sequential test of the usual level against the incident's own.
    """
    incident, model = channel.incident, channel.models[channel.best]
    incident.age += 1
    own = min(max(model.z, -_LARGEST_SIZE), _LARGEST_SIZE)
    if incident.kind in (SPIKE, SHIFT) and not incident.abrupt:
        size = math.copysign(max(abs(incident.size), 1.0), incident.size)
        evidence = size * (0.5 * size - own)
        usual = max(model.tails[POINT].peak[int(own < 0)] / model.noise, limit)
        faulty = evidence < 0 or abs(model.z) > usual or (channel.run > 3 and z >= limit)
        incident.recovery = max(incident.recovery + evidence, 0.0)
        if incident.recovery < 5:
            incident.size += (own - incident.size) / min(incident.age + 3, 16)
        recovered = incident.recovery > 8
    else:
        faulty = channel.run > 0 if incident.kind == FLAT else z > 0.8 * limit
        recovered = True
    incident.faults += faulty
    if incident.faults <= _ONSET_ROWS:
        experts.note_worst(channel)
    incident.calm = 0 if faulty else incident.calm + 1
    incident.moved += (model.residual - incident.moved) / min(incident.age, 32)
    collapsed = abs(x) <= 0.05 * abs(channel.expected) and own < 0
    unheard_of = not channel.fractional or experts.stabilised(channel, x) < channel.low
    incident.stuck = collapsed and unheard_of
    longer = _OUTAGE_PATIENCE if incident.stuck else _FLAT_PATIENCE if incident.kind == FLAT else 1
    if recovered and incident.calm >= _CALM_ROWS:
        _end(channel, False)
    elif incident.age >= patience(channel, clock) * longer:
        _accept(channel)
    return faulty


@kernel()
def returns(channel: Any) -> bool:
    """Go back to the level before the last accepted one, if this surprise is a return to it."""
    model = channel.models[channel.best]
    if channel.undo * model.residual >= 0:
        return False
    if abs(model.residual + channel.undo) > min(
        4 * model.scale + 0.1 * abs(channel.undo), 0.5 * abs(channel.undo)
    ):
        return False
    _move(channel, -channel.undo)
    channel.undo = 0.0
    experts.forget_sums(channel)
    return True


@kernel()
def _accept(channel: Any) -> None:
    channel.undo = channel.incident.moved
    _move(channel, channel.incident.moved)
    channel.longest_run = max(channel.longest_run, channel.run)
    for index in range(MODELS):  # The noise and the seasons may have changed with the level.
        model = channel.models[index]
        model.count = min(model.count, 24)
        model.spread_count[:] = 0
        for view in range(len(model.tails)):
            model.tails[view].count = min(model.tails[view].count, 8)
    channel.shape.count = channel.noise.count = channel.relation.count = 0
    _end(channel, True)


@kernel()
def _move(channel: Any, change: float) -> None:
    level = channel.models[RAW]
    y = experts.stabilised(channel, level.offset)
    channel.shift += change
    channel.forecast.last -= change
    channel.forecast.smooth -= change
    level.offset = experts.in_units(channel, y)


@kernel()
def _end(channel: Any, accepted: bool) -> None:
    incident = channel.incident
    incident.habit = incident.habit * math.exp(-incident.since / _HABIT_ROWS) + 1
    model = channel.models[channel.best]
    light = max(model.tails[POINT].peak[0], model.tails[POINT].peak[1]) < _TAME * model.noise
    if light and incident.habit < _HABIT:
        # Faults that stand clear of tame noise are no tail of it.
        experts.learn_alarm(channel, 0.0)
    elif incident.faults <= _BRIEF_ROWS:
        experts.learn_alarm(channel, _BRIEF_GROWTH**incident.habit)
    else:
        experts.learn_alarm(channel, _LONG_GROWTH**incident.habit)
    incident.open, incident.since, channel.accepted = 0, 0, accepted
    experts.forget_sums(channel)
