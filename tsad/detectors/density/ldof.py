"""The local distance-based outlier factor.

From "A New Local Distance-Based Outlier Detection Approach for Scattered Real-World Data".
"""

import numpy as np

from tsad.detectors.distance.neighbourhood import NeighbourDetector
from tsad.detectors.settings import setting
from tsad.types import FloatArray, IntArray


class Ldof(NeighbourDetector):
    """Scores each window by its mean distance to its neighbours, over that among them."""

    name = "ldof"

    k: int = setting(10, "Neighbours per window.", low=2, search=(5, 100), log=True)

    def _judge(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        return self._by_geometry(windows, starts, self._factor)

    def _factor(self, products: FloatArray) -> FloatArray:
        k, squares = products.shape[1], np.einsum("nii->ni", products)
        among = np.sqrt(np.maximum(squares[:, :, None] + squares[:, None] - 2 * products, 0))
        inner = among.sum(axis=(1, 2)) / max(k * (k - 1), 1)
        return np.sqrt(squares).mean(axis=1) / np.maximum(inner, self.least_distance_)
