"""Fitting a monitor again from its recent rows and its history, with the core's own parts."""

import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from tsad.core import counters
from tsad.core.clock import DAY
from tsad.core.curves import Traits, heaviness, many, short, trait_rows
from tsad.core.joint import fit_regressions
from tsad.core.live import channel as steps
from tsad.core.live import history
from tsad.core.live.evidence import patience
from tsad.core.live.incidents import FIXED, trait_tables
from tsad.core.live.outlook import Outlook
from tsad.core.live.records import follow_records
from tsad.core.live.state import HISTORY, PAST, RECENT, SLOT, WARM_UP
from tsad.core.noise import restore
from tsad.core.policy import Policy
from tsad.core.sizes import Sizes
from tsad.core.stuck import StuckTest
from tsad.core.tail import FALSE_ALARM_RATE
from tsad.kernels.compiler import kernel
from tsad.kernels.robust import filled, median
from tsad.kernels.threads import one_blas_thread
from tsad.types import FloatArray, IntArray

_FEWEST_ROWS = 16
_SECOND_FIT = 96  # Rows after the first, at least.
_CHANGED = 1.5  # A factor on the variance of the residuals.
_WHITE_SKILL = 0.4  # By this power of e, the nearest of many windows beats the mean on noise alone.

Records = Mapping[str, np.ndarray]


def refit(records: Records, policy: Policy, numbers: np.ndarray, sign: int) -> Traits:
    """Fit the channels that are due, then the joint model and the weights.

    ``numbers`` is the policy as a record.
    """
    series, channels = records["series"][0], records["channels"]
    order = np.arange(max(series["rows"] - RECENT, 0), series["rows"]) % RECENT
    ticks = series["ticks"][order]
    for at, channel in enumerate(channels):
        lost = channel["table_rows"] > 1 and _slots(channels, at, ticks[-1:])[0] < 0
        if lost or channel["rows"] >= (channel["due"] or _FEWEST_ROWS * 2):
            readings = channel["recent"][order]
            readings[: max(len(order) - channel["slots"], 0)] = np.nan
            _refit_channel(records, at, ticks, readings, lost, policy, numbers, sign)
    if len(channels) > 1 and 8 * (series["rows"] - series["joint_at"]) > min(
        series["rows"], RECENT
    ):
        _refit_joint(records, order, policy)
    traits = _traits(series, channels, policy)
    incident = records["incident"]
    incident["weights"], features = trait_tables(trait_rows([traits]), policy)
    incident["features"][:, FIXED] = features[:, FIXED]
    return traits


def _refit_channel(
    records: Records,
    at: int,
    ticks: FloatArray,
    readings: FloatArray,
    lost: bool,
    policy: Policy,
    numbers: np.ndarray,
    sign: int,
) -> None:
    series, channel = records["series"][0], records["channels"][at]
    step, dated, known = float(series["step"]) or 1.0, bool(series["dated"]), ~np.isnan(readings)
    rows, rate = int(channel["rows"]), FALSE_ALARM_RATE / len(records["channels"])
    channel["due"] = rows + _FEWEST_ROWS
    faulty = channel["fault"]["age"] or channel["stuck"] >= 1
    waiting = faulty and rows - channel["fitted_at"] < RECENT - 2 * _FEWEST_ROWS
    if known.sum() < _FEWEST_ROWS or (waiting and not lost):
        channel["table_rows"] *= not lost
        return
    ticks, readings = ticks[known], readings[known]
    counter, x = _observed(channel, ticks, readings, step, policy)
    known = ~np.isnan(x)
    ticks, x = ticks[known], x[known]
    history.extend(channel, ticks, x, max(step, SLOT * dated))
    if counter == channel["counter"] and not faulty and _still_holds(channel, policy):
        _set(channel, fitted_at=rows, due=rows + RECENT)
        return
    outlook = _outlook(channel, ticks, x, step, dated, rate, policy)
    outlook = replace(outlook, age=float(channel["history_rows"] * channel["history_slot"]))
    (future, apart, repeats), coarse = outlook.slots(ticks[-1]), outlook.step > 1.5 * step
    table = outlook.table(future, apart, coarse, policy)
    noise, past = outlook.noise, outlook.table(ticks, step, coarse, policy)
    season = past[:, 0].astype(float) * outlook.size
    grows = outlook.baseline is not None and outlook.baseline.grows
    form = 1 + zlib.crc32(repr((counter, noise.name, grows, outlook.seasons)).encode())
    same = form == channel["form"] and 0.5 < channel["size"] / outlook.size < 2 and not lost
    same = same and 0.5 < channel["unit"] / noise.unit < 2
    last = _slots(records["channels"], at, ticks[-PAST:])
    level = _carried_level(channel, last, season[-PAST:], outlook) if same else 0.0
    stuck, y = StuckTest.fit(x, rate, policy.stuck), noise.forward(x)
    _set(channel, counter=counter, counts=noise.counts, grows=grows, form=form, fitted_at=rows)
    _set(channel, searched_at=rows, faults=0, usual_variance=0.0)
    _set(channel, power=noise.power, origin=noise.origin, unit=noise.unit, size=outlook.size)
    _set(channel, resolution=noise.resolution, level=level, slope=outlook.slope * step)
    _set(channel, daily="daily" in outlook.seasons, weekly="weekly" in outlook.seasons)
    _set(channel, idle=stuck.idle, idle_limit=stuck.idle_limit, stuck_limit=stuck.limit)
    _set(channel, table_start=future[0], table_step=apart, table_rows=len(table))
    _set(channel, table_repeats=repeats, steepness=_steepness(table, outlook) * repeats)
    channel["table"][: len(table)] = table
    _set_sizes(channel, outlook, grows)
    if not same:
        _start_again(channel, y - season, y)
        gaps = np.diff(ticks, prepend=ticks[0] - step) / step
        _replay(records["series"], records["channels"], at, x, past, gaps, sign, numbers)
    channel["reading"] = readings[-1]
    wait = min(max(rows * (policy.live.growth - 1), _SECOND_FIT), RECENT)
    # One cycle on, what has happened since must have been seen.
    wait = min([wait, *(max(length / step, _SECOND_FIT / 2) for length in outlook.young_cycles)])
    channel["due"] = rows + int(wait * (1 - series["stagger"] % 16 / 64))


