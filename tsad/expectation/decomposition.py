"""A whole series as the sum of its trend and its seasons."""

from dataclasses import dataclass, replace

import numpy as np

from tsad.expectation.clock import DAY, HOUR, Clock
from tsad.expectation.cycles import Cycle, calendar_cycles, estimated_cycle
from tsad.expectation.noise import NoiseModel
from tsad.expectation.residual_tests import (
    fit_step_tests,
    steps,
)
from tsad.expectation.seasons import Season, fit_season, tabulate
from tsad.expectation.spread import habit
from tsad.expectation.trend import trend
from tsad.kernels.robust import deviation, filled, quantile, sample
from tsad.types import BoolArray, FloatArray

_SHORTEST_WINDOW, _USUAL_WINDOW = 31, 512
_LEAST_GAIN = 0.01
_GAIN_ROWS = 32_768
_SPARSE, _FEWEST_TIMES = 0.1, 3  # A season in so small a share of the rows must show this often.
_MANY_TIMES = 12
_LEAST_SPREAD = 0.004  # Of the channel's range. Nobody sees less in a plot.


@dataclass(frozen=True, eq=False)
class Decomposition:
    """Values on their noise model's scale, and the parts that explain them."""

    y: FloatArray
    """NaN where there is nothing to judge."""
    level: FloatArray
    season: FloatArray
    seasons: list[Season]
    window: int
    steps: list[tuple[int, float]]

    @property
    def expected(self) -> FloatArray:
        return self.level + self.season


def decompose(
    y: FloatArray, clock: Clock, noise: NoiseModel, rate: float, periods: int = 2
) -> Decomposition:
    """Find the trend, its steps and the seasons. The calendar counts as one of the ``periods``."""
    known = y[~np.isnan(y)]
    means = noise.counts
    # A mean must not learn a burst. Medians need no such care.
    learned = y.clip(0, 2 * quantile(known, 0.97) + 2) if means else y
    cycles = calendar_cycles(clock)
    window = _window(len(y), cycles, clock)
    turn = round(max((c.rows(clock) for c in cycles if c.length <= DAY), default=1))
    level = trend(learned, window, turn=turn if 3 * turn <= len(y) else 1, means=means)
    seasons, season = _seasons(learned - level, clock, cycles, means)
    cycles = [cycle for cycle in cycles if any(_same(cycle, s.cycle) for s in seasons)]
    for _ in range(periods - bool(cycles)):
        rest = learned - level - season
        if (cycle := estimated_cycle(rest, clock)) is None:
            break
        if any(_multiple(cycle, known.rows(clock)) for known in cycles):
            break
        if not cycles:
            window = _window(len(y), [cycle], clock)
            rest = learned - trend(learned, window, turn=round(cycle.length), means=means)
        more, added = _seasons(rest, clock, [cycle], means, first=not cycles)
        if not more:
            break
        cycles, seasons, season = [*cycles, cycle], seasons + more, season + added
        level = trend(learned - season, window, means=means)
    window = _window(len(y), cycles, clock)
    plain = noise.without_season(y, season)
    step_tests = fit_step_tests(plain, least_deviation(y, noise, level + season))
    found = sorted(steps(step_tests, plain, rate))
    cuts, passing = _lasting(learned - season, [row for row, _ in found], window)
    learned = np.where(passing, np.nan, learned)
    level = trend(learned - season, window, cuts, means=means)
    if cycles:
        seasons, season = _seasons(learned - level, clock, cycles, means)
        level = trend(learned - season, window, cuts, means=means)
    return Decomposition(y, level, season, seasons, window, found)


