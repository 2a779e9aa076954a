"""Single rows that their neighbours do not explain."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tsad.detectors.experts.tail_bound import TailBoundDetector
from tsad.detectors.settings import setting
from tsad.kernels.regression import resistant_weights, ridge
from tsad.kernels.threads import one_blas_thread
from tsad.kernels.windows import subsample
from tsad.thresholds.tail import tail_bound
from tsad.types import FloatArray, Segments

_ROWS_PER_WEIGHT = 20
_MOST_ROWS = 8192
_STRICTNESS = 0.85  # Misses are close to Gaussian, to which the tail bound is generous.
_LEAST_BOUND = 0.03  # Of the channel's range, so that rounding and quantisation are no spikes.


class Spike(TailBoundDetector):
    """Scores each row by how far it lies from what the rows on either side suggest.

    A running median and a fitted linear interpolation must both miss it. The median alone would
    take every sharp peak of a heartbeat for a spike, and the interpolation alone would blame a
    spike's neighbours too.
    """

    name = "spike"

    radius: int = setting(3, "Rows on either side that are asked.", low=1, high=64, search=(1, 8))

    @property
    def reach(self) -> int:
        return self.radius

    @one_blas_thread()
    def _fit(self, segments: Segments) -> None:
        x = np.concatenate(segments)
        rows = subsample(np.arange(len(x)), _MOST_ROWS, self.seed)
        self.weights_ = np.array([self._interpolation(column, rows) for column in x.T])
        low, high = np.quantile(x[rows], [0.01, 0.99], axis=0, method="nearest")
        steps = np.abs(np.diff(x, axis=0, prepend=x[:1]))[rows]
        self.slack_ = self.radius * np.quantile(steps, 0.8, axis=0)[:, None]
        edges = _STRICTNESS * tail_bound(
            np.concatenate([self._misses(segment) for segment in segments])
        )
        self.tail_bounds_ = np.maximum(edges, _LEAST_BOUND * np.maximum(high - low, 0.1)[:, None])

    def _channel_scores(self, x: FloatArray) -> FloatArray:
        return (self._misses(x) / self.tail_bounds_).min(axis=2)

    def _around(self, column: FloatArray) -> FloatArray:
        """Each row in the middle of its neighbours. Past an end, the series is mirrored."""
        return sliding_window_view(np.pad(column, self.radius, "reflect"), 2 * self.radius + 1)

    def _interpolation(self, column: FloatArray, rows: np.ndarray) -> FloatArray:
        """Weights that give a row from its neighbours' offsets from their running median."""
        around = self._around(column)[rows]
        around = around - np.median(around, axis=1, keepdims=True)
        others, own = np.delete(around, self.radius, axis=1), around[:, self.radius]
        if len(rows) < _ROWS_PER_WEIGHT * others.shape[1]:
            return np.zeros(around.shape[1])
        trust = resistant_weights(np.abs(around).max(axis=1))
        return np.insert(ridge(others, own, trust), self.radius, 0)

    def _misses(self, x: FloatArray) -> FloatArray:
        """``(time, channels, 2)``: by how much the median and the interpolation miss each row."""
        misses = np.empty((*x.shape, 2))
        for channel, weights in enumerate(self.weights_):
            around = self._around(x[:, channel])
            median = np.sort(around, axis=1)[:, self.radius]
            miss = misses[:, channel, 0] = x[:, channel] - median
            misses[:, channel, 1] = (
                miss - np.einsum("ij,j", around, weights) + median * weights.sum()
            )
        misses = np.abs(misses)
        # A mirror folds a steep stretch into a peak, so the outermost rows get some slack.
        for end in (misses[: self.radius], misses[-self.radius :]):
            end[:] = np.maximum(end - self.slack_, 0)
        return misses
