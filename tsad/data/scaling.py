"""Per-channel scaling, learned once and then frozen."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tsad.types import FloatArray, storable

Scaling = Literal["zscore", "minmax", "robust", "none"]

_LARGEST = 1e12  # A scaled value is capped here, so that its square still fits in float32.


@storable
@dataclass(frozen=True, eq=False)
class Scaler:
    """Maps each channel to ``(x - centre) / scale``."""

    centre: FloatArray
    scale: FloatArray

    @classmethod
    def fit(cls, values: FloatArray, kind: Scaling = "zscore") -> "Scaler":
        """Learn from ``(time, channels)``. A constant channel is measured against its own size."""
        if kind == "none":
            return cls(np.zeros(values.shape[1]), np.ones(values.shape[1]))
        low, span = values.min(axis=0), np.ptp(values, axis=0)
        unit = np.where(span > 0, span, np.where(low != 0, np.abs(low), 1.0))
        if kind == "minmax":
            return cls(low, unit)
        shares = (values - low) / unit  # Within 0 to 1, so that no square overflows or vanishes.
        centre, spread = shares.mean(axis=0), shares.std(axis=0)
        if kind == "robust":
            lower, centre, upper = np.quantile(shares, [0.25, 0.5, 0.75], axis=0)
            spread = np.where(upper > lower, upper - lower, spread)
        return cls(low + centre * unit, np.where(spread > 0, spread, 1.0) * unit)

    def transform(self, values: FloatArray) -> FloatArray:
        return np.clip((values - self.centre) / self.scale, -_LARGEST, _LARGEST)

    def inverse(self, scaled: FloatArray) -> FloatArray:
        return scaled * self.scale + self.centre
