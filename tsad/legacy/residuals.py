"""Version 2's tests on residuals. A surprise of 1 is what noise reaches at the false-alarm rate."""

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

import numpy as np

from tsad.kernels.robust import moving_median
from tsad.kernels.windows import moving_mean
from tsad.legacy.kernels import MARGIN, mark_stretches
from tsad.types import FloatArray, storable

_CAP = 6.0  # In a window, one row counts for no more deviations than this.
_TESTS = 8  # About as many independent tests as are made on each row.
_CLEAN = 0.5  # The share of a step between medians that the means must show too.


def gaussian_limit(rate: float) -> float:
    """The Gaussian score that is passed at this rate."""
    return -NormalDist().inv_cdf(min(max(rate, 1e-300), 0.01))


@storable
@dataclass(frozen=True)
class Tail:
    """A statistic's noise: ``centre + size * (g + weight * (g² - 1))`` for a Gaussian ``g > 1``."""

    centre: float
    size: float
    weights: tuple[float, float]
    """Of the lower and the upper tail. 0 is Gaussian, and more is exponential."""
    freedom: float
    """Student's degrees of freedom of ``size``."""

    def gaussian(self, values: FloatArray) -> FloatArray:
        """The Gaussian score of each value, with its sign."""
        scaled = (values - self.centre) / self.size
        size, weight = np.abs(scaled).clip(max=1e100), np.where(scaled < 0, *self.weights)
        root = 2 * (size + weight) / (1 + np.sqrt(1 + 4 * weight * (size + weight)))
        size = np.minimum(size, root)
        return np.copysign(np.sqrt(self.freedom * np.log1p(size**2 / self.freedom)), scaled)

    def reached(self, score: float) -> float:
        """The value whose Gaussian score this is, the degrees of freedom aside."""
        heavier = self.weights[score > 0] * max(score**2 - 1, 0)
        return self.centre + self.size * float(np.copysign(abs(score) + heavier, score))


@storable
@dataclass(frozen=True)
class ResidualTest:
    """One statistic, and how it behaves on this channel."""

    kind: Literal["shift", "step", "noise"]
    window: int
    baseline: int
    """The radius of a running median that is taken off first, or 0."""
    unit: float
    """The deviation of what then remains."""
    tail: Tail

    @property
    def reach(self) -> int:
        return self.baseline + 4 * self.window + 2 * MARGIN


def surprises(tests: list[ResidualTest], z: FloatArray, rate: float) -> FloatArray:
    """``(2, rows)``: how surprisingly low and how surprisingly high each row of a stretch is."""
    out, rests = np.zeros((2, len(z))), {}
    for test in tests:
        if test.baseline not in rests:
            rests[test.baseline] = _without_baseline(z, test.baseline) / test.unit
        rest = rests[test.baseline]
        rest = _sizes(rest) if test.kind == "noise" else rest
        scores = test.tail.gaussian(_shift(rest, test.window)) / _limit(test, rate)
        if test.window == 1:
            np.maximum(out, [-scores, scores], out=out)
        capped = (rest - test.tail.centre).clip(-_CAP, _CAP)
        if test.kind == "noise":
            both = np.zeros(len(z))
            mark_stretches(scores, capped, test.window, both)
            # A shift or a spike raises the sizes too, and has a test of its own.
            sides = moving_mean(np.sign(rests[test.baseline]) * capped.clip(0), 2 * test.window)
            even = np.abs(sides) < 0.6 * moving_mean(capped.clip(0), 2 * test.window)
            np.maximum(out, both * even, out=out)
        else:
            mark_stretches(-scores, -capped, test.window, out[0])
            mark_stretches(scores, capped, test.window, out[1])
    return out


def steps(tests: list[ResidualTest], level: FloatArray, rate: float) -> Iterator[tuple[int, float]]:
    """Each step's first row, and its surprise with the sign of the step."""
    found: list[int] = []
    for test in tests:
        window = test.window
        scores = test.tail.gaussian(_step(level, window)) / _limit(test, rate)
        sizes = np.abs(scores)
        sizes[:window] = sizes[-window:] = 0
        for row in np.flatnonzero(sizes > 0.8).tolist():
            first = max(row - window, 0)
            if first + sizes[first : row + window + 1].argmax() != row:
                continue
            near = level[first : row + window] * np.sign(scores[row])
            low, high = np.median(near[: row - first]), np.median(near[row - first :])
            near = near.clip(low, high) - (low + high) / 2
            # The median of values that lie in two clusters jumps when one gains a few rows.
            clean = near[row - first :].mean() - near[: row - first].mean() > _CLEAN * (high - low)
            at = first + 1 + int(np.cumsum(near)[:-1].argmin())
            if all(abs(at - other) > window for other in found[-1000:]):
                found.append(at)
                yield at, float(scores[row] * clean)


def _limit(test: ResidualTest, rate: float) -> float:
    return gaussian_limit(rate * np.sqrt(test.window) / _TESTS)


def _without_baseline(z: FloatArray, radius: int) -> FloatArray:
    if not radius:
        return z
    rest = z - moving_median(z, radius)
    # A median lags behind a slope at either end, so the outermost rows get that much slack.
    for end in (rest, rest[::-1]):
        rows = min(radius, len(z) // 2)
        slack = np.abs(np.median(np.diff(end[: rows + 1]))) * np.arange(rows, 0, -1) if rows else 0
        end[:rows] -= end[:rows].clip(-slack, slack)
    return rest


def _sizes(z: FloatArray) -> FloatArray:
    """In deviations of the sizes of Gaussian noise."""
    return np.abs(z).clip(max=4) / 0.6


def _shift(z: FloatArray, window: int) -> FloatArray:
    """The mean of a window. Rows past an end count as ordinary, so a short mean is no noisier."""
    if window == 1:
        return z
    sums, half = np.zeros(len(z) + window), window // 2
    z.clip(-_CAP, _CAP, out=sums[half + 1 : half + 1 + len(z)])
    sums = sums.cumsum()
    return (sums[window:] - sums[:-window]) / window


def _step(level: FloatArray, window: int) -> FloatArray:
    """The median of the rows from each row on, less that of the rows before it."""
    half, out = window // 2, np.zeros(len(level))
    if len(level) > 2 * window:
        medians = moving_median(level, half)
        out[window : 1 - window] = medians[window + half : -half] - medians[half : -window - half]
    return out
