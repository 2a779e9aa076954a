"""Cleaning noisy labels with networks, which learn right labels sooner than wrong ones.

After "AutoOD: Automatic Outlier Detection".
"""

import warnings
from typing import Literal

import numpy as np

from tsad.detectors.settings import setting
from tsad.kernels.windows import subsample
from tsad.selection.pool import ScoredPool
from tsad.selection.pseudo import SHARES, RbfClassifier, Student, some, top, votes
from tsad.types import BoolArray, FloatArray

Start = Literal["majority", "individual", "ratio", "mean"]

_SURE = 0.9999
_SAMPLE_ROWS = 768
_BATCH_ROWS = 64


def first_labels(table: FloatArray, start: Start) -> BoolArray:
    """The rows that count as anomalous at first, from ``(rows, members)`` scaled from 0 to 1."""
    if start == "majority":
        return votes(table).mean(axis=1) > len(SHARES) / 4
    if start == "individual":
        return top(table, 0.05).sum(axis=1) > 0
    mean = table.mean(axis=1)
    return top(mean, 0.15) if start == "ratio" else mean > mean.mean() + mean.std()


def clean_labels(
    features: FloatArray, labels: BoolArray, spared: BoolArray, rounds: int, seed: int
) -> tuple[BoolArray, BoolArray]:
    """Which rows to trust, and their labels, as they stand at the start of the last round.

    ``spared`` rows are never removed. A rare anomaly is as hard to learn as a wrong label.
    """
    kept = np.ones(len(labels), dtype=bool)
    for _ in range(rounds - 1):
        early = _probabilities(features, labels, kept, 3, seed)
        loss = -np.log(np.maximum(np.where(labels, early, 1 - early), 1e-12))
        removed = kept & ~spared & (loss > loss[kept].mean() + loss[kept].std())
        readmitted, late = ~kept, early
        if readmitted.any():
            late = _probabilities(features, labels, kept, 10, seed)
            readmitted &= np.maximum(late, 1 - late) > _SURE
        relabelled, rest = np.where(readmitted, late > 0.5, labels), kept & ~removed | readmitted
        if readmitted.sum() >= removed.sum() or len(np.unique(relabelled[rest])) < 2:
            break
        kept, labels = rest, relabelled
    return kept, labels


def _probabilities(
    features: FloatArray, labels: BoolArray, kept: BoolArray, epochs: int, seed: int
) -> FloatArray:
    """Train a fresh network on the kept rows, and ask it about all."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPClassifier

    network = MLPClassifier(
        hidden_layer_sizes=(50, 100, 50),
        solver="sgd",
        learning_rate_init=0.01,
        batch_size=min(_BATCH_ROWS, int(kept.sum())),
        max_iter=epochs,
        random_state=seed,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        network.fit(features[kept], labels[kept])
    return network.predict_proba(features)[:, 1].astype(float)


class Clean(Student):
    """Labels rows by the members' scores, weeds out doubtful labels, and trains a classifier."""

    name = "clean"

    start: Start = setting(
        "majority",
        "Anomalous at first: a quarter of the votes, any member's top 5%, the top 15% of the "
        "mean score, or a mean score one deviation above average.",
    )
    rounds: int = setting(10, "The most rounds of cleaning.", low=1)

    def _distil(self, pool: ScoredPool) -> bool:
        marked = first_labels(pool.table, self.start)
        if marked.all() or not marked.any():
            return False
        spared = marked & top(pool.table.mean(axis=1), SHARES[0])
        rows = subsample(np.arange(len(marked)), _SAMPLE_ROWS, self.seed)
        rare = [some(mask, _BATCH_ROWS, self.seed) for mask in (spared, marked, ~marked)]
        rows = np.unique(np.concatenate([rows, *rare]))
        features = self._teach(pool, rows)
        kept, labels = clean_labels(features, marked[rows], spared[rows], self.rounds, self.seed)
        self.classifier_ = RbfClassifier.fit(features, kept & ~labels, kept & labels, self.seed)
        self.insight_.notes.append(
            f"The members marked {marked.sum():,} rows as anomalous. Cleaning kept "
            f"{kept.sum():,} of {len(rows):,} sampled labels, which trained the classifier."
        )
        return True

    def _predict(self, features: FloatArray, scores: dict[str, FloatArray]) -> FloatArray:
        return self.classifier_(features)
