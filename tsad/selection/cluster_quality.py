"""Ten indices of how cleanly scores fall into a normal and an anomalous cluster.

After "An Evaluation Method for Unsupervised Anomaly Detection Algorithms". The scores lie on a
line, so sorting and running sums replace every table of pairwise distances.
"""

from typing import Literal

import numpy as np

from tsad.detectors.settings import setting
from tsad.selection.base import Evaluator
from tsad.selection.pool import ScoredPool
from tsad.types import FloatArray

Index = Literal["xb", "std", "r2", "hubert", "ch", "silhouette", "i_index", "db", "sd", "dunn"]

_LOWEST_WINS = ("xb", "std", "db", "sd")
_TINY = 1e-12


def split(scores: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The sorted scores below and above the mean plus 3 deviations, or fewer if none lie above."""
    x = np.sort(scores)
    cuts = np.searchsorted(x, x.mean() + x.std() * np.arange(3, -1, -1), side="right")
    cut = next((cut for cut in cuts if cut < len(x)), len(x))
    return x[:cut], x[cut:]


def indices(scores: FloatArray) -> dict[str, float]:
    """Every index of one scoring. Constant scores have none."""
    low, high = split(scores)
    if not len(low) or not len(high):
        return {}
    count, gap = len(scores), high.mean() - low.mean()
    offsets = [np.abs(part - part.mean()) for part in (low, high)]
    within = max(sum(float(part @ part) for part in offsets), _TINY)
    total, scatter = scores.var() * count, max(sum(part.sum() for part in offsets), _TINY)
    return {
        "xb": within / (count * gap**2),
        "std": np.sqrt(within / (count - 2)),
        "r2": 1 - within / total,
        "hubert": 2 * len(low) * len(high) * gap**2 / (count * (count - 1)),
        "ch": (count - 2) * (total - within) / within,
        "silhouette": (_silhouettes(low, high).sum() + _silhouettes(high, low).sum()) / count,
        "i_index": (gap * np.abs(scores - scores.mean()).sum() / (2 * scatter)) ** 2,
        "db": sum(part.mean() for part in offsets) / gap,
        "sd": _s_dbw(scores, low, high),
        "dunn": (high[0] - low[-1]) / max(np.ptp(low), np.ptp(high), _TINY),
    }


def _silhouettes(own: FloatArray, other: FloatArray) -> FloatArray:
    if len(own) == 1:
        return np.zeros(1)
    before, running = np.arange(1, len(own) + 1), np.cumsum(own)
    inside = (own * (2 * before - len(own)) + running[-1] - 2 * running) / (len(own) - 1)
    outside = np.abs(own - other.mean())
    return (outside - inside) / np.maximum(inside, outside)


def _s_dbw(scores: FloatArray, low: FloatArray, high: FloatArray) -> float:
    """Scatter, plus the density midway between the clusters against that at their centres."""
    spread = low.var() + high.var()
    centres = np.array([low.mean(), high.mean(), (low.mean() + high.mean()) / 2])
    near = np.sum(np.abs(scores - centres[:, None]) <= np.sqrt(spread) / 2 + _TINY, axis=1)
    return float(spread / 2 / scores.var() + near[2] / max(near[0], near[1], 1))


class ClusterQuality(Evaluator):
    """Chooses the member whose high scores stand most clearly apart from the rest."""

    name = "cluster_quality"
    figure = "cluster index"

    index: Index = setting("xb", "The index of cluster quality; xb is Xie-Beni, and sd is S_Dbw.")

    @property
    def lowest_wins(self) -> bool:
        return self.index in _LOWEST_WINS

    def _evaluate(self, pool: ScoredPool) -> FloatArray:
        found = pool.memory("cluster indices", lambda: [indices(own) for own in pool.pooled.T])
        return np.array([own.get(self.index, np.nan) for own in found])
