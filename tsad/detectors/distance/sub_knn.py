"""Distance to neighbouring windows.

From "Efficient Algorithms for Mining Outliers from Large Data Sets".
"""

from typing import Literal

import numpy as np

from tsad.detectors.distance.neighbourhood import NeighbourDetector
from tsad.detectors.settings import setting
from tsad.types import FloatArray, IntArray

_SUMMARIES = {"largest": np.max, "mean": np.mean, "median": np.median}


class SubKnn(NeighbourDetector):
    """Scores each raw window by its distance to the k-th most similar other window."""

    name = "sub_knn"

    k: int = setting(50, "Neighbours per window.", low=1, search=(1, 100), log=True)
    p: float = setting(2.0, "The order of the Minkowski distance; 2 is fastest.", low=1, high=8)
    summary: Literal["largest", "mean", "median"] = setting(
        "largest", "Which figure of the k distances is the score.", search=list(_SUMMARIES)
    )

    def _judge(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        distances = self._neighbours(windows, starts, self.p)[0]
        return _SUMMARIES[self.summary](distances, axis=1)  # type: ignore[operator]
