"""One channel judged against its stored model, as version 2 of ``expected_value`` did."""

from dataclasses import dataclass

import numpy as np

from tsad.kernels.robust import filled, moving_median
from tsad.kernels.windows import moving_mean, runs
from tsad.legacy.baseline import DAY, WEEK, Clock, Cycle, NoiseModel, Season, Spread
from tsad.legacy.kernels import track_phase
from tsad.legacy.residuals import ResidualTest, steps, surprises
from tsad.types import BoolArray, FloatArray, IntArray, storable

_LEVEL_RADIUS, _PHASE_RADIUS = 128, 64
_FAR = 1e100
_BAND = 3.0  # In Gaussian deviations: all but 3 normal rows in 1,000.
_HOLIDAY_SPREAD = 2.0
_STEP_ROWS, _NEAR = 2, 6
_RESTART = 0.5  # A counter's restart loses at least this share of the reading.
_LONGEST_DROPOUT = 8


@dataclass(frozen=True, eq=False)
class Channel:
    """A channel's values, and which of them count."""

    x: FloatArray
    clock: Clock
    cuts: tuple[int, ...]
    skipped: BoolArray
    """Rows that are neither learned from nor judged: imputed or ignored."""
    holidays: BoolArray

    def observed(self, counter: bool) -> FloatArray:
        """The values, or a counter's rates, with NaN where there is nothing to judge."""
        if not counter:
            return np.where(self.skipped, np.nan, self.x)
        rate = np.concatenate([_rates(x) for x in np.split(self.x, self.cuts)])
        return np.where(self.skipped | np.roll(self.skipped, 1), np.nan, rate)


@dataclass(frozen=True, eq=False)
class ChannelResult:
    """A channel's rows against what was expected."""

    surprise: FloatArray
    """``(2, rows)``: how surprisingly low and high each is, where 1 is the threshold."""
    z: FloatArray
    """The residuals, in deviations."""
    band: FloatArray
    """``(3, rows)``: expected, lower and upper values, in the input's units."""
    observed: FloatArray
    usual: FloatArray
    """The values or a counter's rates, and what they were expected to be."""
    steady: FloatArray
    """``observed`` without its growth, for detectors that expect a steady series."""


