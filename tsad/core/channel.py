"""One channel's evidence: its residuals against its baseline, and the tests on them."""

from dataclasses import dataclass

import numpy as np

from tsad.core.baseline import Baseline, Channel, Prediction
from tsad.core.policy import Policy
from tsad.core.scan import Scan, memory_of
from tsad.core.steps import StepTest
from tsad.core.stuck import StuckTest, is_drawn
from tsad.kernels.robust import deviation, moving_median, quantile
from tsad.kernels.windows import moving_mean
from tsad.types import BoolArray, FloatArray, storable

WINDOWS, NOISE_WINDOWS = (1, 3, 7, 17, 41, 101, 251, 625, 1561), (17, 65)
"""The rows over which residuals and their sizes are averaged."""
RADII = (64, 8, 2)
"""Of the running medians that show a fault in a channel that wanders."""

_BAND = 3.0  # In Gaussian deviations: all but 3 normal rows in 1,000.
_STEP_ROWS, _NEAR = 2, 6
_DRAWN = 0.5  # Lines between sparse readings show none of the noise, so a bend in them is no spike.
_MOST_FAULTY = 0.15


@dataclass(frozen=True, eq=False)
class ChannelEvidence:
    """A channel's rows against what was expected. A surprise of 1 is the false-alarm limit."""

    observed: FloatArray
    expected: FloatArray
    """The values or a counter's rates, and what they were expected to be."""
    z: FloatArray
    """The residuals, in deviations."""
    shift: FloatArray
    """``(2, rows)``: how surprisingly low and high the stretch is that each row lies in."""
    spike: FloatArray
    """The same against the rows nearby, which shows a fault in a channel that wanders."""
    roughness: FloatArray
    stuck: FloatArray
    band: FloatArray
    """``(3, rows)``: expected, lower and upper values, in the input's units."""
    steady: FloatArray
    """``observed`` without its growth, for parts that expect a steady series."""


