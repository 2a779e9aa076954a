"""FastABOD, from "Angle-Based Outlier Detection in High-dimensional Data"."""

import numpy as np

from tsad.detectors.distance.neighbourhood import NeighbourDetector
from tsad.detectors.settings import setting
from tsad.types import FloatArray, IntArray

_LEAST_SPREAD = 1e-8  # Among exact copies no angle varies, yet a copy is as normal as can be.


class Abod(NeighbourDetector):
    """Scores each window by how little the angles between its neighbours vary, seen from it.

    The paper's factor falls with the fourth power of distance, so the score is its -1/4th power.
    """

    name = "abod"

    k: int = setting(10, "Neighbours per window.", low=3, search=(5, 100), log=True)

    def _judge(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        return self._by_geometry(windows, starts, self._factor) ** -0.25

    def _factor(self, products: FloatArray) -> FloatArray:
        squares = np.maximum(np.einsum("nii->ni", products), self.least_distance_**2)
        first, second = np.triu_indices(products.shape[1], min(1, products.shape[1] - 1))
        lengths = squares[:, first] * squares[:, second]
        angles, weights = products[:, first, second] / lengths, lengths**-0.5
        mean = np.average(angles, axis=1, weights=weights, keepdims=True)
        variance = np.average((angles - mean) ** 2, axis=1, weights=weights)
        return variance + _LEAST_SPREAD / squares[:, 0] ** 2
