"""Tests on a channel's standardised residuals: shifts of every length, spikes, steps and noise."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tsad.kernels.robust import deviation, moving_median, routine_size
from tsad.kernels.scan import MARGIN, mark_stretches
from tsad.kernels.windows import moving_mean
from tsad.scoring.surprise import Tail, gaussian_limit
from tsad.types import FloatArray, storable

Kind = Literal["shift", "step", "noise"]

_CAP = 6.0  # In a window, one row counts for no more deviations than this.
_FLOOR = 0.55  # Lesser surprises stay with their own row.
_WORTHWHILE = 0.75  # A nearer baseline must leave no more than this share of the residuals.
_TESTS = 8  # About as many independent tests as are made on each row.
_STEP_WINDOWS, _NOISE_WINDOWS = (5, 33), (17, 65)
_BASELINES = (64, 8)
_NEARLY, _CHANCE_WEIGHT = 1.15, 0.35
_CLEAN = 0.5  # The share of a step between medians that the means must show too.
_MEDIAN_ERROR = 1.253  # Against that of a mean.


@storable
@dataclass(frozen=True)
class ResidualTest:
    """One statistic, and how it behaves on this channel."""

    kind: Kind
    window: int
    baseline: int
    """The radius of a running median that is taken off first, or 0."""
    unit: float
    """The deviation of what then remains."""
    tail: Tail

    @property
    def reach(self) -> int:
        return self.baseline + 4 * self.window + 2 * MARGIN


def fit_tests(z: FloatArray, longest: int) -> list[ResidualTest]:
    """The tests for residuals ``z``, with windows of up to ``longest`` rows."""
    tests: list[ResidualTest] = []
    unit = np.inf
    for baseline in (0, *(radius for radius in _BASELINES if 4 * radius < len(z))):
        rest = _without_baseline(z, baseline)
        own = max(deviation(rest), 0.5 * np.abs(rest).clip(max=1).mean(), 0.1) if baseline else 1.0
        if own > _WORTHWHILE * unit:
            continue
        unit, weights = own, (0.0, 0.0)
        for window in _windows(min(longest, baseline // 2) if baseline else longest):
            tail = Tail.fit(_shift(rest / unit, window), window, window**-0.5, weights)
            tests.append(ResidualTest("shift", window, baseline, unit, tail))
            weights = tail.weights
    nearest = tests[-1]
    rest = _without_baseline(z, nearest.baseline) / nearest.unit
    for window in (window for window in _NOISE_WINDOWS if window <= longest):
        tail = Tail.fit(_shift(_sizes(rest), window), window, window**-0.5, weights)
        tests.append(ResidualTest("noise", window, nearest.baseline, nearest.unit, tail))
    return tests


def fit_step_tests(level: FloatArray, least: float) -> list[ResidualTest]:
    """Tests for sudden steps in values without their season, whose noise is at least ``least``."""
    windows = (window for window in _STEP_WINDOWS if 6 * window <= len(level))
    moves = np.abs(np.diff(level))
    least = max(deviation(moves), routine_size(moves) / 2, least)
    tests = []
    for window in windows:
        tail = Tail.fit(_step(level, window), 2 * window, least * window**-0.5)
        tail = _firmer(tail, _MEDIAN_ERROR * least * window**-0.5) if window > 7 else tail
        tests.append(ResidualTest("step", window, 0, 1.0, tail))
    return tests


def _firmer(tail: Tail, independent: float) -> Tail:
    """A long window's tail is learned from few values. If it has the size that ``independent``
    rows would give, then all rows vouch for it, and a slightly heavier tail is chance."""
    if tail.size > _NEARLY * independent:
        return tail
    low, high = (max(weight - _CHANCE_WEIGHT, 0.0) for weight in tail.weights)
    return replace(tail, weights=(low, high), freedom=2 * tail.freedom)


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
            mark_stretches(scores, capped, test.window, _FLOOR, both)
            # A shift or a spike raises the sizes too, and has a test of its own.
            sides = moving_mean(np.sign(rests[test.baseline]) * capped.clip(0), 2 * test.window)
            even = np.abs(sides) < 0.6 * moving_mean(capped.clip(0), 2 * test.window)
            np.maximum(out, both * even, out=out)
        else:
            mark_stretches(-scores, -capped, test.window, _FLOOR, out[0])
            mark_stretches(scores, capped, test.window, _FLOOR, out[1])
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


def _windows(longest: int) -> list[int]:
    return [1, *(w for w in (3, 7, 17, 41, 101, 251, 625, 1561) if w <= longest)]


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
