"""Version 2 of ``joint``."""

import numpy as np

from tsad.kernels.threads import one_blas_thread
from tsad.kernels.windows import moving_mean
from tsad.legacy.base import LegacyDetector
from tsad.legacy.kernels import MARGIN, mark_stretches
from tsad.legacy.residuals import gaussian_limit
from tsad.scoring.scores import Scores
from tsad.types import FloatArray, IntArray

_WINDOWS = (1, 7, 33)
_SMOOTHING = (5, 15, 61)
_BATCH = 16_384
_WILD = 6.0  # In deviations.


class JointV2(LegacyDetector):
    """A vector autoregression, and the Mahalanobis distance of its residuals."""

    name, version = "joint", 2

    @property
    def reach(self) -> int:
        return 3 * self.lags_ + 4 * max(_WINDOWS) + 2 * MARGIN

    @one_blas_thread()
    def _score(self, x: FloatArray) -> Scores:
        x = (x[:, self.columns_].clip(*self.bounds_) - self.centre_) / self.scale_
        x = x.clip(-1e6, 1e6).astype(np.float32)
        distances, blame = self._distances(x, np.arange(len(x)))
        sizes = np.mean([np.log(moving_mean(distances, w).clip(0) + 0.2) for w in _SMOOTHING], 0)
        self._discount_spikes(x, distances, blame)
        channels = np.zeros((len(x), len(self.channels_)), dtype=np.float32)
        channels[:, self.columns_] = blame
        surprise = self._surprise(np.sqrt(distances), np.sqrt(blame.max(axis=1), dtype=float))
        return Scores(surprise, {"distance": sizes - self.typical_}, channels)

    def _terms(self, x: FloatArray, rows: IntArray) -> FloatArray:
        """A constant, the earlier rows, and last the rows themselves."""
        earlier = (x[np.maximum(rows - lag, 0)] for lag in range(self.lags_, -1, -1))
        return np.column_stack([np.ones(len(rows), dtype=np.float32), *earlier])

    def _distances(self, x: FloatArray, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        """Each row's distance, and each channel's residual given the others', in deviations."""
        distances, blame = np.empty(len(rows)), np.empty((len(rows), x.shape[1]), dtype=np.float32)
        for first in range(0, len(rows), _BATCH):
            batch = slice(first, first + _BATCH)
            residuals = self._terms(x, rows[batch]) @ self.weights_.astype(np.float32)
            pulls = residuals @ self.precision_
            distances[batch] = np.sqrt(np.maximum((pulls * residuals).mean(axis=1), 0))
            blame[batch] = np.abs(pulls) / np.sqrt(np.diag(self.precision_))
        # Without earlier rows, the start of a stretch is predicted worse than the tails allow for.
        opening = rows < min(self.lags_, 3)
        distances[opening], blame[opening] = distances[opening].clip(max=0.5), 0
        return distances, blame

    def _discount_spikes(self, x: FloatArray, distances: FloatArray, blame: FloatArray) -> None:
        """A spike spoils the next rows' predictions, so these are also made with it repaired."""
        wild = np.flatnonzero(blame.max(axis=1) > _WILD)
        spikes = wild[np.diff(wild, prepend=-np.inf) > self.lags_]
        after = (spikes[:, None] + np.arange(1, self.lags_ + 1)).ravel()
        if len(after := after[after < len(x)]):
            repaired = x.copy()
            repaired[spikes] -= self._terms(x, spikes) @ self.weights_
            again, shares = self._distances(repaired, after)
            better = again < distances[after]
            distances[after[better]], blame[after[better]] = again[better], shares[better]

    def _surprise(self, together: FloatArray, worst_channel: FloatArray) -> FloatArray:
        surprise = np.zeros(len(together))
        for curve, tails in zip((together, worst_channel), self.tails_, strict=True):
            z = ((curve - tails[0].centre) / tails[0].size).clip(-6, 6)
            for window, tail in zip(_WINDOWS, tails, strict=True):
                capped = curve if window == 1 else tails[0].centre + tails[0].size * z
                padded = np.pad(capped, window // 2, constant_values=tail.centre)
                means = moving_mean(padded, window)[window // 2 :][: len(curve)]
                limit = gaussian_limit(self.false_alarm_rate * window**0.5 / 4)
                scores = tail.gaussian(means) / limit
                if window == 1:
                    np.maximum(surprise, scores, out=surprise)
                mark_stretches(scores, z, window, surprise)
        return surprise
