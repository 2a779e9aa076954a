"""Reading any member's scores as evidence, which is 0 for an ordinary row."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from tsad.scoring.contrast import contrast, typical_level
from tsad.types import FloatArray, storable

Scale = Literal["contrast", "distance", "bound", "surprise", "relative"]
"""Scores are contrasts already, or distances, or 1 at a tail bound or at a false-alarm rate, or
on no known scale."""

_STEEPNESS = 6
_LINEAR_DEVIATIONS = 4
_ORDINARY_DEVIATIONS = 2


@storable
@dataclass(frozen=True, eq=False)
class ScoreCalibrator:
    """Turns scores into evidence. It grows ever more slowly, so no one member drowns the rest."""

    scale: Scale
    typical: FloatArray
    deviation: float

    @classmethod
    def fit(cls, scores: FloatArray, scale: Scale, local: bool = False) -> "ScoreCalibrator":
        typical = typical_level(scores[None], local and scale in ("distance", "relative"))[0]
        deviation = float(np.std(scores - typical))
        varies = deviation > 1e-6 * float(np.abs(typical).max()) + 1e-12
        return cls(scale, typical, deviation if varies else 1.0)

    def __call__(self, scores: FloatArray) -> FloatArray:
        """Evidence. That of a ``relative`` member is in deviations, and only its outliers count,
        as in the thresholded sum of "Theoretical Foundations and Algorithms for Outlier Ensembles".
        """
        if self.scale == "distance":
            return contrast(np.maximum(scores, 0), np.maximum(self.typical, 0))
        if self.scale == "bound":
            return np.log1p(_STEEPNESS * np.log(np.maximum(scores, 1)))
        if self.scale == "surprise":
            return from_surprise(scores)
        if self.scale == "relative":
            deviations = (scores - self.typical) / self.deviation
            damped = _LINEAR_DEVIATIONS * np.arcsinh(deviations / _LINEAR_DEVIATIONS)
            return np.maximum(damped - _ORDINARY_DEVIATIONS, 0)
        return scores


def from_surprise(surprise: Any) -> Any:
    """0 up to the threshold, about 1 at twice that, and ever more slowly beyond."""
    return np.log1p(3 * np.log(np.maximum(surprise, 1)))
