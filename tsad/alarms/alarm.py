"""A frozen threshold, and how sensitivity moves it."""

from dataclasses import dataclass

import numpy as np

from tsad.errors import InputError
from tsad.types import FloatArray, storable

_TAIL_STEPS = 4.0  # How far past the 95th percentile an alarm lies, in steps of the tail's decay.


@storable
@dataclass(frozen=True)
class Alarm:
    """The score of an ordinary row, and the score above which a row is flagged by default."""

    typical: float
    limit: float

    @classmethod
    def from_normal(cls, scores: FloatArray) -> "Alarm":
        """Set the limit clear of everything seen in rows that are believed normal."""
        alarm = cls.from_mixed(scores)
        top = float(np.quantile(scores, 0.999))
        return cls(alarm.typical, max(alarm.limit, top + 0.25 * (top - alarm.typical)))

    @classmethod
    def from_mixed(cls, scores: FloatArray) -> "Alarm":
        """Set the limit by extending the bulk's tail, for rows that may hold anomalies."""
        typical, high, higher = np.quantile(scores, [0.5, 0.75, 0.9])
        step = max(higher - high, (higher - typical) / 2)
        rounding = 1e-6 * float(np.abs(scores).max()) + 1e-9
        limit = higher + (_TAIL_STEPS + 2) * step
        outstanding = float(scores.mean() + 4 * scores.std())
        return cls(
            float(typical), float(max(limit, min(outstanding, 2 * limit - typical)) + rounding)
        )

    def threshold(self, sensitivity: float = 1.0) -> float:
        """Twice the sensitivity halves the distance from a typical score to the threshold."""
        if not 0 < sensitivity < np.inf:
            raise InputError(f"Sensitivity must be a number above 0, not {sensitivity}.")
        return self.typical + (self.limit - self.typical) / sensitivity