def _still_holds(channel: Any, policy: Policy) -> bool:
    """Whether the last fit can stay: its table repeats, and the rows since were as it expected."""
    rows, last = channel["rows"], channel["searched_at"]
    if not (channel["table_rows"] and channel["table_repeats"]):
        return False
    if not RECENT < rows < last * policy.live.growth**2:
        return False
    variance = channel["tests"]["variance"][0]
    usual = channel["usual_variance"] = channel["usual_variance"] or variance
    changed = max(variance, usual) > _CHANGED * min(variance, usual)
    changed |= channel["faults"] > 0 or channel["sizes"][3] > 0.5
    changed |= channel["lagged_z"] > 2 * policy.tests.white * channel["power_z"]
    # Without a season there is no hurry to look for one.
    return bool(not changed or (channel["table_rows"] == 1 and rows < last + HISTORY))


def _steepness(table: FloatArray, outlook: Outlook) -> float:
    """The mean square of the rise from slot to slot, for a season that keeps no calendar."""
    cycle = outlook.baseline.spread.cycle if outlook.baseline else None
    if cycle is None or cycle.calendar:
        return 0.0
    rises = (np.roll(table[:, 0], -1).astype(float) - np.roll(table[:, 0], 1)) / 2
    return float(np.square(rises).mean())


@kernel()
def _slots(channels: Any, at: int, ticks: FloatArray) -> IntArray:
    slots = np.empty(len(ticks), dtype=np.int64)
    for row in range(len(ticks)):
        slots[row] = steps.slot_at(channels[at], ticks[row])
    return slots


def _observed(
    channel: Any, ticks: FloatArray, readings: FloatArray, step: float, policy: Policy
) -> tuple[bool, FloatArray]:
    """Whether the channel is a counter, and its values or rises. A proven counter stays one."""
    proven = bool(channel["counter"]) and channel["rows"] > RECENT
    counter = proven or counters.is_counter(readings, policy.noise)
    if counter != channel["counter"]:
        channel["history_rows"], channel["extremes"] = 0, np.zeros_like(channel["extremes"])
    if not counter:
        return False, readings
    gaps = np.abs(np.diff(ticks, prepend=ticks[0]) / step).round().clip(1)
    return True, counters.rates(readings) / gaps


def _outlook(
    channel: Any,
    ticks: FloatArray,
    x: FloatArray,
    step: float,
    dated: bool,
    rate: float,
    policy: Policy,
) -> Outlook:
    """From the history if it has every row or a daily season, and else from the recent rows."""
    slot, (times, values) = float(channel["history_slot"]), history.entries(channel)
    coarse = slot > 1.5 * step
    if len(values) >= _FEWEST_ROWS and (not coarse or times[-1] - times[0] > 2 * DAY):
        outlook = Outlook.fit(times, values, slot, dated, rate, policy)
        if not coarse or "daily" in outlook.seasons:
            return outlook
    # A wrong clock may have put rows out of order, or far from the others.
    rising = np.flatnonzero(np.abs(ticks - np.median(ticks)) < 8 * RECENT * step)
    rising = rising[np.argsort(ticks[rising], kind="stable")]
    if len(rising) < _FEWEST_ROWS:
        return Outlook.fit(ticks[-1] - step * np.arange(len(x))[::-1], x, step, dated, rate, policy)
    return Outlook.fit(ticks[rising], x[rising], step, dated, rate, policy)


def _carried_level(channel: Any, slots: IntArray, season: FloatArray, outlook: Outlook) -> float:
    """The level at which a new fit expects of the last rows what the old one did."""
    old = channel["table"][slots.clip(0), 0]
    scale = (channel[name] for name in ("power", "origin", "unit"))
    expected = restore(channel["level"] + old.astype(float) * channel["size"], *scale)
    return median(outlook.noise.forward(expected) - season)


