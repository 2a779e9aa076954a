"""The smoothing baseline of "Unsupervised Time Series Outlier Detection with Diversity-Driven
Convolutional Ensembles".
"""

import numpy as np

from tsad.detectors.residual import ErrorDetector
from tsad.detectors.settings import Window, setting
from tsad.detectors.windowed import choose_window
from tsad.kernels.rolling import rolling_mean
from tsad.types import FloatArray, Segments


class MovingAverage(ErrorDetector):
    """Distance of each row from the mean of the rows around it."""

    name = "moving_average"

    window: Window = setting("auto", "Rows that are averaged.", low=2, search=(4, 400), log=True)

    @property
    def error_reach(self) -> int:
        return self.window_ - 1

    @property
    def min_batch(self) -> int:
        return self.window_

    def _fit(self, segments: Segments) -> None:
        self.window_ = self.insight_.inferred["window"] = max(
            2, choose_window(self.window, segments)
        )

    def _errors(self, x: FloatArray) -> FloatArray:
        """Near an end, the first or last whole window stands in."""
        means = np.stack([rolling_mean(channel, self.window_) for channel in x.T], axis=1)
        before = self.window_ // 2
        return np.abs(x - np.pad(means, ((before, self.window_ - 1 - before), (0, 0)), "edge"))
