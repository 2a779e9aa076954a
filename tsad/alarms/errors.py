"""Functions that turn per-channel errors into one score per row."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tsad.types import FloatArray, storable

ErrorScoring = Literal["rms"]


@storable
@dataclass(frozen=True, eq=False)
class ErrorScorer:
    """A scoring function with the statistics of the training errors."""

    kind: ErrorScoring

    @classmethod
    def fit(cls, errors: FloatArray, kind: ErrorScoring) -> "ErrorScorer":
        return cls(kind)

    @property
    def reach(self) -> int:
        """How many rows away an error can still change a score."""
        return 0

    def __call__(self, errors: FloatArray) -> FloatArray:
        return np.sqrt(np.mean(np.square(errors), axis=1))
