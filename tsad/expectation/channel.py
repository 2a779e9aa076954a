"""One channel judged against its own model of normal."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsad.expectation import counters
from tsad.expectation.clock import DAY, WEEK, Clock
from tsad.expectation.cycles import Cycle
from tsad.expectation.decomposition import Decomposition, decompose, least_deviation
from tsad.expectation.noise import NoiseModel
from tsad.expectation.residual_tests import ResidualTest, fit_tests, surprises
from tsad.expectation.seasons import Season
from tsad.expectation.spread import Spread
from tsad.expectation.standstill import standstill
from tsad.expectation.trend import trend
from tsad.kernels.robust import filled, quantile
from tsad.kernels.windows import runs
from tsad.types import BoolArray, FloatArray

_BAND = 3.0  # In Gaussian deviations: all but 3 normal rows in 1,000.
_BAND_ROOM = 1.25
_HOLIDAY_SPREAD = 2.0
_STEP_ROWS, _NEAR = 2, 6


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
        rate = np.concatenate([counters.rates(x) for x in np.split(self.x, self.cuts)])
        return np.where(self.skipped | np.roll(self.skipped, 1), np.nan, rate)


@dataclass(frozen=True, eq=False)
class Prediction:
    """What a model expects of each row, on its noise model's scale."""

    level: FloatArray
    season: FloatArray
    spread: FloatArray
    """``(2, rows)``: the deviation below and above."""

    @property
    def expected(self) -> FloatArray:
        return self.level + self.season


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
    about: dict[str, Any]
    tail: float
    """How much heavier than Gaussian the residuals' tails are."""
    stuck: FloatArray | None = None
    """The surprise of rows that hold one value for too long, if there are any."""


