"""A frozen threshold, how sensitivity moves it, and how sure a score makes an event."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsad._aliases import with_aliases
from tsad.errors import InputError
from tsad.kernels.windows import runs
from tsad.thresholds.peaks import LONGEST_GAP, trim_peaks
from tsad.types import BoolArray, FloatArray, storable

_TAIL_STEPS = 6.0  # How far past the 90th percentile an alarm lies, in steps of the tail's decay.

# Generated series with nothing wrong stay under this contrast about 19 times in 20.
_SIGNIFICANT = 0.43
_SHARE_OF_STRONGEST = 0.3
_GLARING = 0.5
_GLARING_PER_UNREST = 12
_CLEARANCE = 1.25
_PEAK_SHARE = 0.75
_FROZEN_PEAK_SHARE = 0.65
_TINY = 1e-300


@storable
@with_aliases
@dataclass(frozen=True)
class Threshold:
    """The score of an ordinary row, the threshold at a sensitivity of 1, and the rules for flags.

    A score's *height* is 0 at ``typical`` and 1 at ``limit``.
    """

    typical: float
    limit: float
    peak_radius: int = 0
    """Long windows raise the scores of this many rows around an anomaly."""
    peak_share: float = 0.0
    """A row on the flank of a peak is flagged only if it reaches this share of the peak."""
    delineated: bool = False
    """Whether the rows above ``limit`` are whole events already, so that no peak is trimmed."""
    min_rows: int = 1
    """Shorter runs of flags are dropped."""
    log_odds: float = -0.85
    """The log odds that an event is real, if it peaks at ``limit``."""
    steepness: float = 1.0
    """The odds grow with this power of the peak's height."""
    rule: Any = None
    """What made the scores from a sum of members, and can do so again for another sum."""

    @classmethod
    def from_normal(cls, scores: FloatArray) -> "Threshold":
        """Set the limit clear of everything seen in rows that are believed normal."""
        cutoff = cls.from_mixed(scores)
        top = float(np.quantile(scores, 0.999))
        return cls(cutoff.typical, max(cutoff.limit, top + 0.25 * (top - cutoff.typical)))

    @classmethod
    def from_mixed(cls, scores: FloatArray) -> "Threshold":
        """Set the limit by extending the bulk's tail, for rows that may hold anomalies."""
        typical, high, higher = np.quantile(scores, [0.5, 0.75, 0.9])
        step = max(higher - high, (higher - typical) / 2)
        rounding = 1e-6 * float(np.abs(scores).max()) + 1e-9
        limit = higher + _TAIL_STEPS * step
        outstanding = float(scores.mean() + 4 * scores.std())
        return cls(
            float(typical), float(max(limit, min(outstanding, 2 * limit - typical)) + rounding)
        )

    @classmethod
    def from_contrast(cls, scores: FloatArray, normal: bool, peak_radius: int) -> "Threshold":
        """For contrasts, whose scale is absolute, so that a series can have no anomaly at all.

        A row must be significant by that scale. In messy data many are, so it must also be clear
        of the ``normal`` rows, or else compare with the strongest row or dwarf the others' unrest.
        """
        typical = float(np.median(scores))
        if normal:
            rise = _CLEARANCE * (float(np.quantile(scores, 0.995)) - typical)
        else:
            unrest = typical - float(np.quantile(scores, 0.25))
            glaring = _GLARING + _GLARING_PER_UNREST * unrest
            rise = min(_SHARE_OF_STRONGEST * (float(scores.max()) - typical), glaring)
        peak_share = _FROZEN_PEAK_SHARE if normal else _PEAK_SHARE
        return cls(typical, typical + max(rise, _SIGNIFICANT), peak_radius, peak_share)

    @property
    def reach(self) -> int:
        """Scores farther away than this do not change a row's flag."""
        return (self.peak_radius and self.peak_radius + 2 * LONGEST_GAP) + self.min_rows - 1

    def flags(self, scores: FloatArray, sensitivity: float = 1.0) -> BoolArray:
        """The rows above the threshold, less the flanks of peaks. Sensitivity only adds rows."""
        flags = scores > self.threshold(sensitivity)
        if self.peak_radius and not (self.delineated and sensitivity <= 1):
            share = self.peak_share**sensitivity
            flags = trim_peaks(scores - self.typical, flags, self.peak_radius, share)
            flags |= self.delineated & (scores > self.limit)
        for start, stop in runs(flags) if self.min_rows > 1 else ():
            flags[start:stop] = stop - start >= self.min_rows
        return flags

    def threshold(self, sensitivity: float = 1.0) -> float:
        """Twice the sensitivity halves the distance from a typical score to the threshold."""
        if not 0 < sensitivity < np.inf:
            raise InputError(f"Sensitivity must be a number above 0, not {sensitivity}.")
        return self.typical + (self.limit - self.typical) / sensitivity

    def confidence(self, scores: FloatArray, evidence: FloatArray | float = 0.0) -> FloatArray:
        """The chance that an event is real, for each score that it might peak at.

        It is 0 for a typical score or less, and does not depend on the sensitivity. ``evidence``
        from elsewhere is added to the log odds.
        """
        rises = np.asarray(scores, dtype=float) - self.typical
        log_heights = np.log(np.maximum(rises, _TINY)) - math.log(
            max(self.limit - self.typical, _TINY)
        )
        log_odds = self.log_odds + self.steepness * log_heights + evidence
        return np.where(rises > 0, np.exp(-np.logaddexp(0, -log_odds)), 0.0)

    def scaled(self, factor: float) -> "Threshold":
        """With the limit so many times as far from typical. Every score keeps its confidence."""
        return replace(
            self,
            limit=self.limit + (factor - 1) * (self.limit - self.typical),
            log_odds=self.log_odds + self.steepness * math.log(factor),
        )


def decision_scores(scores: FloatArray, flags: BoolArray, threshold: float) -> FloatArray:
    """The scores, each moved as little as it takes for ``> threshold`` to give the flags."""
    scores = np.asarray(scores, dtype=float)
    above = np.maximum(scores, np.nextafter(threshold, np.inf))
    return np.where(flags, above, np.minimum(scores, threshold))
