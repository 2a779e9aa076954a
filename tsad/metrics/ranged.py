"""Range-aware areas under curves, which give partial credit near an anomaly.

Both follow "Volume Under the Surface: A New Accuracy Evaluation Measure for Time-Series Anomaly
Detection". Range-PR-AUC is TimeEval's variant of it.
"""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from tsad.errors import InputError
from tsad.kernels.windows import runs
from tsad.types import FloatArray

Area = Literal["trapezoid", "step"]

_THRESHOLDS = 250


class _Curve(NamedTuple):
    recall: FloatArray
    precision: FloatArray
    false_rate: FloatArray

    def pr_area(self, area: Area = "trapezoid") -> float:
        if area == "step":
            return float(np.diff(self.recall, prepend=0) @ self.precision)
        return float(np.trapezoid(np.append(1, self.precision), np.append(0, self.recall)))

    def roc_area(self) -> float:
        return float(np.trapezoid(np.r_[0, self.recall, 1], np.r_[0, self.false_rate, 1]))


def vus_pr(labels: Any, scores: Any, window: int, area: Area = "trapezoid") -> float:
    """The mean area under the range-aware precision-recall curve, over buffers 0 to ``window``.

    ``area`` chooses a benchmark's convention. TSB-UAD takes each area by trapezoids. TSB-AD takes
    it by steps, and its recall does not ask for the buffer's rows that a threshold leaves out.
    """
    if area not in get_args(Area):
        raise InputError(f"The area must be 'trapezoid' or 'step', not {area!r}.")
    curves = _surface(labels, scores, window, whole_buffer=area == "trapezoid")
    return float(np.mean([curve.pr_area(area) for curve in curves]))


def vus_roc(labels: Any, scores: Any, window: int) -> float:
    """The mean area under the range-aware ROC curve, over buffers 0 to ``window``."""
    return float(np.mean([curve.roc_area() for curve in _surface(labels, scores, window)]))


def range_pr_auc(labels: Any, scores: Any, buffer: int = 100) -> float:
    """The area under the range-aware precision-recall curve. Constant scores get 0."""
    sweep = _Sweep(labels, scores, buffer)
    if sweep.constant:
        return 0.0
    half = buffer // 2
    slope = (1 - np.sqrt(0.5)) / max(half, 1)
    return sweep.curve(1 - slope * sweep.nearest, half).pr_area()


def _surface(labels: Any, scores: Any, window: int, whole_buffer: bool = True) -> Iterator[_Curve]:
    sweep = _Sweep(labels, scores, window)
    for buffer in range(window + 1):
        half = buffer // 2
        fading = np.sqrt(1 - np.arange(half + 1) / max(buffer, 1))
        # The buffers of two anomalies add up to more than 1 wherever they meet.
        distance = np.where(sweep.second <= half, 0, np.minimum(sweep.nearest, half))
        yield sweep.curve(fading[distance], half, whole_buffer)


class _Sweep:
    """The thresholds, and for each row near an anomaly the first threshold that predicts it."""

    def __init__(self, labels: Any, scores: Any, buffer: int) -> None:
        labels, scores = np.asarray(labels) != 0, np.asarray(scores, dtype=float)
        if labels.ndim != 1 or labels.shape != scores.shape:
            raise InputError(f"Got labels shaped {labels.shape} but scores {scores.shape}.")
        if not labels.any():
            raise InputError("The labels hold no anomaly, so this measure is undefined.")
        if not np.isfinite(scores).all() or buffer < 0:
            raise InputError("Scores must be finite, and the buffer must not be negative.")
        self.constant = bool(scores.min() == scores.max())
        self.labelled, self.length = int(labels.sum()), len(labels)

        ordered = np.sort(-scores)
        places = np.linspace(0, len(scores) - 1, min(_THRESHOLDS, len(scores))).astype(int)
        self.predicted = np.searchsorted(ordered, ordered[places], side="right")

        starts, stops = np.array(runs(labels)).T
        rows, far = np.arange(len(labels)), len(labels) + buffer + 1
        firsts, lasts = np.r_[starts, 2 * far, 2 * far], np.r_[-far, -far, stops - 1]
        ahead = np.searchsorted(starts, rows)
        before, after = rows - lasts[ahead + 1], firsts[ahead] - rows
        nearest = np.where(labels, 0, np.minimum(before, after))
        beyond = np.minimum(rows - lasts[ahead], firsts[ahead + 1] - rows)
        near = np.flatnonzero(nearest <= buffer // 2)
        self.nearest = nearest[near]
        self.second = np.minimum(np.maximum(before, after), beyond)[near]
        self.level = np.searchsorted(ordered[places], -scores[near])
        self.starts, self.stops, self.rows = starts, stops, near

    def curve(self, soft: FloatArray, half: int, whole_buffer: bool = True) -> _Curve:
        """The curve when labels extend ``half`` rows each way, with the weights ``soft``."""
        count, inside = len(self.predicted), self.nearest <= half
        hits = np.cumsum(np.bincount(self.level, soft * inside, count))
        separate = np.append(True, self.starts[1:] - self.stops[:-1] > 2 * half)
        bounds = np.searchsorted(self.rows, self.starts[separate] - half)
        first_hit = np.minimum.reduceat(np.where(inside, self.level, count - 1), bounds)
        found = np.cumsum(np.bincount(first_hit, minlength=count)) / len(first_hit)
        positives = (self.labelled + hits[-1]) / 2
        asked = positives
        if not whole_buffer:
            buffered = soft * inside * (self.nearest > 0)
            asked = self.labelled + np.cumsum(np.bincount(self.level, buffered, count)) / 2
        return _Curve(
            recall=np.minimum(hits / asked, 1) * found,
            precision=hits / self.predicted,
            false_rate=(self.predicted - hits) / max(self.length - positives, 1),
        )
