"""What is normal for one channel: its noise model, seasons, spread and range of levels."""

from dataclasses import dataclass, replace

import numpy as np

from tsad.core import counters
from tsad.core.clock import DAY, WEEK, Clock
from tsad.core.decomposition import decompose, least_deviation
from tsad.core.noise import NoiseModel
from tsad.core.policy import Policy
from tsad.core.seasons import Season
from tsad.core.spread import Spread
from tsad.core.trend import local_level, slope, trend
from tsad.kernels.phase import track_phase
from tsad.kernels.robust import deviation, filled, quantile
from tsad.kernels.windows import runs
from tsad.types import BoolArray, FloatArray, storable

_LONGEST_TEMPLATE = 20_160
_FAR = 1e100


@dataclass(frozen=True, eq=False)
class Channel:
    """A channel's values, and which of them count."""

    x: FloatArray
    clock: Clock
    cuts: tuple[int, ...]
    """Rows that follow a gap."""
    skipped: BoolArray
    """Rows that are neither learned from nor judged: imputed or ignored."""
    holidays: BoolArray

    def observed(self, counter: bool) -> FloatArray:
        """The values, or a counter's rates, with NaN where there is nothing to judge."""
        if not counter:
            return np.where(self.skipped, np.nan, self.x)
        rate = np.concatenate([counters.rates(x) for x in np.split(self.x, self.cuts)])
        return np.where(self.skipped | np.roll(self.skipped, 1), np.nan, rate)


@dataclass(frozen=True, eq=False)
class Prediction:
    """What a baseline expects of each row, on its noise model's scale."""

    level: FloatArray
    season: FloatArray
    spread: FloatArray
    """``(2, rows)``: the deviation below and above."""

    @property
    def expected(self) -> FloatArray:
        return self.level + self.season

    def standardise(self, y: FloatArray, noise: NoiseModel) -> FloatArray:
        """The residuals in deviations, and NaN where ``y`` is."""
        residuals = noise.residuals(y, self.expected)
        sizes = np.where(residuals < 0, *self.spread)
        return residuals / np.maximum(sizes, noise.rounding(self.expected))


