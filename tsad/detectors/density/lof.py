"""Local outlier factors, from "LOF: Identifying Density-Based Local Outliers"."""

import numpy as np

from tsad.detectors.distance.neighbourhood import NeighbourDetector
from tsad.detectors.settings import Window, setting
from tsad.types import FloatArray, IntArray


class SubLof(NeighbourDetector):
    """Scores each window by how much sparser its surroundings are than those of its neighbours.

    The factor is scikit-learn's, computed here from arrays that a model file can hold.
    """

    name = "sub_lof"

    k: int = setting(50, "Neighbours per window.", low=1, search=(5, 200), log=True)
    p: float = setting(2.0, "The order of the Minkowski distance; 2 is fastest.", low=1, high=8)

    def _fit_windows(self, windows: FloatArray, starts: IntArray) -> None:
        super()._fit_windows(windows, starts)
        distances, indices = self._neighbours(windows, starts, self.p)
        self.radius_ = np.maximum(distances[:, -1], self.least_distance_)
        self.density_ = self._density(distances, indices)

    def _judge(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        distances, indices = self._neighbours(windows, starts, self.p)
        return self.density_[indices].mean(axis=1) / self._density(distances, indices)

    def _density(self, distances: FloatArray, indices: IntArray) -> FloatArray:
        return 1 / np.maximum(distances, self.radius_[indices]).mean(axis=1)


class Lof(SubLof):
    """Scores each row by how much sparser its surroundings are than those of its neighbours."""

    name = "lof"

    window: Window = setting(1, "Rows per window.", low=1, search=(1, 400), log=True)
    k: int = setting(20, "Neighbours per window.", low=1, search=(5, 200), log=True)