def analyse_channel(channel: Channel, rate: float, periods: int = 2) -> ChannelResult:
    """Judge each row of a whole series against a model of all of it."""
    counter, noise, y = transformed(channel)
    parts = decompose(np.where(channel.holidays, np.nan, y), channel.clock, noise, rate, periods)
    cycle, spread = fit_spread(parts, noise, channel.clock)
    slots = None if cycle is None else cycle.locate(channel.clock)[1]
    sizes = spread.at(parts.season, slots, cycle.width if cycle else 1)
    prediction = on_holidays(
        Prediction(parts.level, parts.season, sizes), y, channel, parts.seasons
    )
    z = standardised(y, prediction, noise)
    prediction = replace(prediction, spread=prediction.spread * _regimes(z, parts.window))
    z = standardised(y, prediction, noise)
    tests = fit_tests(z[~np.isnan(z)], parts.window // 3)
    found = [
        step
        for step in parts.steps
        if not channel.holidays[max(step[0] - 1, 0) : step[0] + 1].any()
    ]
    about = describe(counter, noise, parts.seasons, _grows(parts, noise))
    result = judge(channel, counter, noise, prediction, tests, found, rate, about)
    _narrow_band(result)
    if (stuck := standstill(channel.observed(counter), rate)) is None:
        return result
    for start, stop in runs(stuck > 0):
        side = result.surprise[int(result.z[start:stop].mean() > 0), start:stop]
        np.maximum(side, stuck[start:stop], out=side)
    return replace(result, stuck=stuck)


def transformed(channel: Channel) -> tuple[bool, NoiseModel, FloatArray]:
    """Whether the channel is a counter, its noise model, and its values on that model's scale."""
    counter = counters.is_counter(channel.x[~channel.skipped])
    observed = channel.observed(counter)
    noise = NoiseModel.fit(observed[~np.isnan(observed)])
    return counter, noise, noise.forward(observed)


def fit_spread(
    parts: Decomposition, noise: NoiseModel, clock: Clock
) -> tuple[Cycle | None, Spread]:
    """The cycle whose phase the spread follows, and that spread."""
    main = max(parts.seasons, key=lambda season: season.profile.std(), default=None)
    cycle = None if main is None else replace(main.cycle, group="all")
    least = least_deviation(parts.y, noise, parts.expected)
    residuals = noise.residuals(parts.y, parts.expected)
    return cycle, Spread.fit(residuals, parts.season, cycle, clock, least)


def describe(
    counter: bool, noise: NoiseModel, seasons: list[Season], grows: bool
) -> dict[str, Any]:
    names = list(dict.fromkeys(season.cycle.name for season in seasons))
    return {"counter": counter, "noise": noise.name, "seasons": names, "grows": grows}


def standardised(y: FloatArray, prediction: Prediction, noise: NoiseModel) -> FloatArray:
    residuals = noise.residuals(y, prediction.expected)
    sizes = np.where(residuals < 0, *prediction.spread)
    return residuals / np.maximum(sizes, noise.least_deviation(prediction.expected))


def on_holidays(
    prediction: Prediction, y: FloatArray, channel: Channel, seasons: list[Season]
) -> Prediction:
    """A holiday has a level of its own, and follows its weekday or a Sunday, whichever fits."""
    if (seconds := channel.clock.seconds) is None or not channel.holidays.any():
        return prediction
    as_sunday = Clock(channel.clock.rows, seconds // WEEK * WEEK + 6 * DAY + seconds % DAY)
    sunday = sum((s.at(as_sunday) for s in seasons if s.cycle.calendar), np.zeros(len(y)))
    season = prediction.season.copy()
    for start, stop in runs(channel.holidays):
        for day in np.split(
            np.arange(start, stop), np.flatnonzero(np.diff(seconds[start:stop] // DAY)) + 1
        ):
            rest = filled(y[day] - prediction.level[day])
            options = [
                shape + np.median(rest - shape) for shape in (season[day], sunday[day], 0 * rest)
            ]
            season[day] = min(options, key=lambda option: np.abs(rest - option).sum())
    spread = prediction.spread * np.where(channel.holidays, _HOLIDAY_SPREAD, 1)
    return Prediction(prediction.level, season, spread)


def judge(
    channel: Channel,
    counter: bool,
    noise: NoiseModel,
    prediction: Prediction,
    tests: list[ResidualTest],
    steps: list[tuple[int, float]],
    rate: float,
    about: dict[str, Any],
) -> ChannelResult:
    observed, expected = channel.observed(counter), prediction.expected.copy()
    z = standardised(noise.forward(observed), prediction, noise)
    unknown = np.isnan(z)
    z[unknown] = 0
    surprise = surprises(tests, z, rate)
    for row, size in steps:
        usual_spread = np.median(prediction.spread[:, max(row - 8 * _NEAR, 0) : row + 8 * _NEAR])
        near = surprise[:, max(row - _STEP_ROWS, 0) : row + _STEP_ROWS]
        erratic = prediction.spread[:, max(row - _NEAR, 0) : row + _NEAR].max() > 3 * usual_spread
        if row not in channel.cuts and near.max() < abs(size) and not erratic:
            if near.max() > 1:
                near[near > 1] = abs(size)
                continue
            side = surprise[int(size > 0), row : row + _STEP_ROWS]
            np.maximum(side, abs(size), out=side)
            expected[row : row + _STEP_ROWS] += prediction.level[row - 1] - prediction.level[row]
    surprise[:, channel.skipped] = 0
    sizes = np.maximum(prediction.spread, noise.least_deviation(expected))
    edges = (tests[0].tail.reached(side * _BAND) for side in (-1, 1))
    lower, upper = (
        noise.at_residual(expected, edge * size) for edge, size in zip(edges, sizes, strict=True)
    )
    usual = noise.inverse(expected)
    band = np.array([usual, np.minimum(lower, usual), np.maximum(upper, usual)])
    observed = np.where(unknown, usual, observed)
    tail = float(np.mean([sum(test.tail.weights) for test in tests if test.window <= 7]))
    steady = observed if counter else channel.x
    if about["grows"]:
        steady = noise.forward(steady) - prediction.level
    if counter:
        before = np.concatenate([channel.x[:1], channel.x[:-1]])
        band += np.where(unknown, channel.x - usual, before)
    return ChannelResult(surprise, z, band, observed, usual, steady, about, tail)


def _narrow_band(result: ChannelResult) -> None:
    """Keep the band near the rows that it is for. A logarithmic scale can throw it far out."""
    misses = (result.observed - result.usual)[result.surprise.max(axis=0) <= 1]
    if len(misses) and (farthest := np.abs(misses).max()):
        expected, edges = result.band[0], result.band[1:]
        edges.clip(expected - _BAND_ROOM * farthest, expected + _BAND_ROOM * farthest, out=edges)


def _regimes(z: FloatArray, window: int) -> FloatArray | float:
    """How much wider the residuals run in each long stretch than in the whole."""
    sizes = np.abs(z)
    if (usual := quantile(sizes[~np.isnan(sizes)], 0.5)) < 0.3:
        return 1.0
    ratio = trend(sizes, int(1.5 * window)) / usual
    return np.where(ratio > 1, np.maximum(ratio / 1.15, 1), np.clip(ratio * 1.3, 0.6, 1))


def _grows(parts: Decomposition, noise: NoiseModel) -> bool:
    """Whether the level climbs all along, to several times its size, and the noise with it."""
    level = parts.level[:: 1 + len(parts.level) // 64]
    first, last = noise.inverse(level[[0, -1]])
    steadily = np.diff(level).clip(0).sum() < 1.2 * (level[-1] - level[0])
    return bool(noise.power < 1 and steadily and last > 2 * first > 0 and not parts.steps)
