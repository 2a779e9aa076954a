"""Plain ensembles, from "Theoretical Foundations and Algorithms for Outlier Ensembles"."""

from typing import Literal

import numpy as np

from tsad.detectors.settings import setting
from tsad.scoring.aggregation import AggregationConfig, Aggregator
from tsad.selection.base import PoolMethod
from tsad.selection.pool import ScoredPool
from tsad.types import FloatArray


class OutlierEnsemble(PoolMethod):
    """Joins all members' z-scores: by their mean, their maximum, or an average of maxima."""

    name = "outlier_ensemble"

    combination: Literal["aom", "mean", "max"] = setting(
        "aom", "aom averages the maxima of random groups.", search=["aom", "mean", "max"]
    )
    groups: int = setting(20, "How many groups aom draws.", low=1, high=10_000)
    group_size: int = setting(5, "Members per group, and at most half the pool.", low=1)

    def _learn(self, pool: ScoredPool) -> None:
        names = pool.names
        if self.combination != "aom":
            self._aggregate(
                self._own, AggregationConfig(members=tuple(names), combination=self.combination)
            )
            self.insight_.notes.append(f"Took the {self.combination} of {len(names)} members.")
            return
        rng, size = np.random.default_rng(self.seed), min(self.group_size, -(-len(names) // 2))
        self.groups_ = np.array([rng.permutation(len(names))[:size] for _ in range(self.groups)])
        self.aggregator_ = Aggregator.fit(self._own, AggregationConfig(members=tuple(names)), {})
        self._report(names, "groups", np.bincount(self.groups_.ravel(), minlength=len(names)))
        self.insight_.notes.append(
            f"Averaged the maxima of {self.groups} random groups of {size} "
            f"out of {len(names)} members."
        )

    def _combine(self, x: FloatArray, scores: dict[str, FloatArray]) -> FloatArray:
        if self.insight_.aggregation is not None:
            return self.aggregator_(scores)
        table = self.aggregator_.normaliser(
            np.array([scores[name] for name in self.aggregator_.members]).T
        )
        return np.divide(sum(table[:, group].max(axis=1) for group in self.groups_), self.groups)
