"""A channel's model of normal, frozen so that it judges new rows by their neighbours alone."""

from dataclasses import dataclass, replace

import numpy as np

from tsad.expectation.channel import (
    Channel,
    ChannelResult,
    Prediction,
    describe,
    fit_spread,
    judge,
    on_holidays,
    standardised,
    transformed,
)
from tsad.expectation.clock import DAY, Clock
from tsad.expectation.cycles import Cycle
from tsad.expectation.decomposition import Decomposition, decompose, least_deviation
from tsad.expectation.noise import NoiseModel
from tsad.expectation.residual_tests import ResidualTest, fit_step_tests, fit_tests, steps
from tsad.expectation.seasons import Season
from tsad.expectation.spread import Spread
from tsad.expectation.trend import local_level, slope
from tsad.kernels.phase import track_phase
from tsad.kernels.robust import deviation
from tsad.types import FloatArray, storable

_LEVEL_RADIUS, _PHASE_RADIUS = 128, 64
_LONGEST_TEST = 41
_LONGEST_TEMPLATE = 20_160
_GROWTH = 2.0  # A trend that covers this many deviations in training is expected to go on.
_FAR = 1e100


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

    @classmethod
    def fit(cls, channel: Channel, rate: float) -> "ChannelModel":
        counter, noise, y = transformed(channel)
        parts = decompose(np.where(channel.holidays, np.nan, y), channel.clock, noise, rate, 1)
        cycle, spread = fit_spread(parts, noise, channel.clock)
        low, high, rise = float(parts.level.min()), float(parts.level.max()), slope(parts.level)
        margin = high - low + 0.3 * spread.size
        bounds = [low - margin, high + margin]
        if abs(rise) * len(y) > max(_GROWTH * spread.size, 0.5 * (high - low)):
            bounds[rise > 0] = np.copysign(_FAR, rise)
        else:
            rise = 0.0
        template = _template(parts, spread, cycle, channel.clock)
        model = cls(
            counter,
            noise,
            parts.seasons,
            cycle,
            spread,
            template,
            rise,
            (bounds[0], bounds[1]),
            [],
            [],
        )
        # The tests learn from the errors of this very predictor.
        prediction = model._predict(y, channel)
        z = standardised(y, prediction, noise)
        tests = fit_tests(z[~np.isnan(z)], min(parts.window // 3, _LONGEST_TEST))
        plain = noise.without_season(y, prediction.season)
        return replace(
            model,
            tests=tests,
            step_tests=fit_step_tests(plain, least_deviation(y, noise, parts.expected)),
        )

    @property
    def reach(self) -> int:
        tracking = 2 * _PHASE_RADIUS if self.seasons else 0
        return tracking + _LEVEL_RADIUS + max(test.reach for test in self.tests + self.step_tests)

    @property
    def grows(self) -> bool:
        return bool(self.slope)

    def judge(self, channel: Channel, rate: float) -> ChannelResult:
        y = self.noise.forward(channel.observed(self.counter))
        prediction = self._predict(y, channel)
        found = list(steps(self.step_tests, self.noise.without_season(y, prediction.season), rate))
        about = describe(self.counter, self.noise, self.seasons, self.grows)
        return judge(channel, self.counter, self.noise, prediction, self.tests, found, rate, about)

    def _predict(self, y: FloatArray, channel: Channel) -> Prediction:
        clock, line = channel.clock, self.slope * (channel.clock.rows - channel.clock.rows[0])
        if self.cycle is not None and self.cycle.calendar and clock.seconds is not None:
            season = np.sum([season.at(clock) for season in self.seasons], axis=0)
            spread = self.spread.at(season, self.cycle.locate(clock)[1], self.cycle.width)
        else:
            season, *sides = self.template[:, self._places(y - line)]
            spread = np.array(sides)
        rest = np.where(channel.holidays, np.nan, y - season - line)
        if self.noise.counts:
            rest = rest.clip(max=2 * min(self.bounds[1], _FAR) + 3)
        level = (local_level(rest, _LEVEL_RADIUS, self.noise.counts) + line).clip(*self.bounds)
        return on_holidays(Prediction(level, season, spread), y, channel, self.seasons)

    def _places(self, y: FloatArray) -> np.ndarray:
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
        misses -= local_level(misses, _PHASE_RADIUS // 2 if self.grows else 0).clip(low, high)
        trust = known / (1 + np.square(misses / (4 * self.template[1:].max())))
        return track_phase(y, trust, shape, _PHASE_RADIUS, low, high)


def _template(
    parts: Decomposition, spread: Spread, cycle: Cycle | None, clock: Clock
) -> FloatArray:
    """Whole turns of the season, as many as come closest to a whole number of rows."""
    if cycle is not None:
        weekly = any(season.cycle.group in ("weekend", "week") for season in parts.seasons)
        turn = max(
            s.cycle.rows(clock) for s in parts.seasons if s.cycle.length <= max(DAY, cycle.length)
        )
        turn *= 7 if weekly else 1
        lengths = turn * np.arange(1, 9)
        lengths = lengths[lengths <= max(turn, 512)]
        rows = round(float(lengths[np.abs(lengths - lengths.round()).round(2).argmin()]))
        if 1 < rows <= _LONGEST_TEMPLATE:
            ticks = np.arange(rows, dtype=float)
            start = None if clock.seconds is None else clock.seconds[0] + ticks * clock.step
            even = Clock(clock.rows[0] + ticks, start)
            season = np.sum([season.at(even) for season in parts.seasons], axis=0)
            return np.vstack([season, spread.at(season, cycle.locate(even)[1], cycle.width)])
    size = max(spread.size, deviation(parts.season))
    return np.array([[0.0], [size], [size]])
