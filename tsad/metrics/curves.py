"""Areas under the point-wise curves, equal to scikit-learn's without its import time."""

from typing import Any

import numpy as np

from tsad.errors import InputError
from tsad.types import IntArray


def roc_auc(labels: Any, scores: Any) -> float:
    """The chance that an anomalous row scores above a normal one, a tie counting half."""
    hits, false = _counts(labels, scores)
    if not false[-1]:
        raise InputError("The labels hold no normal row, so ROC-AUC is undefined.")
    return float(np.trapezoid(np.append(0, hits) / hits[-1], np.append(0, false) / false[-1]))


def pr_auc(labels: Any, scores: Any) -> float:
    """Average precision: the area under the precision-recall curve, taken in steps."""
    hits, false = _counts(labels, scores)
    return float(np.diff(hits, prepend=0) @ (hits / (hits + false)) / hits[-1])


def _counts(labels: Any, scores: Any) -> tuple[IntArray, IntArray]:
    """The anomalous and the normal rows at or above each distinct score, highest first."""
    labels, scores = np.asarray(labels) != 0, np.asarray(scores, dtype=float)
    if labels.ndim != 1 or labels.shape != scores.shape:
        raise InputError(f"Got labels shaped {labels.shape} but scores {scores.shape}.")
    if not labels.any():
        raise InputError("The labels hold no anomaly, so this measure is undefined.")
    if not np.isfinite(scores).all():
        raise InputError("Scores must be finite.")
    order = np.argsort(-scores)
    last = np.append(np.flatnonzero(np.diff(scores[order])), len(scores) - 1)
    hits = np.cumsum(labels[order])[last]
    return hits, last + 1 - hits
