"""What a baseline expects of the rows to come, with allowances for seasons not yet learned."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tsad.core.baseline import Baseline, Channel
from tsad.core.clock import DAY, HOUR, MONDAY, WEEK, YEAR, Clock
from tsad.core.live.state import PAST, TABLE
from tsad.core.noise import NoiseModel
from tsad.core.policy import Policy
from tsad.core.trend import slope
from tsad.kernels.robust import deviation, median
from tsad.kernels.windows import moving_max
from tsad.types import FloatArray

SINCE_MONDAY = float((np.datetime64("1970-01-01") - MONDAY) / np.timedelta64(1, "s"))
"""What turns a tick, which counts from 1970, into the seconds of a ``Clock``."""

_FEWEST_ROWS = 96
_YOUNG_REPEATS = 6
_ROOM = 1.25


@dataclass(frozen=True, eq=False)
class Outlook:
    """A channel's baseline, or for its first rows only a noise model and a deviation."""

    noise: NoiseModel
    baseline: Baseline | None
    size: float
    slope: float
    """Per tick."""
    ticks: FloatArray
    """The times of the rows that it learned from, which are ``step`` apart or more."""
    step: float
    dated: bool
    values: FloatArray
    expected: FloatArray
    """Of those rows. What was expected is on the noise model's scale."""
    age: float = 0.0
    """The ticks for which the channel is known, if that is longer than those rows cover."""

    @classmethod
    def fit(
        cls, ticks: FloatArray, x: FloatArray, step: float, dated: bool, rate: float, policy: Policy
    ) -> "Outlook":
        noise = _noise(x, policy)
        if len(x) < _FEWEST_ROWS:
            y = noise.forward(x)
            rise = slope(y)
            line = rise * (np.arange(len(y)) - len(y))
            size = deviation(y - line - median(y - line))
            straight = size <= deviation(np.diff(y - line))  # Only noise is left, and no curve.
            if not straight or abs(rise) * len(y) <= 2 * policy.trend.growth * size:
                rise, line = 0.0, 0 * line
            level = (
                float(y.clip(max=2 * median(y) + 3).mean()) if noise.counts else median(y - line)
            )
            residuals = noise.residuals(y, level + line)
            tiny = max(
                policy.noise.visible * abs(level) * (np.ptp(y) == 0), 1e-12 * abs(level), 1e-300
            )
            size = max(
                deviation(residuals), float(np.abs(residuals).mean()) / 4, tiny, 1.0 * noise.counts
            )
            return cls(noise, None, size, rise / step, ticks, step, dated, x, level + line)
        none = np.zeros(len(x), dtype=bool)
        channel = Channel(x, _clock(ticks, step, dated), (), none, none)
        baseline, own = Baseline.fit(channel, rate, 1, policy, noise)
        baseline, size = baseline.for_new_rows(), baseline.spread.size
        rise = slope(own.level[-baseline.window :]) / step if baseline.slope else 0.0
        return cls(noise, baseline, size, rise, ticks, step, dated, x, own.expected)

    @cached_property
    def residuals(self) -> FloatArray:
        return self.noise.residuals(self.noise.forward(self.values), self.expected)

    @property
    def seasons(self) -> list[str]:
        return self.baseline.season_names if self.baseline else []

    @property
    def young_cycles(self) -> list[float]:
        """The cycles of the calendar that have come once, and too seldom to be a season yet."""
        covered = self.ticks[-1] - self.ticks[0] + self.step
        lengths = (HOUR, DAY, WEEK) if self.dated else ()
        seen = [n for n in lengths if 3 * self.step <= n <= 4 * covered]
        return [n for n in seen if max(covered, self.age) < _YOUNG_REPEATS * n / (1 + (n == WEEK))]

    def slots(self, now: float) -> tuple[FloatArray, float, bool]:
        """The ticks to tabulate, their step, and whether that table repeats for ever."""
        cycles = [season.cycle for season in self.baseline.seasons] if self.baseline else []
        if not (cycles or self.young_cycles):
            return np.array([now]), self.step, True
        lasting = all(cycle.group != "month" and cycle.length != YEAR for cycle in cycles)
        if lasting and not self.young_cycles:
            main = max(cycles, key=lambda cycle: cycle.length)
            count = main.slots * (1 if all(cycle.group == "all" for cycle in cycles) else 7)
            unit, origin = (1.0, main.origin - SINCE_MONDAY) if main.calendar else (self.step, 0.0)
            if count <= TABLE:
                step = main.length * unit / main.slots
                return origin + step * np.arange(count), step, True
        first = round((now - self.ticks[-1]) / self.step) - PAST
        return self.ticks[-1] + self.step * np.arange(first, first + TABLE), self.step, False

    def table(self, ticks: FloatArray, step: float, coarse: bool, policy: Policy) -> FloatArray:
        """``(rows, 5)``, in units of ``size``, for ticks that are about ``step`` apart.

        The columns are the season, its deviations below and above, and the allowances there.
        If the slots are ``coarse``, with several rows in each, an edge may lie anywhere in one.
        """
        table = np.zeros((5, len(ticks)))
        table[1:3] = self.size
        if self.baseline is not None and self.baseline.seasons:
            clock, spread = _clock(ticks, self.step, self.dated), self.baseline.spread
            table[:3] = self.baseline.seasonal(clock)
            if spread.cycle is not None:  # A job whose start wanders is in one slot or another.
                habits = spread.habits[:, spread.cycle.locate(clock)[1]]
                table[3:] = (
                    habits * (habits > policy.seasons.wild * self.size) * policy.seasons.wild
                )
            if coarse:
                moves = np.abs(np.diff(table[0], prepend=table[0, 0]))
                table[1:3] = np.maximum(table[1:3], moving_max(moves, round(self.step / step)) / 2)
        table[3:] = np.maximum(table[3:], self._allowances(table[0], ticks, step, policy))
        return np.ascontiguousarray((table.T / self.size).clip(-1e37, 1e37), dtype=np.float32)

    def _allowances(
        self, season: FloatArray, ticks: FloatArray, step: float, policy: Policy
    ) -> FloatArray:
        """``(2, rows)``: how far down and up a season that is still unknown might take each row.

        What happened one cycle ago may be a habit, and a first weekend may be quiet.
        """
        allowed, wild = np.zeros((2, len(ticks))), policy.seasons.wild * self.size
        odd = np.flatnonzero(np.abs(self.residuals) > wild)
        for length in self.young_cycles if len(odd) else ():
            due, leeway = self.ticks[odd] + length, max(policy.seasons.leeway * length, self.step)
            within = (ticks[0] <= due) & (due <= ticks[-1])
            places, seen = ticks.searchsorted(due[within]).clip(max=len(ticks) - 1), 0 * allowed
            misses = (self.noise.forward(self.values[odd]) - self.expected[odd])[within]
            np.maximum.at(seen, (1 * (misses > 0), places), _ROOM * np.abs(misses))
            allowed = np.maximum(allowed, moving_max(seen.T, int(leeway / step)).T)
        first_week = max(DAY / 2, self.age - 2 * DAY) <= np.ptp(self.ticks) < WEEK
        if first_week and self.young_cycles and self.step <= DAY:
            seen, weekend = _is_weekend(self.ticks), _is_weekend(ticks)
            if seen.mean() < 0.5:
                allowed[0] = np.maximum(allowed[0], weekend * _ROOM * (season - season.min()))
            else:
                allowed[1] = np.maximum(allowed[1], ~weekend * 4 * np.ptp(season))
        return allowed


def _noise(x: FloatArray, policy: Policy) -> NoiseModel:
    """Whole numbers that have nearly all been 0 may be counts that have yet to show themselves."""
    if np.mean(x == 0) > 0.9 and (x == x.round()).all() and x.min() == 0:
        return NoiseModel(counts=True, resolution=1.0)
    return NoiseModel.fit(x, policy.noise)


def _clock(ticks: FloatArray, step: float, dated: bool) -> Clock:
    return Clock(ticks / step, ticks + SINCE_MONDAY if dated else None)


def _is_weekend(ticks: FloatArray) -> np.ndarray:
    return (ticks + SINCE_MONDAY) % WEEK >= 5 * DAY
