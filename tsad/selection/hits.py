"""Members as hubs and rows as authorities.

After "The Need for Unsupervised Outlier Model Selection: A Review and Evaluation of Internal
Evaluation Strategies".
"""

import numpy as np

from tsad.selection.base import Distiller
from tsad.selection.pool import ScoredPool
from tsad.types import FloatArray

_LEVELS = 2048


def hub_weights(ranks: FloatArray) -> FloatArray:
    """Where the HITS iteration on ``(rows, members)`` ends, scaled to sum to 1."""
    hubs = np.abs(np.linalg.eigh(ranks.T @ ranks)[1][:, -1])
    return hubs / hubs.sum()


def _ranks(scores: FloatArray, levels: FloatArray) -> FloatArray:
    """The share of the training scores below each score. Ties take the middle of their span."""
    values, first, counts = np.unique(levels, return_index=True, return_counts=True)
    return np.interp(scores, values, (first + counts / 2) / len(levels))


class Hits(Distiller):
    """A mean of the members' ranks, in which members that back the leading rows weigh more."""

    name = "hits"

    def _distil(self, pool: ScoredPool) -> bool:
        shares = np.linspace(0, 1, _LEVELS)
        self.levels_ = {name: np.quantile(self._own[name], shares) for name in pool.names}
        self.hubs_ = hub_weights(self._ranked(self._own))
        self._report(pool.names, "hub weight", self.hubs_)
        self._rank([pool.names[index] for index in np.argsort(-self.hubs_, kind="stable")])
        self.insight_.notes.append(f"Weighed the ranks of {len(pool.names)} members by HITS.")
        return True

    def _generate(self, x: FloatArray, scores: dict[str, FloatArray]) -> FloatArray:
        return self._ranked(scores) @ self.hubs_

    def _ranked(self, scores: dict[str, FloatArray]) -> FloatArray:
        return np.column_stack([_ranks(scores[name], own) for name, own in self.levels_.items()])
