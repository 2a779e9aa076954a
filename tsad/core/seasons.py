"""Seasonal profiles. Only what stands clear of the differences between repeats is kept."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tsad.core.clock import DAY, HOUR, Clock
from tsad.core.cycles import Cycle, tabulate
from tsad.core.policy import SeasonPolicy
from tsad.core.spread import habitual_reach
from tsad.core.trend import trend
from tsad.kernels.robust import column_quantiles, deviation, median, quantile, sample
from tsad.types import BoolArray, FloatArray, storable

_NOISE_CELLS = 8192
_GAIN_ROWS = 32_768
_MEDIAN_ERROR = 1.2  # Against that of a mean, for a few values.


@storable
@dataclass(frozen=True, eq=False)
class Season:
    """What a cycle adds in each of its slots."""

    cycle: Cycle
    profile: FloatArray

    def at(self, clock: Clock) -> FloatArray:
        return np.append(self.profile, 0.0)[self.cycle.locate(clock)[1]]


def find_seasons(
    y: FloatArray, clock: Clock, cycles: list[Cycle], means: bool, policy: SeasonPolicy
) -> tuple[list[Season], FloatArray]:
    """The seasons of each cycle in turn that explain enough to be worth having, and their sum.

    ``y`` has no trend, and NaN is not learned from. A day, or a first period that may be one, can
    differ at weekends and by weekday.
    """
    seasons: list[Season] = []
    total = np.zeros(len(y))
    for place, cycle in enumerate(cycles):
        daily = cycle.length == DAY if cycle.calendar else place == 0
        weeks = daily and cycle.group == "all" and len(y) >= 7 * cycle.rows(clock)
        for group in ("all", "weekend", "week") if weeks else (cycle.group,):
            rest, grouped = y - total, replace(cycle, group=group)
            if cycle.calendar and cycle.length == HOUR:  # The day's swing would pass for noise.
                hour = round(cycle.rows(clock))
                rest -= trend(rest, 2 * hour, cycle=hour, means=means)
            if group != cycle.group:
                rest[_erratic(rest, clock, cycle, policy)] = np.nan
            if group == "weekend":
                grouped = replace(grouped, weekend=_weekend(rest, clock, grouped))
            profile = _profile(tabulate(rest, *grouped.locate(clock), grouped.width), means, policy)
            if not profile.any():
                continue
            added = (season := Season(grouped, profile)).at(clock)
            if _gain(rest, added) > policy.gain and _recurs(rest, added, grouped, clock, policy):
                seasons, total = [*seasons, season], total + added
    return seasons, total


def _weekend(y: FloatArray, clock: Clock, cycle: Cycle) -> int:
    """The first of the two neighbouring days in seven that most often differ from the rest."""
    repeat = cycle.locate(clock)[0]
    days = tabulate(np.abs(y), repeat // 7, repeat % 7, 7)
    if len(days) < 3 and cycle.calendar:
        return 5
    unlike = np.nan_to_num(column_quantiles(days, 0.4))
    return int(np.argmax(unlike + np.roll(unlike, -1)))


def _erratic(y: FloatArray, clock: Clock, cycle: Cycle, policy: SeasonPolicy) -> BoolArray:
    """The rows at times of day where most days miss by far, which say nothing about weekdays."""
    repeat, slot = cycle.locate(clock)
    size, table = deviation(y[~np.isnan(y)]), tabulate(np.abs(y), repeat, slot, cycle.width)
    return habitual_reach(table, 0.5, policy)[slot] > policy.erratic * size


def _gain(y: FloatArray, season: FloatArray) -> float:
    """How much likelier a season makes each row, under Cauchy noise."""
    known = sample(np.flatnonzero(~np.isnan(y)), _GAIN_ROWS)
    before, after = (rest - quantile(rest, 0.5) for rest in (y[known], y[known] - season[known]))
    size = 2 * (deviation(before) or float(np.abs(before).mean()) or 1.0)
    losses = [np.log(np.hypot(1, rest / size)).mean() for rest in (before, after)]
    return 2 * float(losses[0] - losses[1])


def _recurs(
    y: FloatArray, added: FloatArray, cycle: Cycle, clock: Clock, policy: SeasonPolicy
) -> bool:
    """Whether an estimated season is more than a few alike incidents, which any period can join."""
    added = added - quantile(added, 0.5)
    marked = 4 * np.abs(added) > np.abs(added).max()
    if cycle.calendar or marked.mean() > policy.sparse:
        return True
    rows = np.flatnonzero(marked & ~np.isnan(y))
    repeat = np.unique(cycle.locate(clock)[0][rows], return_inverse=True)[1]
    due, shown = (np.bincount(repeat, added[rows] * x[rows]) for x in (added, y))
    whole = 2 * due > due.max(initial=0)
    times = int(np.count_nonzero(whole & (2 * shown > due)))
    return times >= 1 + policy.attendance * int(whole.sum())


def _profile(table: FloatArray, means: bool, policy: SeasonPolicy) -> FloatArray:
    """The columns' centres, denoised by thresholding an undecimated Haar transform."""
    known = ~np.isnan(table)
    counts, profile = known.sum(axis=0), np.zeros(table.shape[1])
    if (repeats := median(counts[counts > 0]) if counts.any() else 0.0) < 2:
        return profile
    if means:
        centres = np.nansum(table, axis=0) / np.maximum(counts, 1)
    else:  # An even vote is settled towards no season, so that one odd repeat of two teaches none.
        centres = column_quantiles(np.vstack([table, np.where(counts % 2, np.nan, 0.0)]))
    seen = np.flatnonzero(counts > 1)
    centres = np.interp(np.arange(len(counts)), seen, centres[seen], period=len(counts))
    noise, cells = _differences(table, known, means)
    error = policy.clear * (1.0 if means else _MEDIAN_ERROR) / math.sqrt(repeats)

    def threshold(details: FloatArray, apart: int) -> float:
        if not len(sizes := np.abs(details.take(cells))):
            return np.inf
        sizes = sizes if means else np.minimum(sizes, 3 * deviation(sizes))
        return error * math.sqrt(sizes @ sizes / len(sizes)) * (1 + 4 * apart / len(sizes))

    apart = 1
    while 2 * apart <= len(centres):
        smooth, smooth_noise = _smoothed(centres, apart), _smoothed(noise, apart)
        detail = centres - smooth
        clear = np.abs(detail) > threshold(noise - smooth_noise, apart)
        # A feature's flanks belong to it, and a scale that is mostly signal is kept whole.
        if clear.any():
            profile += detail * (clear.mean() > policy.whole or _smoothed(clear * 1.0, apart) > 0)
        centres, noise, apart = smooth, smooth_noise, 2 * apart
    return profile + centres * (profile.any() or abs(centres.mean()) > threshold(noise, apart))


def _differences(table: FloatArray, known: BoolArray, means: bool) -> tuple[FloatArray, np.ndarray]:
    """Samples of one repeat's noise, from neighbouring repeats, and the cells that hold one."""
    if 4 * np.count_nonzero(known[1:] & known[:-1]) < known.sum():
        # Slots finer than rows are seldom met twice running, so each one's cells close up.
        order = np.argsort(~known, axis=0, kind="stable")[: known.sum(axis=0).max()]
        table = np.take_along_axis(table, order, axis=0)
    count = min(len(table) - 1, 3 + _NOISE_CELLS // table.shape[1])
    pairs = np.linspace(0, len(table) - 2, count).astype(int)
    noise = (table[pairs + 1] - table[pairs]) / np.sqrt(2)
    usable = ~np.isnan(noise)
    most = 5 * deviation(noise[usable]) * (not means) or np.inf
    return np.where(usable, noise, 0.0).clip(-most, most), np.flatnonzero(usable)


def _smoothed(x: FloatArray, apart: int) -> FloatArray:
    around = np.concatenate([x[..., -apart:], x, x[..., :apart]], axis=-1)
    return (around[..., : -2 * apart] + 2 * x + around[..., 2 * apart :]) / 4
