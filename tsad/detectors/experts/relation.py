"""Channels that stop moving together."""

import numpy as np

from tsad.detectors.experts.tail_bound import TailBoundDetector
from tsad.detectors.settings import setting
from tsad.kernels.regression import resistant_weights, solve_ridge
from tsad.kernels.threads import one_blas_thread
from tsad.kernels.windows import moving_mean, subsample
from tsad.thresholds.tail import tail_bound
from tsad.types import FloatArray, IntArray, Segments

_LAGS = (0, -2, 2, -6, 6)
_POWERS = (2, 3)
_ROWS_PER_TERM = 30
_MOST_TERMS = 256
_MOST_ROWS = 16384
_ROUNDS = 4
_BATCH = 16384
_LEAST_BOUND = 0.02


class Relation(TailBoundDetector):
    """Scores each row by how badly the other channels predict each channel around it.

    Every channel is regressed on the others: on their values and, where there are rows enough,
    on their lags and powers. So a stretch is found even if each channel looks normal by itself.
    A lone channel is compared with its mean.
    """

    name = "relation"

    window: int = setting(15, "Rows over which misses are averaged.", low=1, search=(3, 100))

    @property
    def reach(self) -> int:
        return max(_LAGS) + self.window // 2

    @one_blas_thread()
    def _fit(self, segments: Segments) -> None:
        x = np.concatenate(segments)
        affordable = min(len(x) // _ROWS_PER_TERM, _MOST_TERMS) // x.shape[1]
        self.terms_ = int(np.clip(affordable, 1, len(_LAGS) + len(_POWERS)))
        low, high = np.quantile(x, [0.01, 0.99], axis=0)
        self.bounds_ = np.array([2 * low - high, 2 * high - low])  # Past them, powers stop growing.
        rows = subsample(np.arange(len(x)), _MOST_ROWS, self.seed)
        features = self._features(x, rows)
        trust: FloatArray = np.ones(len(rows))
        for _ in range(_ROUNDS):
            self.weights_ = _regress_on_others((features.T * trust) @ features, x.shape[1])
            misses = np.abs(features @ self.weights_)
            misses /= np.quantile(misses, 0.8, axis=0) + _LEAST_BOUND
            trust = resistant_weights(moving_mean(misses.max(axis=1), self.window))
        misses = np.concatenate([self._misses(segment) for segment in segments])
        self.tail_bounds_ = np.maximum(tail_bound(misses, spared=0.1), _LEAST_BOUND)

    @one_blas_thread()
    def _channel_scores(self, x: FloatArray) -> FloatArray:
        return self._misses(x) / self.tail_bounds_

    def _features(self, x: FloatArray, rows: IntArray) -> FloatArray:
        """One block of all channels per term, the plain values first, and last a constant."""
        blocks = [x[np.clip(rows + lag, 0, len(x) - 1)] for lag in _LAGS]
        blocks[1:1] = [np.clip(blocks[0], *self.bounds_) ** power for power in _POWERS]
        return np.column_stack([*blocks[: self.terms_], np.ones(len(rows))])

    def _misses(self, x: FloatArray) -> FloatArray:
        batches = np.split(np.arange(len(x)), range(_BATCH, len(x), _BATCH))
        misses = np.abs(np.concatenate([self._features(x, b) @ self.weights_ for b in batches]))
        # The lags of the outermost rows are missing, so those rows take the miss of the next one.
        margin = max(_LAGS)
        if self.terms_ > 1 + len(_POWERS) and len(x) > 2 * margin:
            misses = np.pad(misses[margin:-margin], ((margin, margin), (0, 0)), "edge")
        return moving_mean(misses, self.window)


def _regress_on_others(gram: FloatArray, channels: int) -> FloatArray:
    """A column per channel whose product with the features is that channel's residual."""
    source = np.append(np.arange(len(gram) - 1) % channels, -1)
    weights = np.eye(len(gram), channels)
    for channel in range(channels):
        others = source != channel
        weights[others, channel] = -solve_ridge(gram[np.ix_(others, others)], gram[others, channel])
    return weights
