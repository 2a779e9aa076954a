"""How far from its expected value a normal row may lie, by the season's level and phase."""

from dataclasses import dataclass

import numpy as np

from tsad.core.clock import Clock
from tsad.core.cycles import Cycle, tabulate
from tsad.core.policy import SeasonPolicy
from tsad.kernels.robust import column_quantiles, deviation
from tsad.kernels.windows import moving_max
from tsad.types import FloatArray, IntArray, storable

_LEVELS, _PHASES = 8, 12


@storable
@dataclass(frozen=True, eq=False)
class Spread:
    """A deviation, with factors for the season's level and for the phase of its main cycle."""

    size: float
    cycle: Cycle | None
    levels: FloatArray
    by_level: FloatArray
    by_phase: FloatArray
    habits: FloatArray
    """``(2, slots)``: the least deviations below and above, as for a job whose start wanders."""

    @classmethod
    def fit(
        cls,
        residuals: FloatArray,
        season: FloatArray,
        cycle: Cycle | None,
        clock: Clock,
        least: float,
        policy: SeasonPolicy,
    ) -> "Spread":
        known = ~np.isnan(residuals)
        sizes = np.abs(residuals[known])
        size = max(deviation(sizes), least)
        if cycle is None or not np.ptp(season) or not len(sizes):
            return cls(size, None, np.zeros(1), np.ones(1), np.ones(1), np.zeros((2, 1)))
        levels = np.linspace(season.min(), season.max(), _LEVELS)
        repeat, slot = cycle.locate(clock)
        level = np.rint(np.interp(season[known], levels, np.arange(_LEVELS))).astype(int)
        phases = min(_PHASES, cycle.width)
        phase = slot[known] * phases // cycle.width
        sizes = np.maximum(sizes, least / 2) / size
        by_level = _factors(sizes, level, _LEVELS, policy)
        by_phase = _factors(sizes / by_level[level], phase, phases, policy)
        size *= max(deviation(sizes / by_level[level] / by_phase[phase]), least / size)
        table = tabulate(residuals, repeat, slot, cycle.width)
        usual = np.array([habitual_reach(side, policy.habit, policy) for side in (-table, table)])
        habits = np.maximum(usual / policy.wild, usual - policy.habit_room * size)
        if not cycle.calendar and cycle.length % 1:  # Edges then fall between rows.
            moves = moving_max(np.abs(np.diff(season, prepend=season[0])), 1)
            edges = column_quantiles(tabulate(moves, repeat, slot, cycle.width), 0.9)
            habits = np.maximum(habits, np.nan_to_num(edges) / policy.wild)
        return cls(size, cycle, levels, by_level, by_phase, habits)

    def at(self, season: FloatArray, clock: Clock) -> FloatArray:
        """``(2, rows)``: the deviation below and above each row's expected value."""
        if self.cycle is None:
            return np.full((2, len(season)), self.size)
        slot = self.cycle.locate(clock)[1]
        size = self.size * np.interp(season, self.levels, self.by_level)
        size *= self.by_phase[slot * len(self.by_phase) // self.cycle.width]
        return np.maximum(size, self.habits[:, slot])


def habitual_reach(table: FloatArray, share: float, policy: SeasonPolicy) -> FloatArray:
    """For each slot, the height that all but a share of the repeats stay under at about that time.

    It is 0 where repeats or slots are too few to show a habit.
    """
    repeats, slots = table.shape
    if repeats <= policy.habit_times + 1 or slots < _PHASES:
        return np.zeros(slots)
    share = min(share, max(1 - policy.habit_times / (repeats - 1), 0.4))
    radius, missing = max(1 + (slots >= 40), int(policy.leeway * slots)), np.isnan(table)
    peaks = _circular_max(np.where(missing, 0, table).T, radius).T
    usual = column_quantiles(np.where(missing, np.nan, peaks), share)
    return _circular_max(np.nan_to_num(usual), radius)


def _factors(sizes: FloatArray, bins: IntArray, count: int, policy: SeasonPolicy) -> FloatArray:
    """Each bin's mean size against the whole's, with wild rows capped and thin bins drawn to 1."""
    factors, rows = np.ones(count), np.bincount(bins, minlength=count)
    usual = np.minimum(sizes, policy.wild).mean()
    for _ in range(3):
        capped = np.minimum(sizes, policy.wild * factors[bins]) / usual
        factors = (np.bincount(bins, capped, count) + policy.prior) / (rows + policy.prior)
    return factors


def _circular_max(x: FloatArray, radius: int) -> FloatArray:
    return moving_max(np.concatenate([x[-radius:], x, x[:radius]]), radius)[radius:-radius]
