"""Measures of flags: precision, recall and F-scores by point, by event, adjusted and composite.

They are those of "Automated and self-adapting approach to AI-based anomaly detection". A ratio
with nothing to divide by is 0.
"""

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from tsad.errors import InputError
from tsad.kernels.windows import runs
from tsad.types import BoolArray, FloatArray, IntArray

View = Literal["point", "event", "adjusted", "composite"]


@dataclass(frozen=True)
class ConfusionCounts:
    """What is flagged rightly and wrongly, at each of several thresholds."""

    anomalous_rows: int
    events: int
    hit_rows: IntArray
    false_rows: IntArray
    hit_events: IntArray
    rows_of_hit_events: IntArray
    false_runs: IntArray
    """Runs of flags that touch no true event."""

    @classmethod
    def sweep(
        cls, labels: BoolArray, scores: FloatArray, thresholds: FloatArray
    ) -> "ConfusionCounts":
        """Count for ``scores > threshold``. All thresholds together cost a few sorts."""

        def above(values: Any) -> IntArray:
            return len(values) - np.searchsorted(np.sort(values), thresholds, side="right")

        events = runs(labels)
        peaks = np.array([scores[start:stop].max() for start, stop in events])
        false_rows = above(scores[~labels])
        # Each flagged normal row starts a false run, less one for each link to a flagged
        # neighbour. A run that joins two events has lost one too many by then.
        links = np.minimum(scores[1:], scores[:-1])[~(labels[1:] & labels[:-1])]
        inner = [(start, stop) for start, stop in runs(~labels) if start and stop < len(labels)]
        bridges = [scores[start - 1 : stop + 1].min() for start, stop in inner]
        return cls(
            anomalous_rows=int(labels.sum()),
            events=len(events),
            hit_rows=above(scores[labels]),
            false_rows=false_rows,
            hit_events=above(peaks),
            rows_of_hit_events=above(np.repeat(peaks, [stop - start for start, stop in events])),
            false_runs=false_rows - above(links) + above(bridges),
        )

    def precision(self, view: View) -> FloatArray:
        if view == "event":
            return _ratio(self.hit_events, self.hit_events + self.false_runs)
        hits = self.rows_of_hit_events if view == "adjusted" else self.hit_rows
        return _ratio(hits, hits + self.false_rows)

    def recall(self, view: View) -> FloatArray:
        if view in ("event", "composite"):
            return _ratio(self.hit_events, self.events)
        hits = self.rows_of_hit_events if view == "adjusted" else self.hit_rows
        return _ratio(hits, self.anomalous_rows)

    def f_score(self, view: View, beta: float = 1.0) -> FloatArray:
        precision, recall = self.precision(view), self.recall(view)
        return _ratio((1 + beta**2) * precision * recall, beta**2 * precision + recall)


def flag_measures(labels: Any, flags: Any) -> dict[str, float]:
    """All 14 measures, named like ``point_precision``, ``event_f1`` and ``composite_f05``."""
    labels, flags = np.asarray(labels) != 0, np.asarray(flags) != 0
    if labels.ndim != 1 or labels.shape != flags.shape:
        raise InputError(f"Got labels shaped {labels.shape} but flags {flags.shape}.")
    tally = ConfusionCounts.sweep(labels, flags.astype(float), np.array([0.5]))
    found = {}
    for view in get_args(View):
        if view != "composite":
            found[f"{view}_precision"] = tally.precision(view)
            found[f"{view}_recall"] = tally.recall(view)
        found[f"{view}_f1"] = tally.f_score(view)
        found[f"{view}_f05"] = tally.f_score(view, beta=0.5)
    return {name: float(values[0]) for name, values in found.items()}


def composite_f1(labels: Any, flags: Any) -> float:
    """The harmonic mean of precision by point and recall by event."""
    return flag_measures(labels, flags)["composite_f1"]


def _ratio(part: Any, whole: Any) -> FloatArray:
    return part / np.where(whole > 0, whole, 1)
