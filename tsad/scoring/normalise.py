"""Putting members' scores on one scale, with statistics that can be frozen."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tsad.types import FloatArray, storable

Normalisation = Literal["none", "zscore", "minmax", "gaussian"]


@storable
@dataclass(frozen=True, eq=False)
class Normaliser:
    """Scales each column of ``(time, members)``, or one ``(time,)`` curve."""

    kind: Normalisation
    centre: FloatArray
    scale: FloatArray

    @classmethod
    def fit(cls, scores: FloatArray, kind: Normalisation) -> "Normaliser":
        """A member that is constant up to rounding maps to zero."""
        if kind == "none":
            return cls(kind, np.zeros(scores.shape[1:]), np.ones(scores.shape[1:]))
        if kind == "minmax":
            centre, scale = scores.min(axis=0), np.ptp(scores, axis=0)
        else:
            centre, scale = scores.mean(axis=0, dtype=float), scores.std(axis=0, dtype=float)
        return cls(kind, np.asarray(centre), np.where(scale > 1e-9 * np.abs(centre), scale, 1.0))

    def __call__(self, scores: FloatArray) -> FloatArray:
        scaled = (scores - self.centre) / self.scale
        if self.kind != "gaussian":
            return scaled
        from scipy.special import erf

        return erf(np.maximum(scaled, 0) / np.sqrt(2))


def normalise(scores: FloatArray, kind: Normalisation) -> FloatArray:
    """Scale scores by their own statistics."""
    return Normaliser.fit(scores, kind)(scores)