@storable
@dataclass(frozen=True, eq=False)
class Baseline:
    """Seasons and spread stay as they were learned. The level is that of the rows nearby, but no
    farther than it went in learning, unless it was growing that way."""

    counter: bool
    noise: NoiseModel
    seasons: list[Season]
    spread: Spread
    least: float
    """The least deviation."""
    window: int
    """The rows over which the level was taken."""
    slope: float
    grows: bool
    """Whether other parts should see the values without their level."""
    bounds: tuple[float, float]
    step: float
    """Seconds between rows, or 0."""

    @classmethod
    def fit(
        cls,
        channel: Channel,
        rate: float,
        periods: int,
        policy: Policy,
        noise: NoiseModel | None = None,
    ) -> tuple["Baseline", Prediction]:
        """The baseline, and what it makes of the rows that it learned from, with all in view.

        With a ``noise`` model, the values are taken as they are, and never as a counter's.
        """
        counter = noise is None and counters.is_counter(channel.x[~channel.skipped], policy.noise)
        observed, clock = channel.observed(counter), channel.clock
        noise = noise or NoiseModel.fit(observed[~np.isnan(observed)], policy.noise)
        y = np.where(channel.holidays, np.nan, noise.forward(observed))
        parts = decompose(y, clock, noise, rate, periods, policy)
        expected = parts.level + parts.season
        main = max(parts.seasons, key=lambda season: season.profile.std(), default=None)
        cycle = None if main is None else replace(main.cycle, group="all")
        least, residuals = least_deviation(y, noise, expected, policy), noise.residuals(y, expected)
        spread = Spread.fit(residuals, parts.season, cycle, clock, least, policy.seasons)
        rise, bounds = _levels(parts.level, bool(parts.cuts), spread.size, policy)
        # Within one series, only growth that takes the noise along is known to be no fault.
        grows = rise > 0 and noise.power < 1
        parts_learned = parts.seasons, spread, least, parts.window, rise, grows, bounds
        baseline = cls(counter, noise, *parts_learned, clock.step)
        own = Prediction(parts.level, parts.season, spread.at(parts.season, clock))
        regimes = _regimes(own.standardise(y, noise), parts.window, policy)
        own = replace(own, spread=own.spread * regimes)
        return baseline, baseline._on_holidays(own, channel, policy)

    def for_new_rows(self) -> "Baseline":
        """Any trend will carry new rows out of the range that was seen."""
        return replace(self, grows=bool(self.slope))

    @property
    def season_names(self) -> list[str]:
        return list(dict.fromkeys(season.cycle.name for season in self.seasons))

    def reach(self, policy: Policy) -> int:
        """Rows farther away than this do not change what ``predict`` expects of a row."""
        return policy.trend.radius * (2 if self.seasons else 1)

    def seasonal(self, clock: Clock) -> FloatArray:
        """``(3, rows)``: the season, and the deviations below and above, on the fitted clock."""
        season = sum((season.at(clock) for season in self.seasons), np.zeros(len(clock.rows)))
        return np.vstack([season, self.spread.at(season, clock)])

    def predict(self, channel: Channel, policy: Policy) -> Prediction:
        """What is expected of rows that may come from any time."""
        y, clock = self.noise.forward(channel.observed(self.counter)), channel.clock
        line, cycle = self.slope * (clock.rows - clock.rows[0]), self.spread.cycle
        if cycle is None or (cycle.calendar and clock.seconds is not None):
            seasonal = self.seasonal(clock)
        else:
            template = self._template()
            seasonal = template[:, self._phases(y - line, template, policy.trend.radius // 2)]
        rest = np.where(channel.holidays, np.nan, y - seasonal[0] - line)
        if self.noise.counts:
            rest = rest.clip(max=2 * self.bounds[1] + 3)
        level = local_level(rest, policy.trend.radius, self.noise.counts) + line
        plain = Prediction(level.clip(*self.bounds), seasonal[0], seasonal[1:])
        return self._on_holidays(plain, channel, policy)

    def _template(self) -> FloatArray:
        """``seasonal`` over whole cycles, as many as come closest to a whole number of rows."""
        assert self.spread.cycle is not None
        cycles = [season.cycle for season in self.seasons]
        longest = max(DAY, self.spread.cycle.length)
        rows = max(
            c.length / (self.step if c.calendar else 1) for c in cycles if c.length <= longest
        )
        rows *= 7 if any(cycle.group in ("weekend", "week") for cycle in cycles) else 1
        lengths = rows * np.arange(1, max(min(512 // rows, 8), 1) + 1)
        count = round(float(lengths[np.abs(lengths - lengths.round()).round(2).argmin()]))
        ticks = np.arange(min(count, _LONGEST_TEMPLATE), dtype=float)
        table = self.seasonal(Clock(ticks, self.spread.cycle.origin + ticks * self.step))
        if 1 < count <= _LONGEST_TEMPLATE:
            return table
        return np.array([[0.0], *[[max(self.spread.size, deviation(table[0]))]] * 2])

    def _phases(self, y: FloatArray, template: FloatArray, radius: int) -> np.ndarray:
        """Match the template twice: the second time without the rows that missed by far."""
        shape, origin, known = template[0], float(np.clip(0, *self.bounds)), ~np.isnan(y)
        low, high = ((-_FAR, _FAR) if self.slope else self.bounds) - np.array(origin)
        room = np.ptp(shape) + self.spread.size
        y = np.nan_to_num(y - origin).clip(low + shape.min() - room, high + shape.max() + room)
        misses = y - shape[track_phase(y, known * 1.0, shape, radius, low, high)]
        misses -= local_level(misses, radius // 2 if self.slope else 0).clip(low, high)
        trust = known / (1 + np.square(misses / (4 * template[1:].max())))
        return track_phase(y, trust, shape, radius, low, high)

    def _on_holidays(self, plain: Prediction, channel: Channel, policy: Policy) -> Prediction:
        """A holiday has a level of its own, and follows its weekday or a Sunday, whichever fits."""
        if (seconds := channel.clock.seconds) is None or not channel.holidays.any():
            return plain
        y, season = self.noise.forward(channel.observed(self.counter)), plain.season.copy()
        as_sunday = Clock(channel.clock.rows, seconds // WEEK * WEEK + 6 * DAY + seconds % DAY)
        sunday = sum((s.at(as_sunday) for s in self.seasons if s.cycle.calendar), np.zeros(len(y)))
        for start, stop in runs(channel.holidays):
            midnights = np.flatnonzero(np.diff(seconds[start:stop] // DAY)) + 1
            for day in np.split(np.arange(start, stop), midnights):
                rest = filled(y[day] - plain.level[day])
                shapes = season[day], sunday[day], 0 * rest
                options = [shape + np.median(rest - shape) for shape in shapes]
                season[day] = min(options, key=lambda option: np.abs(rest - option).sum())
        wider = np.where(channel.holidays, policy.seasons.holiday_spread, 1)
        return Prediction(plain.level, season, plain.spread * wider)


def _levels(
    level: FloatArray, stepped: bool, size: float, policy: Policy
) -> tuple[float, tuple[float, float]]:
    """The slope of a level that is expected to go on rising or falling, and the level's bounds."""
    low, high, rise = float(level.min()), float(level.max()), slope(level)
    margin = policy.trend.margin * (high - low + size / 3)
    bounds = [low - margin, high + margin]
    travel = np.abs(np.diff(level[:: 1 + len(level) // 16])).sum()
    steady = not stepped and 3 * abs(level[-1] - level[0]) > 2 * travel
    if not steady or abs(rise) * len(level) <= policy.trend.growth * size:
        return 0.0, (bounds[0], bounds[1])
    bounds[rise > 0] = float(np.copysign(_FAR, rise))
    return rise, (bounds[0], bounds[1])


def _regimes(z: FloatArray, window: int, policy: Policy) -> FloatArray | float:
    """How much wider the residuals run in each long stretch than in the whole."""
    sizes = np.abs(z)
    if 3 * (usual := quantile(sizes[~np.isnan(sizes)], 0.5)) < 1:  # Most rows repeat exactly.
        return 1.0
    ratio, slack = trend(sizes, 3 * window // 2) / usual, policy.trend.regime_slack
    return np.clip(1, ratio / slack, ratio * slack).clip(policy.trend.quietest)
