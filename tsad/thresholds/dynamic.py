"""A threshold that follows the scores, with pruning of the weakest alarms.

From "Detecting Spacecraft Anomalies Using LSTMs and Nonparametric Dynamic Thresholding".
"""

from dataclasses import dataclass

import numpy as np

from tsad.errors import InputError
from tsad.kernels.windows import runs, window_starts
from tsad.types import BoolArray, FloatArray, Span


@dataclass(frozen=True)
class DynamicThreshold:
    """In each window, cuts off the few scores whose removal calms the rest the most."""

    window: int = 2100
    step: int | None = None
    """Rows between windows; half a window unless given."""
    z_low: float = 2.5
    z_high: float = 11.5
    """Cuts are tried every half deviation between these distances from the mean."""
    padding: int = 30
    """Rows flagged on either side of a score above the cut."""
    prune: float = 0.13
    """The drop to the next peak, as a share, that a peak and those above it need to stay."""

    def __post_init__(self) -> None:
        if self.window < 2 or not 1 <= (1 if self.step is None else self.step) <= self.window:
            raise InputError("The window must be at least 2 rows, and the step from 1 to a window.")
        if not 0 <= self.z_low <= self.z_high <= 1000:
            raise InputError("The range of z must run upwards, between 0 and 1000.")
        if self.padding < 0 or not 0 <= self.prune <= 1:
            raise InputError("Padding must not be negative, and prune must lie between 0 and 1.")

    def flag(self, scores: FloatArray) -> BoolArray:
        """Which rows are anomalous."""
        return self._severity(scores) > 0

    def events(self, scores: FloatArray) -> list[tuple[Span, float]]:
        """Each run of flags, with its severity."""
        severity = self._severity(scores)
        return [((a, b), float(severity[a:b].mean())) for a, b in runs(severity > 0)]

    def _severity(self, scores: FloatArray) -> FloatArray:
        """For each row, the mean severity of the runs that cover it."""
        scores = np.asarray(scores, dtype=float)
        scores = scores - min(scores.min(), 0)
        window = min(self.window, len(scores))
        total, count = np.zeros(len(scores)), np.zeros(len(scores))
        for start in window_starts([scores], window, self.step or max(1, window // 2)):
            for (a, b), severity in self._judge(scores[start : start + window]):
                total[start + a : start + b] += severity
                count[start + a : start + b] += 1
        return total / np.maximum(count, 1)

    def _judge(self, scores: FloatArray) -> list[tuple[Span, float]]:
        cut = self._cut(scores)
        if cut is None:
            return []
        inside = np.zeros(len(scores), dtype=bool)
        for a, b in runs(scores > cut):
            inside[max(a - self.padding, 0) : b + self.padding] = True
        spans = sorted(runs(inside), key=lambda span: -scores[slice(*span)].max())
        peaks = np.array([*(scores[a:b].max() for a, b in spans), scores[~inside].max(initial=0)])
        steep = np.flatnonzero(-np.diff(peaks) / peaks[:-1] >= self.prune)
        severities = (peaks - cut) / (scores.mean() + scores.std())
        return [(spans[rank], severities[rank]) for rank in range(steep.max(initial=-1) + 1)]

    def _cut(self, scores: FloatArray) -> float | None:
        mean, deviation = scores.mean(), scores.std()
        if deviation <= 1e-12 * mean:
            return None

        def merit(cut: float) -> float:
            above = scores > cut
            rest = scores[~above]
            calming = (mean - rest.mean()) / mean + (deviation - rest.std()) / deviation
            return calming / (above.sum() + len(runs(above)) ** 2)

        cuts = mean + deviation * np.arange(self.z_low, self.z_high + 0.25, 0.5)
        return max(cuts[cuts < scores.max()].tolist(), key=merit, default=None)