def _set_sizes(channel: Any, outlook: Outlook, grows: bool) -> None:
    x = outlook.values
    misses = x - outlook.noise.inverse(outlook.expected)
    z = outlook.residuals / outlook.size
    sizes = Sizes.fit(z, z, True, None) if grows else Sizes.fit(x, misses, False, None)
    _set(channel, size_unit=sizes.unit, size_step=sizes.step, ranges=sizes.ranges[0])
    _set(channel, deviation=sizes.deviation, span=sizes.span)


def _start_again(channel: Any, levels: FloatArray, y: FloatArray) -> None:
    """Forget all that was followed row by row, which the recent rows will teach anew."""
    for name in ("tests", "fault", "smoothed", "typical_distance", "longest_runs"):
        channel[name] = np.zeros_like(channel[name])
    names = "undo z clean echo miss usual_miss power_z lagged_z jump_aa jump_ab run straight"
    names += " stored unsettled"
    _set(channel, **dict.fromkeys(names.split(), 0))
    first = levels[: WARM_UP // 2]
    level = (
        float(first.clip(max=2 * median(first) + 3).mean()) if channel["counts"] else median(first)
    )
    level -= channel["slope"] * (len(first) + 1) / 2
    steady = y - levels * channel["grows"]
    scale = float(np.ptp(np.quantile(steady, [0.05, 0.95]))) / 3 + channel["size"] * (
        not channel["counts"] or 0.1
    )
    _set(channel, level=level, shape_centre=median(steady), shape_scale=scale)
    channel["means"] = channel["ranges"].mean(axis=1)


@kernel()
def _replay(
    series: Any, channels: Any, at: int, x: Any, seasonal: Any, gaps: Any, sign: int, numbers: Any
) -> None:
    policy, rate = numbers[0], FALSE_ALARM_RATE / len(channels)
    rows, new = patience(series[0], policy), not channels[at].extremes[0].blocks[0].length
    for row in range(len(x)):
        steps.judge(channels[at], x[row], seasonal[row], abs(gaps[row]), rows, sign, rate, policy)
        if new:
            follow_records(channels[at], x[row], sign, policy)


@one_blas_thread()
def _refit_joint(records: Records, order: np.ndarray, policy: Policy) -> None:
    """A channel that is not fitted yet, or that grows, takes no part."""
    series, forecast = records["series"][0], records["forecast"]
    width = forecast.shape[1]
    channels = records["channels"][:width]
    x = np.zeros((len(order), width))
    for at, channel in enumerate(channels):
        if channel["table_rows"] and not channel["grows"]:
            readings = channel["recent"][order]
            readings[: max(len(order) - channel["slots"], 0)] = np.nan
            x[:, at] = filled(counters.rates(filled(readings)) if channel["counter"] else readings)
    bounds, centre, scale, lags, ahead, levels = fit_regressions(x, policy.joint)
    taking_part = (channels["table_rows"] > 0) & (channels["grows"] == 0)
    channels["joint_low"], channels["joint_high"] = bounds
    channels["joint_centre"], channels["joint_scale"] = centre, scale * taking_part
    channels["joint_level"] = -levels.weights[0]
    forecast[:width], forecast[width : 2 * width] = ahead.precision, levels.precision
    forecast[2 * width :][: len(ahead.weights)] = ahead.weights
    last = (x[-WARM_UP:].clip(*bounds) - centre) / scale
    channels["earlier"][:, : lags + 1] = last[-lags - 1 :].T
    channels["joint_mean"] = last[-policy.joint.level_window :].mean(axis=0)
    series["lags"], series["joint_at"] = lags, series["rows"]


def _traits(series: Any, channels: Any, policy: Policy) -> Traits:
    fitted = channels["table_rows"] > 0
    points = channels["tests"][:, 0]
    missed = (
        np.sqrt(points["variance"]) * channels["size"] / np.maximum(channels["shape_scale"], 1e-300)
    )
    least, distances = policy.shapes.least_distance, channels["typical_distance"][:, 0]
    skills = np.log((missed + least) / (distances + least)) - _WHITE_SKILL
    skill = skills[fitted & (distances > 0) & (channels["counts"] == 0)].max(initial=0)
    memories = channels["lagged_z"] / (channels["power_z"] + 1e-9)
    # Learned from few rows, the highest of many channels shows some of each by chance.
    memory = max(float(memories.max(initial=0)) - policy.tests.white, 0.0)
    heavy = max(heaviness(float(points["heavy"].max())) - policy.tests.white, 0.0)
    return Traits(
        shaped=float(min(skill / policy.weights.clear_skill, 2 * memory, 1)),
        many=many(len(channels)),
        short=short(int(series["rows"]), policy.weights),
        trained=0.0,
        known=0.0,
        memory=memory,
        heavy=heavy,
        counts=float(channels["counts"].all() and memory < policy.tests.white),
    )


def _set(record: Any, **values: Any) -> None:
    for name, value in values.items():
        record[name] = value
