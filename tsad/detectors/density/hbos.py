"""Histograms of windows.

From "Histogram-based Outlier Score (HBOS): A fast Unsupervised Anomaly Detection Algorithm".
"""

import numpy as np

from tsad.detectors.settings import setting
from tsad.detectors.windowed import WindowDetector
from tsad.types import FloatArray, IntArray


class Hbos(WindowDetector):
    """Scores each window by how rare its values are, with one histogram per place in the window.

    A value outside the training range has no density, and costs more the farther out it lies.
    """

    name = "hbos"

    bins: int = setting(20, "Bins of equal width per histogram.", low=2, high=4096, search=(5, 100))
    floor: float = setting(0.1, "Added to each density, to bound a bin's surprise.", low=1e-12)

    def _fit_windows(self, windows: FloatArray, starts: IntArray) -> None:
        self.low_, span = windows.min(axis=0), np.ptp(windows, axis=0)
        self.span_ = np.where(span > 0, span, 1.0)
        cells = self._cells((windows - self.low_) / self.span_)
        counts = np.bincount(cells.ravel(), minlength=self.bins * windows.shape[1])
        density = counts / len(windows) / np.repeat(self.span_ / self.bins, self.bins)
        self.surprise_ = -np.log2(density + self.floor)

    def _score_windows(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        shares = (windows - self.low_) / self.span_
        surprise, beyond = self.surprise_[self._cells(shares)], np.abs(shares - 0.5) - 0.5
        outside = beyond > 0.5 / self.bins
        surprise[outside] = np.log2((1 + beyond[outside]) / self.floor)
        return surprise.mean(axis=1)

    def _cells(self, shares: FloatArray) -> IntArray:
        """The bin of each value, numbered through all the histograms."""
        bins = np.clip(shares * self.bins, 0, self.bins - 1).astype(np.intp)
        return bins + self.bins * np.arange(shares.shape[1])
