"""A whole series as the sum of its trend and its seasons."""

from dataclasses import dataclass

import numpy as np

from tsad.core.clock import DAY, Clock
from tsad.core.cycles import Cycle, calendar_cycles, estimated_cycle
from tsad.core.noise import NoiseModel
from tsad.core.policy import Policy, TrendPolicy
from tsad.core.seasons import Season, find_seasons
from tsad.core.steps import StepTest, lasting
from tsad.core.trend import trend
from tsad.kernels.robust import ROUNDING, deviation, quantile
from tsad.types import FloatArray


@dataclass(frozen=True, eq=False)
class Decomposition:
    """The parts that explain a channel's values, on its noise model's scale."""

    level: FloatArray
    season: FloatArray
    seasons: list[Season]
    window: int
    """The rows of the running median that gave the level."""
    cuts: tuple[int, ...]
    """The rows at which the level changed for good."""


def decompose(
    y: FloatArray, clock: Clock, noise: NoiseModel, rate: float, periods: int, policy: Policy
) -> Decomposition:
    """Find the trend, its steps and the seasons. The calendar counts as one of the ``periods``."""
    means = noise.counts
    # A mean must not learn a burst. Medians need no such care.
    learned = y.clip(0, 2 * quantile(y[~np.isnan(y)], 0.97) + 2) if means else y
    cycles = calendar_cycles(clock, policy.seasons.fewest_repeats)
    window = _window(len(y), cycles, clock, policy.trend)
    rows = round(max((c.rows(clock) for c in cycles if c.length <= DAY), default=1))
    level = trend(learned, window, cycle=rows if 3 * rows <= len(y) else 1, means=means)
    seasons, season = find_seasons(learned - level, clock, cycles, means, policy.seasons)
    cycles = [cycle for cycle in cycles if any(_same(cycle, s.cycle) for s in seasons)]
    for _ in range(periods - bool(cycles)):
        rest = learned - level - season
        cycle = estimated_cycle(rest, clock)
        if cycle is None or any(_multiple(cycle, known.rows(clock)) for known in cycles):
            break
        if not cycles:
            window = _window(len(y), [cycle], clock, policy.trend)
            rest = learned - trend(learned, window, cycle=round(cycle.length), means=means)
        more, added = find_seasons(rest, clock, [cycle], means, policy.seasons)
        if not more:
            break
        cycles, seasons, season = [*cycles, cycle], seasons + more, season + added
        level = trend(learned - season, window, means=means)
    window, plain = _window(len(y), cycles, clock, policy.trend), noise.without_season(y, season)
    test = StepTest.fit(plain, least_deviation(y, noise, level + season, policy), rate, policy)
    steps = test.find(plain, policy.tail.floor)
    cuts, passing = lasting(learned - season, [row for row, _ in steps], window)
    if not (cuts or passing.any()) and len(cycles) == 1 and not cycles[0].calendar:
        return Decomposition(level, season, seasons, window, cuts)  # Nothing new has been learned.
    learned = np.where(passing, np.nan, learned)
    level = trend(learned - season, window, cuts, means=means)
    if cycles:
        seasons, season = find_seasons(learned - level, clock, cycles, means, policy.seasons)
        level = trend(learned - season, window, cuts, means=means)
    return Decomposition(level, season, seasons, window, cuts)


def least_deviation(
    y: FloatArray, noise: NoiseModel, expected: FloatArray, policy: Policy
) -> float:
    """Noise is never taken as less than rounding gives, nor as less than a plot would show."""
    known = y[~np.isnan(y)]
    span = quantile(known, 0.99) - quantile(known, 0.01) or float(np.ptp(known)) / 4
    rounding = float(np.median(noise.rounding(expected[:: 1 + len(expected) // 512])))
    moves = np.diff(known)
    bends = np.flatnonzero(np.abs(np.diff(moves)) > ROUNDING * np.abs(known[1:-1]))
    if 2 * np.count_nonzero(moves) > len(moves) > 10 * len(bends) > 0:
        # A historian has drawn lines between sparse readings, whose own noise is what counts.
        rounding = max(rounding, deviation(np.diff(known[bends + 1])) / 2)
    visible = policy.noise.visible * span * (not noise.counts)
    return max(visible, rounding, 1e-12 * float(np.abs(expected).max()), 1e-300)


def _window(rows: int, cycles: list[Cycle], clock: Clock, policy: TrendPolicy) -> int:
    """Rows per running median: a week of days, or three cycles, so that no season leaks into it."""
    seasonal = [
        cycle.rows(clock) * (7 if cycle.length == DAY and cycle.calendar else 3)
        for cycle in cycles
        if cycle.length <= DAY or not cycle.calendar or clock.step >= DAY
    ]
    wanted = max(policy.window, policy.least_share * rows, *seasonal)
    return int(max(min(policy.most_share * rows, wanted), policy.shortest))


def _multiple(cycle: Cycle, rows: float) -> bool:
    """Whether a period is only a few repeats of one that is known, or nearly the same again."""
    repeats = cycle.length / rows
    return rows > 2 and round(repeats) >= 1 and 16 * abs(repeats - round(repeats)) < 1


def _same(cycle: Cycle, other: Cycle) -> bool:
    monthly = (cycle.group == "month") == (other.group == "month")
    return monthly and (cycle.length, cycle.calendar) == (other.length, other.calendar)