@storable
@dataclass(frozen=True, eq=False)
class ChannelModel:
    """Seasons, spread and tests stay as they were learned. The level is that of the rows nearby,
    but no farther than it went in training, unless it was growing that way."""

    counter: bool
    noise: NoiseModel
    seasons: list[Season]
    cycle: Cycle | None
    spread: Spread
    template: FloatArray
    """``(3, rows)``: the season and its two spreads over whole turns, for data without a clock."""
    slope: float
    bounds: tuple[float, float]
    tests: list[ResidualTest]
    step_tests: list[ResidualTest]

    @property
    def reach(self) -> int:
        tracking = 2 * _PHASE_RADIUS if self.seasons else 0
        return tracking + _LEVEL_RADIUS + max(test.reach for test in self.tests + self.step_tests)

    @property
    def grows(self) -> bool:
        return bool(self.slope)

    def judge(self, channel: Channel, rate: float) -> ChannelResult:
        noise, observed = self.noise, channel.observed(self.counter)
        y = noise.forward(observed)
        level, season, spread = self._predict(y, channel)
        expected = level + season
        residuals = noise.residuals(y, expected)
        sizes = np.where(residuals < 0, *spread)
        z = residuals / np.maximum(sizes, noise.least_deviation(expected))
        unknown = np.isnan(z)
        z[unknown] = 0
        surprise = surprises(self.tests, z, rate)
        for row, size in steps(self.step_tests, noise.without_season(y, season), rate):
            if row not in channel.cuts and _mark_step(surprise, spread, row, size):
                expected[row : row + _STEP_ROWS] += level[row - 1] - level[row]
        surprise[:, channel.skipped] = 0
        lower, upper = (
            noise.at_residual(expected, self.tests[0].tail.reached(side * _BAND) * size)
            for side, size in zip(
                (-1, 1), np.maximum(spread, noise.least_deviation(expected)), strict=True
            )
        )
        usual = noise.inverse(expected)
        band = np.array([usual, np.minimum(lower, usual), np.maximum(upper, usual)])
        observed = np.where(unknown, usual, observed)
        steady = observed if self.counter else channel.x
        if self.grows:
            steady = noise.forward(steady) - level
        if self.counter:
            before = np.concatenate([channel.x[:1], channel.x[:-1]])
            band += np.where(unknown, channel.x - usual, before)
        return ChannelResult(surprise, z, band, observed, usual, steady)

    def _predict(self, y: FloatArray, channel: Channel) -> tuple[FloatArray, ...]:
        """Each row's level, its season, and its ``(2, rows)`` deviations below and above."""
        clock, line = channel.clock, self.slope * (channel.clock.rows - channel.clock.rows[0])
        if self.cycle is not None and self.cycle.calendar and clock.seconds is not None:
            season = np.sum([season.at(clock) for season in self.seasons], axis=0)
            spread = self.spread.at(season, self.cycle.locate(clock), self.cycle.width)
        else:
            season, *sides = self.template[:, self._places(y - line)]
            spread = np.array(sides)
        rest = np.where(channel.holidays, np.nan, y - season - line)
        if self.noise.counts:
            rest = rest.clip(max=2 * min(self.bounds[1], _FAR) + 3)
        level = (_local_level(rest, _LEVEL_RADIUS, self.noise.counts) + line).clip(*self.bounds)
        if clock.seconds is not None and channel.holidays.any():
            season = self._on_holidays(season, y - level, channel, clock.seconds)
            spread = spread * np.where(channel.holidays, _HOLIDAY_SPREAD, 1)
        return level, season, spread

    def _places(self, y: FloatArray) -> IntArray:
        """Match the template twice: the second time without the rows that missed by far."""
        if self.template.shape[1] == 1:
            return np.zeros(len(y), dtype=int)
        shape, origin, size = self.template[0], float(np.clip(0, *self.bounds)), self.spread.size
        low, high = ((-_FAR, _FAR) if self.grows else self.bounds) - np.array(origin)
        known = ~np.isnan(y)
        room = np.ptp(shape) + size
        y = np.nan_to_num(y - origin).clip(low + shape.min() - room, high + shape.max() + room)
        places = track_phase(y, known * 1.0, shape, _PHASE_RADIUS, low, high)
        misses = y - shape[places]
        misses -= _local_level(misses, _PHASE_RADIUS // 2 if self.grows else 0).clip(low, high)
        trust = known / (1 + np.square(misses / (4 * self.template[1:].max())))
        return track_phase(y, trust, shape, _PHASE_RADIUS, low, high)

    def _on_holidays(
        self, season: FloatArray, y: FloatArray, channel: Channel, seconds: FloatArray
    ) -> FloatArray:
        """A holiday has a level of its own, and follows its weekday or a Sunday, whichever fits."""
        as_sunday = Clock(channel.clock.rows, seconds // WEEK * WEEK + 6 * DAY + seconds % DAY)
        sunday = sum((s.at(as_sunday) for s in self.seasons if s.cycle.calendar), np.zeros(len(y)))
        season = season.copy()
        for start, stop in runs(channel.holidays):
            midnights = np.flatnonzero(np.diff(seconds[start:stop] // DAY)) + 1
            for day in np.split(np.arange(start, stop), midnights):
                rest = filled(y[day])
                shapes = season[day], sunday[day], 0 * rest
                options = [shape + np.median(rest - shape) for shape in shapes]
                season[day] = min(options, key=lambda option: np.abs(rest - option).sum())
        return season


def _mark_step(surprise: FloatArray, spread: FloatArray, row: int, size: float) -> bool:
    """Raise the surprise at a step, and say whether no other test had flagged a row there."""
    usual_spread = np.median(spread[:, max(row - 8 * _NEAR, 0) : row + 8 * _NEAR])
    near = surprise[:, max(row - _STEP_ROWS, 0) : row + _STEP_ROWS]
    erratic = spread[:, max(row - _NEAR, 0) : row + _NEAR].max() > 3 * usual_spread
    if erratic or not near.max() < abs(size):
        return False
    if near.max() > 1:
        near[near > 1] = abs(size)
        return False
    side = surprise[int(size > 0), row : row + _STEP_ROWS]
    np.maximum(side, abs(size), out=side)
    return True


def _local_level(y: FloatArray, radius: int, means: bool = False) -> FloatArray:
    """The level within ``radius`` of each row, which does not depend on where a batch begins."""
    if not means:
        return filled(moving_median(y, radius))
    known = moving_mean(~np.isnan(y) * 1.0, 2 * radius)
    return filled(moving_mean(np.nan_to_num(y), 2 * radius) / np.where(known > 0, known, np.nan))


def _rates(x: FloatArray) -> FloatArray:
    """The rise at each row of an unbroken stretch. It is NaN at the first row and at a restart.

    A reading that drops out and comes back is no restart: it keeps its fall, and the return has
    no rate.
    """
    rate = np.diff(x, prepend=np.nan)
    for row in np.flatnonzero(rate < 0).tolist():
        after = x[row : row + _LONGEST_DROPOUT + 1]
        back = np.flatnonzero(np.diff(after) > _RESTART * -rate[row])
        usual = np.abs(np.diff(x[max(row - _LONGEST_DROPOUT, 0) : row])).sum()
        if len(back) and after[back[0] + 1] >= x[row - 1] and -rate[row] > usual:
            rate[row : row + back[0] + 1] = rate[row]
            rate[row + back[0] + 1] = np.nan
        elif row > 1 and rate[row - 1] > 0 and x[row - 2] <= x[row] > _RESTART * x[row - 2] > 0:
            rate[row] = np.nan  # The row before was a wild reading.
        elif x[row] <= _RESTART * x[row - 1]:
            rate[row] = np.nan
    return rate
