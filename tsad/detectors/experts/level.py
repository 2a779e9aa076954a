"""Stretches that lie far above or below the rest."""

import numpy as np

from tsad.detectors.experts.tail_bound import TailBoundDetector
from tsad.detectors.settings import setting
from tsad.kernels.windows import moving_mean
from tsad.thresholds.tail import tail_bound
from tsad.types import FloatArray, Segments

_LEAST_BOUND = 0.5


class Level(TailBoundDetector):
    """Scores each row by how far the mean around it lies from the channel's median.

    This finds shifts that repeat, which hide from neighbours by resembling each other.
    """

    name = "level"

    window: int = setting(15, "Rows over which values are averaged.", low=1, search=(3, 100))

    @property
    def reach(self) -> int:
        return self.window // 2

    def _fit(self, segments: Segments) -> None:
        self.median_ = np.median(np.concatenate(segments), axis=0)
        offsets = np.concatenate([self._offsets(segment) for segment in segments])
        self.tail_bounds_ = np.maximum(tail_bound(offsets, spared=0.2), _LEAST_BOUND)

    def _channel_scores(self, x: FloatArray) -> FloatArray:
        return self._offsets(x) / self.tail_bounds_

    def _offsets(self, x: FloatArray) -> FloatArray:
        """The rows past an end count as ordinary, so that a short mean is no noisier."""
        half = self.window // 2
        padded = np.pad(x - self.median_, ((half, half), (0, 0)))
        return np.abs(moving_mean(padded, self.window)[half : half + len(x)])
