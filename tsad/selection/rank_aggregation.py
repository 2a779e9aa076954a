"""A consensus of the other internal measures.

After "Unsupervised Model Selection for Time-series Anomaly Detection".
"""

from typing import Literal, get_args

import numpy as np

from tsad.detectors.settings import setting
from tsad.scoring.ranks import Consensus, borda, influence
from tsad.selection.base import Evaluator
from tsad.selection.centrality import ModelCentrality
from tsad.selection.cluster_quality import ClusterQuality, Index
from tsad.selection.kemeny import kemeny
from tsad.selection.mass import ExcessMass, MassVolume
from tsad.selection.pool import ScoredPool
from tsad.selection.synthetic import Anomaly, Synthetic
from tsad.types import BoolArray, FloatArray, IntArray

Rule = Literal["borda", "partial_borda", "kemeny"]

_PARTIAL_PLACES = 5


def aggregate(rankings: IntArray, rule: Rule) -> IntArray:
    """The consensus under a rule. Partial Borda counts only each ranking's first five places."""
    if rule == "kemeny":
        return kemeny(rankings)
    return borda(np.minimum(rankings, _PARTIAL_PLACES) if rule == "partial_borda" else rankings)


def reliable(rankings: IntArray, consensus: Consensus = kemeny) -> BoolArray:
    """Split the rankings at the widest gap in their influence, and keep the more reliable side."""
    added = influence(rankings, consensus)
    ordered = np.sort(added)
    if np.ptp(added) < 1e-9:
        return np.ones(len(rankings), dtype=bool)
    return added <= ordered[np.diff(ordered).argmax()]


def _judges(seed: int) -> dict[str, Evaluator]:
    return {
        "excess mass": ExcessMass(seed=seed),
        "mass volume": MassVolume(seed=seed),
        **{f"cluster {index}": ClusterQuality(index=index) for index in get_args(Index)},
        **{f"centrality {count}": ModelCentrality(neighbours=count) for count in (1, 3, 5)},
        **{f"planted {kind}": Synthetic(anomaly=kind, seed=seed) for kind in get_args(Anomaly)},
    }


class RankAggregation(Evaluator):
    """Chooses the member that leads a consensus of 21 internal measures."""

    name = "rank_aggregation"
    figure = "place in the consensus"

    rule: Rule = setting("borda", "How the rankings are joined.")
    trimmed: bool = setting(False, "First drop the rankings that disagree most with the others.")

    @property
    def lowest_wins(self) -> bool:
        return True

    def _evaluate(self, pool: ScoredPool) -> FloatArray:
        rankings = self._rankings(pool)
        table = np.array(list(rankings.values()))
        if self.trimmed:
            table = table[self._reliable(pool)]
        return aggregate(table, self.rule) + 1.0

    def _learn(self, pool: ScoredPool) -> None:
        super()._learn(pool)
        if len(pool.names) == 1:
            return
        rankings, rest = self._rankings(pool), [n for n in self._own if n not in pool.names]
        for judge, places in rankings.items():
            self.insight_.rankings[judge] = [pool.names[at] for at in np.argsort(places)] + rest
        if self.trimmed:
            dropped = np.array(list(rankings))[~self._reliable(pool)]
            self.insight_.inferred["dropped rankings"] = dropped.tolist()

    def _rankings(self, pool: ScoredPool) -> dict[str, IntArray]:
        def rank() -> dict[str, IntArray]:
            merits = {name: judge.merits(pool) for name, judge in _judges(self.seed).items()}
            return {name: pool.places(own) for name, own in merits.items()}

        return pool.memory(f"rankings {self.seed}", rank)

    def _reliable(self, pool: ScoredPool) -> BoolArray:
        table = np.array(list(self._rankings(pool).values()))
        return pool.memory(f"reliable {self.seed}", lambda: reliable(table))
