"""Grubbs' test, from "Procedures for Detecting Outlying Observations in Samples"."""

import numpy as np

from tsad.detectors.settings import Window, setting
from tsad.detectors.windowed import WindowDetector
from tsad.scoring.scores import Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import FloatArray, IntArray


class Grubbs(WindowDetector):
    """Scores each row by its distance from the mean, in deviations, and flags by Grubbs' test.

    Outliers are set aside until none is left, so that they cannot hide each other. With a longer
    window, the windows' means are tested. Of several channels, the farthest counts.
    """

    name = "grubbs"

    window: Window = setting(1, "Rows per window.", low=1, search=(1, 400), log=True)
    max_windows: int = setting(1 << 20, "The most windows to learn from.", low=2)
    alpha: float = setting(
        0.05, "The chance of any false alarm.", low=1e-12, high=1, search=(1e-4, 0.5), log=True
    )

    def _fit_windows(self, windows: FloatArray, starts: IntArray) -> None:
        means = self._means(windows)
        alpha = self.alpha / means.shape[1]
        kept = [_without_outliers(column, alpha) for column in means.T]
        self.mean_ = np.array([column.mean() for column in kept])
        self.deviation_ = np.array([_deviation(column) for column in kept])
        self.critical_ = critical_value(max(len(means), int(starts[-1]) + 1), alpha)

    def _score_windows(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        return (np.abs(self._means(windows) - self.mean_) / self.deviation_).max(axis=1)

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        return Threshold(0.0, self.critical_)

    def _means(self, windows: FloatArray) -> FloatArray:
        return windows.reshape(len(windows), -1, self.window_).mean(axis=2)


def critical_value(count: int, alpha: float) -> float:
    """The two-sided limit of ``|z|`` among ``count`` values."""
    from scipy.special import stdtrit

    count = max(count, 3)
    t = stdtrit(count - 2, alpha / (2 * count))
    return float((count - 1) / np.sqrt(count) * np.sqrt(t**2 / (count - 2 + t**2)))


def _without_outliers(values: FloatArray, alpha: float) -> FloatArray:
    while len(values) > 6:  # The test calls most of a smaller sample outliers.
        limit = critical_value(len(values), alpha) * _deviation(values)
        usual = np.abs(values - values.mean()) <= limit
        if usual.all() or not np.ptp(values[usual]):
            break
        values = values[usual]
    return values


def _deviation(values: FloatArray) -> float:
    return max(float(values.std(ddof=min(1, len(values) - 1))), 1e-9)