def least_deviation(y: FloatArray, noise: NoiseModel, expected: FloatArray) -> float:
    known = y[~np.isnan(y)]
    span = quantile(known, 0.99) - quantile(known, 0.01)
    tiny = 1e-3 * float(np.ptp(known)) * (span == 0) if len(known) else 0.0
    rounding = float(np.median(noise.least_deviation(expected[:: 1 + len(expected) // 512])))
    return max(
        _LEAST_SPREAD * span * (not noise.counts),
        tiny,
        rounding,
        1e-12 * float(np.abs(expected).max()),
        1e-300,
    )


def _window(rows: int, cycles: list[Cycle], clock: Clock) -> int:
    """Rows per running median: a week of days, or three turns, so that no season passes into it."""
    turns = [
        cycle.rows(clock) * (7 if cycle.length == DAY and cycle.calendar else 3)
        for cycle in cycles
        if cycle.length <= DAY or not cycle.calendar or clock.step >= DAY
    ]
    return int(max(min(rows * 0.4, max(_USUAL_WINDOW, rows / 16, *turns)), _SHORTEST_WINDOW))


def _multiple(cycle: Cycle, rows: float) -> bool:
    """Whether a period is only a few turns of one that is known, or nearly the same again."""
    turns = cycle.length / rows
    return rows > 2 and round(turns) >= 1 and abs(turns - round(turns)) < 0.06


def _same(cycle: Cycle, other: Cycle) -> bool:
    monthly = (cycle.group == "month") == (other.group == "month")
    return monthly and (cycle.length, cycle.calendar) == (other.length, other.calendar)


def _seasons(
    y: FloatArray, clock: Clock, cycles: list[Cycle], means: bool, first: bool = True
) -> tuple[list[Season], FloatArray]:
    """The seasons of each cycle in turn, where they explain enough to be worth having."""
    seasons: list[Season] = []
    total = np.zeros(len(y))
    for place, cycle in enumerate(cycles):
        daily = cycle.length == DAY if cycle.calendar else first and place == 0
        weeks = daily and cycle.group == "all" and len(y) >= 7 * cycle.rows(clock)
        for group in ("all", "weekend", "week") if weeks else (cycle.group,):
            rest = y - total
            if cycle.calendar and cycle.length == HOUR:  # The day's swing would pass for noise.
                hour = round(cycle.rows(clock))
                rest -= trend(rest, 2 * hour, turn=hour, means=means)
            if group != cycle.group:
                rest[_erratic(rest, clock, cycle)] = np.nan
            if (season := fit_season(rest, clock, replace(cycle, group=group), means)) is None:
                continue
            added = season.at(clock)
            if _gain(rest, added) > _LEAST_GAIN and not _coincides(rest, added, season, clock):
                seasons, total = [*seasons, season], total + added
    return seasons, total


def _coincides(y: FloatArray, added: FloatArray, season: Season, clock: Clock) -> bool:
    """Whether an estimated season is only a few alike incidents, which any distance can join."""
    added = added - quantile(added, 0.5)
    marked = np.abs(added) > 0.25 * np.abs(added).max()
    if season.cycle.calendar or marked.mean() > _SPARSE:
        return False
    rows = np.flatnonzero(marked & ~np.isnan(y))
    turn = np.unique(season.cycle.locate(clock)[0][rows], return_inverse=True)[1]
    due, shown = (np.bincount(turn, added[rows] * x[rows]) for x in (added, y))
    whole = due > 0.4 * due.max(initial=0)
    times = int(np.count_nonzero(whole & (shown > 0.5 * due)))
    share = 0.8 if times < _MANY_TIMES else 0.6  # A job may rest at weekends.
    return times < max(_FEWEST_TIMES, share * int(whole.sum()))


def _erratic(y: FloatArray, clock: Clock, cycle: Cycle) -> BoolArray:
    """The rows at times of day where most days miss by far, which say nothing about weekdays."""
    turn, slot = cycle.locate(clock)
    size, table = deviation(y[~np.isnan(y)]), tabulate(y, turn, slot, cycle.width)
    usual = habit(np.abs(table), size, share=0.5)
    return np.zeros(len(y), dtype=bool) if usual is None else usual[slot] > 4 * size


def _gain(y: FloatArray, season: FloatArray) -> float:
    """How much likelier a season makes each row, under heavy-tailed noise."""
    known = sample(np.flatnonzero(~np.isnan(y)), _GAIN_ROWS)
    before, after = (rest - quantile(rest, 0.5) for rest in (y[known], y[known] - season[known]))
    size = 2 * (deviation(before) or float(np.abs(before).mean()) or 1.0)
    losses = [np.log(np.hypot(1, rest / size)).mean() for rest in (before, after)]
    return 2 * float(losses[0] - losses[1])


def _lasting(y: FloatArray, rows: list[int], window: int) -> tuple[tuple[int, ...], BoolArray]:
    """The steps after which the level stays, and the rows between a step and its undoing."""
    y, half = filled(y), window // 2
    cuts: list[int] = []
    before: list[float] = []
    passing = np.zeros(len(y), dtype=bool)

    def middle(start: int, stop: int) -> float:
        return quantile(y[max(start, 0) : stop], 0.5)

    for row in rows:
        near = middle(row, row + 16) - middle(row - 16, row)
        left, right = middle(row - half, row), middle(row, row + half)
        if cuts and row - cuts[-1] < len(y) / 3:
            away = middle(cuts[-1], row) - before[-1]
            if near * away < 0 and abs(right - before[-1]) < 0.3 * abs(away):
                passing[cuts.pop() : row] = True
                before.pop()
                continue
        roomy = row - (cuts[-1] if cuts else 0) >= half / 2 and len(y) - row >= half / 2
        if roomy and near and (right - left) / near > 0.5:
            cuts.append(row)
            before.append(left)
    return tuple(cuts), passing
