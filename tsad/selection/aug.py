"""Growing a set of reliable labels while pruning the pool.

After "AutoOD: Automatic Outlier Detection".
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tsad.data.scaling import Scaler
from tsad.detectors.settings import setting
from tsad.scoring.aggregation import AggregationConfig
from tsad.selection.pool import ScoredPool
from tsad.selection.pseudo import SHARES, RbfClassifier, Student, some, votes
from tsad.types import BoolArray, FloatArray, IntArray

_SURE = 0.99
_MOST_IMBALANCE = 1000
_SAMPLE_ROWS, _SAMPLE_OUTLIERS = 2048, 256


def reliable_labels(cast: IntArray, families: list[str]) -> tuple[BoolArray, BoolArray]:
    """Inliers have the fewest votes, and outliers all of them.

    If that leaves next to no outliers, all the votes of one family of members suffice.
    """
    total, unanimous = cast.sum(axis=1), cast == len(SHARES)
    inliers, outliers = total == total.min(), unanimous.all(axis=1)
    if inliers.sum() > _MOST_IMBALANCE * outliers.sum():
        for family in set(families):
            outliers |= unanimous[:, np.equal(families, family)].all(axis=1)
    return inliers, outliers & ~inliers


def survivors(coefficients: FloatArray) -> BoolArray:
    """Which members stay: those with weight enough, and in any case the weightiest."""
    bar = max(0, coefficients.mean() - coefficients.std(), coefficients.min())
    return (coefficients > bar) | (coefficients == coefficients.max())


@dataclass(eq=False)
class _Sample:
    """Some rows of the series, and their labels so far."""

    features: FloatArray
    scores: FloatArray
    cast: IntArray
    inliers: BoolArray
    outliers: BoolArray
    seed: int

    def classifier(self) -> RbfClassifier:
        return RbfClassifier.fit(self.features, self.inliers, self.outliers, self.seed)

    def prune(self, rounds: int) -> IntArray:
        """Relabel and drop members in turn, starting with all. Returns those that are left."""
        kept = np.arange(self.scores.shape[1])
        for _ in range(rounds):
            self._relabel(kept)
            stay = survivors(self._regression(kept)[1])
            if stay.all():
                break
            kept = kept[stay]
        return kept

    def _relabel(self, kept: IntArray) -> None:
        """Trust what windows and scores agree on, unless that would leave only one class."""
        both = np.array([self.classifier()(self.features), self._regression(kept)[0]])
        agreed, cast = (both[0] > 0.5) == (both[1] > 0.5), self.cast[:, kept]
        outliers = agreed & ((cast == len(SHARES)).all(axis=1) | (both > _SURE).all(axis=0))
        inliers = (cast.sum(axis=1) == 0) & (both < 1 - _SURE).all(axis=0)
        if inliers.any() and outliers.any():
            self.inliers, self.outliers = inliers, outliers

    def _regression(self, kept: IntArray) -> tuple[FloatArray, FloatArray]:
        """Each row's probability from the members' scores, and each member's coefficient."""
        from sklearn.linear_model import LogisticRegression

        scores, labelled = self.scores[:, kept], self.inliers | self.outliers
        model = LogisticRegression(solver="liblinear", random_state=self.seed)
        model.fit(scores[labelled], self.outliers[labelled])
        return model.predict_proba(scores)[:, 1], model.coef_[0]


class Aug(Student):
    """Trains a classifier on the rows that members agree on, and drops members that dissent."""

    name = "aug"

    variant: Literal["ensemble", "classifier", "majority"] = setting(
        "ensemble",
        "The mean of the members that survive, the last classifier, or the first classifier.",
    )
    rounds: int = setting(10, "The most rounds in each of the two passes.", low=1)

    def _learn(self, pool: ScoredPool) -> None:
        super()._learn(pool)
        if self.distilled_ and self.variant == "ensemble":
            chosen = self.insight_.inferred["surviving"]
            aggregation = AggregationConfig(
                ranking=self.name, k=len(chosen), normalisation="minmax"
            )
            self._use(chosen, "for surviving the pruning against reliable labels", aggregation)

    def _distil(self, pool: ScoredPool) -> bool:
        cast = votes(pool.table)
        inliers, outliers = reliable_labels(cast, [pool.members[n].method for n in pool.names])
        if not outliers.any():
            return False
        rows = np.union1d(
            some(~outliers, _SAMPLE_ROWS, self.seed), some(outliers, _SAMPLE_OUTLIERS, self.seed)
        )
        rows = np.union1d(rows, some(inliers, _SAMPLE_OUTLIERS, self.seed))
        scores = np.clip(Scaler.fit(pool.table, "robust").transform(pool.table[rows]), -1e3, 1e3)
        features = self._teach(pool, rows)
        sample = _Sample(features, scores, cast[rows], inliers[rows], outliers[rows], self.seed)

        def refine() -> tuple[IntArray, RbfClassifier]:
            sample.prune(self.rounds)
            return sample.prune(self.rounds), sample.classifier()

        if self.variant == "majority":
            self.classifier_ = sample.classifier()
        else:
            kept, self.classifier_ = pool.memory(f"aug {self.rounds} {self.seed}", refine)
            self.insight_.inferred["surviving"] = [pool.names[index] for index in kept]
            self._rank(self.insight_.inferred["surviving"])
        self.insight_.notes.append(
            f"The members' votes marked {outliers.sum():,} rows as surely anomalous "
            f"and {inliers.sum():,} as surely normal."
        )
        return True

    def _predict(self, features: FloatArray, scores: dict[str, FloatArray]) -> FloatArray:
        return self.classifier_(features)
