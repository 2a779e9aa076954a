"""Stretches that lie far above or below the rest."""

import numpy as np

from tsad.alarms.tail import tail_edge
from tsad.data.windows import moving_mean
from tsad.detectors.edge import EdgeDetector
from tsad.detectors.settings import setting
from tsad.types import FloatArray, Pieces

_LEAST_EDGE = 0.5


class Level(EdgeDetector):
    """Scores each row by how far the mean around it lies from the channel's median.

    This finds shifts that repeat, which hide from neighbours by resembling each other.
    """

    name = "level"

    window: int = setting(15, "Rows over which values are averaged.", low=1, search=(3, 100))

    @property
    def reach(self) -> int:
        return self.window // 2

    def _fit(self, pieces: Pieces) -> None:
        self.median_ = np.median(np.concatenate(pieces), axis=0)
        offsets = np.concatenate([self._offsets(piece) for piece in pieces])
        self.edges_ = np.maximum(tail_edge(offsets, spared=0.2), _LEAST_EDGE)

    def _blame(self, x: FloatArray) -> FloatArray:
        return self._offsets(x) / self.edges_

    def _offsets(self, x: FloatArray) -> FloatArray:
        """The rows past an end count as ordinary, so that a short mean is no noisier."""
        half = self.window // 2
        padded = np.pad(x - self.median_, ((half, half), (0, 0)))
        return np.abs(moving_mean(padded, self.window)[half : half + len(x)])
