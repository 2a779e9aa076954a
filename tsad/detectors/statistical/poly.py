"""Local polynomials.

After POLY in "TSB-UAD: An End-to-End Benchmark Suite for Univariate Time-Series Anomaly Detection".
"""

import numpy as np
from numpy.polynomial.legendre import legvander

from tsad.detectors.base import Detector
from tsad.detectors.settings import Window, setting
from tsad.detectors.windowed import choose_window
from tsad.kernels.windows import reverse_windowing
from tsad.scoring.scores import Scores
from tsad.types import FloatArray, Segments

_LEAST_CONTEXT = 50


class Poly(Detector):
    """Scores each window by its distance from a polynomial through the rows on both sides of it.

    Windows slide by one row, so a score does not depend on where the series begins. The series is
    mirrored at its ends.
    """

    name = "poly"

    window: Window = setting("auto", "Rows per window.", low=1, search=(10, 400), log=True)
    degree: int = setting(3, "The polynomial's degree.", low=0, high=12, search=(0, 6))
    context: float = setting(5.0, "Windows on each side that it is fitted to.", low=0, high=100)

    @property
    def reach(self) -> int:
        return self.context_ + self.window_ - 1

    @property
    def min_batch(self) -> int:
        return self.window_

    def _fit(self, segments: Segments) -> None:
        self.window_ = self.insight_.inferred["window"] = choose_window(self.window, segments)
        self.context_ = max(round(self.context * self.window_), _LEAST_CONTEXT)

    def _score(self, x: FloatArray) -> Scores:
        starts = np.arange(len(x) - self.window_ + 1)
        blame = np.column_stack(
            [
                reverse_windowing(self._residuals(channel), starts, self.window_, len(x))
                for channel in x.T
            ]
        )
        return Scores(blame.mean(axis=1), channels=blame)

    def _residuals(self, x: FloatArray) -> FloatArray:
        """Each window's root mean square residual. Least squares is linear, so filters do it."""
        side, window = self.context_, self.window_
        basis = legvander(np.linspace(-1, 1, window + 2 * side), self.degree)
        inside = basis[side:-side].copy()
        basis[side:-side] = 0
        x = x - np.median(x)
        weights = _filtered(np.pad(x, side, mode="symmetric"), np.linalg.pinv(basis))
        fitted = np.sum(weights * (inside.T @ inside @ weights), axis=0)
        shared = np.sum(weights * _filtered(x, inside.T), axis=0)
        squares = np.convolve(x**2, np.ones(window), "valid") - 2 * shared + fitted
        return np.sqrt(np.maximum(squares, 0) / window)


def _filtered(x: FloatArray, filters: FloatArray) -> FloatArray:
    """The product of each filter with each stretch of ``x``, ``(filters, stretches)``."""
    size = 1 << (len(x) - 1).bit_length()
    products = np.fft.irfft(np.fft.rfft(x, size) * np.fft.rfft(filters, size).conj(), size)
    return products[:, : len(x) - filters.shape[1] + 1]
