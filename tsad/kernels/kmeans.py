"""k-means on the neighbour search, which spares the default path scikit-learn's import."""

import numpy as np

from tsad.kernels.compiler import kernel
from tsad.kernels.neighbours import nearest
from tsad.types import FloatArray, IntArray


def fit_kmeans(
    points: FloatArray, k: int, seed: int, rounds: int = 12, plus_plus: bool = True
) -> FloatArray:
    """At most ``k`` centres, by Lloyd's rounds from a k-means++ or a uniform start.

    k-means++ seeks out rare points; a uniform start leaves them far from every centre.
    """
    points = np.ascontiguousarray(points, dtype=np.float64)
    rng = np.random.default_rng(seed)
    k = min(k, len(points))
    chosen = _spread_out(points, rng.random(k)) if plus_plus else rng.permutation(len(points))[:k]
    centres = points[chosen]
    labels: IntArray = np.empty(0, dtype=np.int64)
    for _ in range(rounds):
        previous, labels = labels, nearest(points, centres)[1].ravel()
        if np.array_equal(previous, labels):
            break
        sizes = np.bincount(labels, minlength=len(centres))
        centres = _sums(points, labels, len(centres))[sizes > 0] / sizes[sizes > 0, None]
    return centres


@kernel(fastmath=True)
def _spread_out(points: FloatArray, draws: FloatArray) -> IntArray:
    """Draw each point with a chance in proportion to its squared distance from those before."""
    chosen = np.zeros(len(draws), dtype=np.int64)
    gaps = np.ones(len(points))
    for turn in range(len(draws)):
        left, pick = draws[turn] * gaps.sum(), 0
        while pick < len(points) - 1 and left >= gaps[pick]:
            left -= gaps[pick]
            pick += 1
        chosen[turn] = pick
        for row in range(len(points)):
            gap = 0.0
            for place in range(points.shape[1]):
                gap += (points[row, place] - points[pick, place]) ** 2
            gaps[row] = gap if turn == 0 else min(gap, gaps[row])
    return chosen


@kernel()
def _sums(points: FloatArray, labels: IntArray, count: int) -> FloatArray:
    sums = np.zeros((count, points.shape[1]))
    for row in range(len(points)):
        for place in range(points.shape[1]):
            sums[labels[row], place] += points[row, place]
    return sums
