"""Greedy ensemble selection.

After "Ensembles for Unsupervised Outlier Detection: Challenges and Research Questions".
"""

import numpy as np

from tsad.scoring.aggregation import AggregationConfig
from tsad.selection.base import PoolMethod
from tsad.selection.centrality import kendall_tau, sampled
from tsad.selection.pool import ScoredPool
from tsad.types import FloatArray


def grow_ensemble(table: FloatArray) -> dict[int, float]:
    """The columns that join, in order, each with its rank correlation with those before it.

    The first is compared with all. Growth stops when the best newcomer would lower the mean.
    """
    from scipy.stats import rankdata

    inverse = 1 / rankdata(-table, axis=0)
    joined: dict[int, float] = {}
    while waiting := [column for column in range(table.shape[1]) if column not in joined]:
        target = inverse[:, list(joined) or waiting].mean(axis=1)
        taus = [kendall_tau(inverse[:, column], target) for column in waiting]
        if joined and max(taus) < np.mean(list(joined.values())) - 1e-12:
            break
        joined[waiting[np.argmax(taus)]] = max(taus)
    return joined


class Ue(PoolMethod):
    """Starts from the member nearest the consensus, and adds others while they agree as well."""

    name = "ue"

    def _learn(self, pool: ScoredPool) -> None:
        joined = grow_ensemble(sampled(pool.table, self.seed))
        chosen = [pool.names[column] for column in joined]
        self._report(chosen, "Kendall tau on joining", np.array(list(joined.values())))
        self._rank(chosen)
        aggregation = AggregationConfig(ranking=self.name, k=len(chosen), normalisation="minmax")
        self._use(chosen, "for agreeing on the order of the rows", aggregation)
