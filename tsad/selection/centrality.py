"""Model centrality, from "Unsupervised Model Selection for Time-series Anomaly Detection"."""

from itertools import combinations

import numpy as np

from tsad.detectors.settings import setting
from tsad.kernels.windows import subsample
from tsad.selection.base import Evaluator
from tsad.selection.pool import ScoredPool
from tsad.types import FloatArray

_MOST_ROWS = 2048


def sampled(table: FloatArray, seed: int) -> FloatArray:
    """Enough rows to know a rank correlation to about 0.015."""
    return table[subsample(np.arange(len(table)), _MOST_ROWS, seed)]


def kendall_tau(first: FloatArray, second: FloatArray) -> float:
    """Kendall's tau-b, which allows for ties. It is 0 if either side is constant."""
    from scipy.stats import kendalltau

    if not (np.ptp(first) and np.ptp(second)):
        return 0.0
    return float(kendalltau(first, second).statistic)


def kendall_distances(table: FloatArray) -> FloatArray:
    """Between each two columns, the share of pairs of rows that they order differently."""
    distances = np.zeros((table.shape[1],) * 2)
    for one, other in combinations(range(table.shape[1]), 2):
        distances[one, other] = (1 - kendall_tau(table[:, one], table[:, other])) / 2
    return distances + distances.T


class ModelCentrality(Evaluator):
    """Chooses the member that orders the rows most like its nearest other members."""

    name = "model_centrality"
    figure = "Kendall distance"

    neighbours: int = setting(5, "How many other members count.", low=1, search=[1, 3, 5])

    @property
    def lowest_wins(self) -> bool:
        return True

    def _evaluate(self, pool: ScoredPool) -> FloatArray:
        distances = pool.memory(
            "distances", lambda: kendall_distances(sampled(pool.pooled, pool.seed))
        )
        return np.sort(distances, axis=1)[:, 1 : 1 + self.neighbours].mean(axis=1)
