"""How far from its expected value a normal row may lie, by level and by time of the cycle."""

from dataclasses import dataclass

import numpy as np

from tsad.expectation.clock import Clock
from tsad.expectation.cycles import Cycle
from tsad.expectation.seasons import tabulate
from tsad.kernels.robust import column_quantiles, deviation
from tsad.kernels.windows import moving_max
from tsad.types import FloatArray, IntArray, storable

_LEVELS, _PHASES = 8, 12
_PRIOR_ROWS = 12
_WILD = 3.5
_FEWEST_TURNS, _FEWEST_TIMES = 6, 4
_HABIT = 0.75  # What a quarter of the turns do at about one time is a habit.


@storable
@dataclass(frozen=True, eq=False)
class Spread:
    """A deviation, with factors for the season's level and phase."""

    size: float
    levels: FloatArray
    by_level: FloatArray
    by_phase: FloatArray
    habits: FloatArray | None = None
    """``(2, slots)``: the least deviations below and above, for a job whose start wanders."""

    @classmethod
    def fit(
        cls,
        residuals: FloatArray,
        season: FloatArray,
        cycle: Cycle | None,
        clock: Clock,
        least: float,
    ) -> "Spread":
        known = ~np.isnan(residuals)
        sizes = np.abs(residuals[known])
        size = max(deviation(sizes), least)
        levels = np.linspace(season.min(), season.max(), _LEVELS)
        if cycle is None or not np.ptp(season) or not len(sizes):
            return cls(size, levels[:1], np.ones(1), np.ones(1))
        turn, slot = cycle.locate(clock)
        level = np.rint(np.interp(season[known], levels, np.arange(_LEVELS))).astype(int)
        phases = min(_PHASES, cycle.width)
        phase = slot[known] * phases // cycle.width
        sizes = np.maximum(sizes, 0.5 * least) / size
        by_level = _factors(sizes, level, _LEVELS)
        by_phase = _factors(sizes / by_level[level], phase, phases)
        size *= max(deviation(sizes / by_level[level] / by_phase[phase]), least / size)
        table = tabulate(residuals, turn, slot, cycle.width)
        below, above = habit(-table, size), habit(table, size)
        least_sides = None if below is None else np.array([below, above])
        if not cycle.calendar and cycle.length % 1:  # Edges then fall between rows.
            moves = moving_max(np.abs(np.diff(season, prepend=season[0])), 1)
            edges = np.nan_to_num(column_quantiles(tabulate(moves, turn, slot, cycle.width), 0.9))
            least_sides = np.maximum(
                np.zeros((2, 1)) if least_sides is None else least_sides, edges / 3
            )
        return cls(size, levels, by_level, by_phase, least_sides)

    def at(self, season: FloatArray, slot: IntArray | None, width: int) -> FloatArray:
        """``(2, rows)``: the deviation below and above each row's expected value."""
        size = self.size * np.interp(season, self.levels, self.by_level)
        if slot is None:
            return np.array([size, size])
        size *= self.by_phase[slot * len(self.by_phase) // width]
        return np.maximum(size, np.zeros((2, 1)) if self.habits is None else self.habits[:, slot])


def _factors(sizes: FloatArray, bins: IntArray, count: int) -> FloatArray:
    """Each bin's mean size against the whole's, with wild rows capped and thin bins drawn to 1."""
    factors, rows = np.ones(count), np.bincount(bins, minlength=count)
    usual = np.minimum(sizes, _WILD).mean()
    for _ in range(3):
        capped = np.minimum(sizes, _WILD * factors[bins]) / usual
        factors = (np.bincount(bins, capped, count) + _PRIOR_ROWS) / (rows + _PRIOR_ROWS)
    return factors


def habit(table: FloatArray, size: float, share: float = _HABIT) -> FloatArray | None:
    """For each slot, a deviation that allows for how high many turns go at about that time."""
    turns, slots = table.shape
    if turns < _FEWEST_TURNS or slots < 12:
        return None
    share = min(share, max(1 - _FEWEST_TIMES / (turns - 1), 0.4))
    radius, missing = max(1, min(slots // 20, max(slots // 48, 2))), np.isnan(table)
    peaks = _circular_max(np.where(missing, 0, table).T, radius).T
    usual = column_quantiles(np.where(missing, np.nan, peaks), share)
    usual = _circular_max(np.where(np.isnan(usual), 0, usual), radius)
    return np.maximum(usual / 3.5, usual - 5 * size)


def _circular_max(x: FloatArray, radius: int) -> FloatArray:
    return moving_max(np.concatenate([x[-radius:], x, x[:radius]]), radius)[radius:-radius]