@storable
@dataclass(frozen=True, eq=False)
class ChannelModel:
    """A baseline, and how far each test on its residuals goes when nothing is wrong."""

    baseline: Baseline
    scans: dict[int, Scan]
    """By the radius of the running median that is first taken off the residuals, or 0."""
    roughness: Scan
    steps: StepTest
    stuck: StuckTest
    edges: tuple[float, float]
    """The band, in deviations, and ``widest`` the most that it may be in the input's units."""
    widest: float
    memory: float
    """The autocorrelation of the residuals. Near 0, the baseline misses only noise."""

    @classmethod
    def fit(
        cls,
        baseline: Baseline,
        channel: Channel,
        prediction: Prediction,
        longest: int,
        rate: float,
        policy: Policy,
    ) -> "ChannelModel":
        """Learn from the errors of a prediction, with windows of up to ``longest`` rows."""
        observed, noise = channel.observed(baseline.counter), baseline.noise
        y = noise.forward(observed)
        z = prediction.standardise(y, noise)
        known, longest = ~np.isnan(z), max(min(longest, baseline.window // 3), 1)
        z = rest = z[known]
        windows = [window for window in WINDOWS if window <= longest]
        scans = {0: Scan.fit(z, windows, rate, policy.tail, 1.0)}
        rounding = noise.rounding(prediction.expected) / prediction.spread.min(axis=0)
        finest = max(quantile(rounding, 0.5), policy.tests.finest, _DRAWN * is_drawn(observed))
        for radius in (radius for radius in RADII if 4 * radius < len(z)):
            near = _local(z, radius)
            size = max(deviation(near), np.abs(near).clip(max=1).mean(), finest)
            if size < policy.tests.worthwhile * scans[_nearest(scans)].unit:
                own = [window for window in windows if 2 * window <= radius]
                scans[radius], rest = Scan.fit(near, own, rate, policy.tail, size), near
        windows = [window for window in NOISE_WINDOWS if window <= longest]
        sizes = _sizes(rest / scans[_nearest(scans)].unit)
        edges = (-_BAND - 8 * scans[0].heavy[0] * _BAND, _BAND + 8 * scans[0].heavy[1] * _BAND)
        usual = np.abs(z) <= scans[0].limits[0, (z > 0) * 1] * scans[0].unit
        misses = np.abs(observed - noise.inverse(prediction.expected))[known][usual]
        return cls(
            baseline,
            scans,
            Scan.fit(sizes, windows, rate, policy.tail, 1.0),
            StepTest.fit(noise.without_season(y, prediction.season), baseline.least, rate, policy),
            StuckTest.fit(observed, rate, policy.stuck),
            edges,
            1.25 * float(misses.max(initial=0)) or np.inf,
            _memory(np.where(usual, z, 0), scans[0], policy),
        )

    def reach(self, policy: Policy) -> int:
        """Rows farther away than this do not change a row's evidence under ``predict``."""
        scans = [radius + scan.reach for radius, scan in self.scans.items()]
        noise = _nearest(self.scans) + self.roughness.reach
        return self.baseline.reach(policy) + max(*scans, noise, self.steps.reach)

    def evidence(
        self, channel: Channel, prediction: Prediction, longest: int, policy: Policy
    ) -> ChannelEvidence:
        noise, observed = self.baseline.noise, channel.observed(self.baseline.counter)
        y = noise.forward(observed)
        z = prediction.standardise(y, noise)
        unknown = np.isnan(z)
        z[unknown] = 0
        shift, spike, rest = self.scans[0].surprise(z, policy.tail), np.zeros((2, len(z))), z
        for radius in sorted(self.scans.keys() - {0}, reverse=True):
            rest = _local(z, radius)
            np.maximum(spike, self.scans[radius].surprise(rest, policy.tail), out=spike)
        roughness = self._roughness(rest / self.scans[_nearest(self.scans)].unit, unknown, policy)
        expected = self._mark_steps(channel, y, prediction, shift, spike, policy)
        stuck = self.stuck.surprise(observed, longest)
        for surprise in (shift, spike, roughness):
            surprise[..., channel.skipped] = 0
        band = self._band(expected, prediction.spread)
        usual, observed = band[0].copy(), np.where(unknown, band[0], observed)
        steady = observed if self.baseline.counter else channel.x
        if self.baseline.grows:
            steady = noise.forward(steady) - prediction.level
        if self.baseline.counter:
            before = np.concatenate([channel.x[:1], channel.x[:-1]])
            band += np.where(unknown, channel.x - usual, before)
        return ChannelEvidence(observed, usual, z, shift, spike, roughness, stuck, band, steady)

    def _roughness(self, z: FloatArray, unknown: BoolArray, policy: Policy) -> FloatArray:
        """More noise than usual, or less. A shift raises the sizes too, but to one side."""
        if not self.roughness.windows:
            return np.zeros(len(z))
        sizes = np.where(unknown, self.roughness.centre, _sizes(z))
        if radius := _nearest(self.scans):  # The slack of ``_local`` makes the ends look quiet.
            sizes[:radius] = sizes[-radius:] = self.roughness.centre
        less, more = self.roughness.surprise(sizes, policy.tail)
        excess, window = (sizes - self.roughness.centre).clip(0), 2 * self.roughness.windows[0]
        lean = np.abs(moving_mean(np.sign(z) * excess, window))
        return np.maximum(less, more * (lean < policy.tests.lean * moving_mean(excess, window)))

    def _mark_steps(
        self,
        channel: Channel,
        y: FloatArray,
        prediction: Prediction,
        shift: FloatArray,
        spike: FloatArray,
        policy: Policy,
    ) -> FloatArray:
        """Raise ``spike`` at each step, and return expected values that have not yet taken it."""
        expected, level, spread = prediction.expected, prediction.level, prediction.spread
        plain = self.baseline.noise.without_season(y, prediction.season)
        for row, size in self.steps.find(plain, policy.tail.floor):
            near = slice(max(row - _STEP_ROWS, 0), row + _STEP_ROWS)
            usual = np.median(spread[:, max(row - 8 * _NEAR, 0) : row + 8 * _NEAR])
            erratic = spread[:, max(row - _NEAR, 0) : row + _NEAR].max() > 3 * usual
            if erratic or row in channel.cuts or channel.holidays[near].any():
                continue
            if (edge := np.maximum(shift[:, near], spike[:, near]) > 1).any():
                spike[:, near] = np.maximum(spike[:, near], abs(size) * edge)
            else:
                rows = slice(row, row + _STEP_ROWS)
                spike[int(size > 0), rows] = np.maximum(spike[int(size > 0), rows], abs(size))
                expected[rows] += level[row - 1] - level[row]
        return expected

    def _band(self, expected: FloatArray, spread: FloatArray) -> FloatArray:
        """It stays near the rows that it is for, though a log scale can throw it far out."""
        noise = self.baseline.noise
        usual, sizes = noise.inverse(expected), np.maximum(spread, noise.rounding(expected))
        lower, upper = (
            noise.at_residual(expected, edge * size)
            for edge, size in zip(self.edges, sizes, strict=True)
        )
        return np.array(
            [usual, lower.clip(usual - self.widest, usual), upper.clip(usual, usual + self.widest)]
        )


def _nearest(scans: dict[int, Scan]) -> int:
    return min(scans.keys() - {0}, default=0)


def _local(z: FloatArray, radius: int) -> FloatArray:
    """The residuals less their running median."""
    rest = z - moving_median(z, radius)
    # A median lags behind a slope at either end, so the outermost rows get that much slack.
    if rows := min(radius, len(z) // 2):
        for end, own in ((rest, z), (rest[::-1], z[::-1])):
            rise = np.abs(np.diff(own[: 2 * rows + 1]))
            slack = quantile(rise, 0.5) * np.arange(rows, 0, -1)
            end[:rows] -= end[:rows].clip(-slack, slack)
    return rest


def _sizes(z: FloatArray) -> FloatArray:
    """In deviations of the sizes of Gaussian noise, which are 0.6 of its own."""
    return np.abs(z).clip(max=4) / 0.6


def _memory(z: FloatArray, scan: Scan, policy: Policy) -> float:
    """If only noise is left without a few surprising stretches, those are faults and no misfit."""
    if (memory := memory_of(z)) > policy.tests.white:
        sound = scan.surprise(z, policy.tail).max(axis=0) <= 1
        if 1 > sound.mean() > 1 - _MOST_FAULTY:
            rest = memory_of(z[sound])
            return rest if rest < policy.tests.white else memory
    return memory
