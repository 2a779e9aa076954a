"""Eight ways to rank an ensemble's members by quality and diversity, and their aggregate.

From "AutoTSAD: Unsupervised Holistic Anomaly Detection for Time Series Data".
"""

import warnings
from collections.abc import Callable, Mapping
from itertools import product
from typing import Literal

import numpy as np

from tsad.scoring.normalise import normalise
from tsad.scoring.ranks import minimum_influence, places_of
from tsad.types import FloatArray

Ranking = Literal[
    "minimum_influence",
    "training_quality",
    "training_result",
    "k_medoids",
    "affinity_propagation",
    "greedy_euclidean",
    "greedy_overlap",
    "mmq_euclidean",
    "mmq_overlap",
]

_QUALITY_WEIGHT = 0.3  # Of the marginal quality; the rest of it is diversity.


def rank_members(
    scores: Mapping[str, FloatArray],
    quality: Mapping[str, float],
    wins: Mapping[str, int],
    clusters: int = 6,
) -> dict[str, list[str]]:
    """All members, best first, under every ranking. Equals keep the order of ``scores``.

    ``quality`` and ``wins`` come from planted anomalies. A clustering lists the centres of its
    clusters first and then the other members, so that any number can be taken from it.
    """
    names = list(scores)
    merit = np.array([quality[name] for name in names], dtype=float)
    won = np.array([wins[name] for name in names], dtype=float)
    euclidean, overlap = scoring_distances(scores)
    by_wins = np.lexsort((-merit, -won)).tolist()
    by_quality = np.argsort(-merit, kind="stable").tolist()
    result = normalise(merit, "minmax") + normalise(won, "minmax")
    medoids, exemplars = k_medoids(euclidean, clusters), _exemplars(euclidean)
    orders = {
        "training_quality": by_quality,
        "training_result": np.argsort(-result, kind="stable").tolist(),
        "k_medoids": [member for member in by_wins if member in medoids],
        "affinity_propagation": [member for member in by_wins if member in exemplars],
        "greedy_euclidean": _farthest_first(by_wins, euclidean),
        "greedy_overlap": _farthest_first(by_wins, overlap),
        "mmq_euclidean": _marginal_quality(by_quality, merit, euclidean),
        "mmq_overlap": _marginal_quality(by_quality, merit, overlap),
    }
    places = minimum_influence([places_of(order, len(names)) for order in orders.values()])
    orders = {"minimum_influence": np.argsort(places).tolist(), **orders}
    return {
        ranking: [names[member] for member in dict.fromkeys(order + by_wins)]
        for ranking, order in orders.items()
    }


def scoring_distances(scores: Mapping[str, FloatArray]) -> tuple[FloatArray, FloatArray]:
    """Between all members' Gaussian-normalised scores: the Euclidean distance, and one minus the
    Jaccard index of the rows that lie two deviations above their mean.
    """
    table = np.array([normalise(curve, "gaussian") for curve in scores.values()])
    products = np.einsum("it,jt->ij", table, table)
    own = np.diag(products)
    euclidean = np.sqrt(np.maximum(own[:, None] + own - 2 * products, 0))
    marked = table > (table.mean(axis=1) + 2 * table.std(axis=1))[:, None]
    both = np.array([np.count_nonzero(marked & marks, axis=1) for marks in marked])
    counts = np.diag(both)
    either = np.maximum(counts[:, None] + counts - both, 1)
    # A member that marks nothing adds nothing, so it must not look different.
    return euclidean, np.where(np.outer(counts > 0, counts > 0), 1 - both / either, 0.0)


def k_medoids(distances: FloatArray, k: int) -> list[int]:
    """Partitioning around medoids: add the best medoid ``k`` times, then swap while that helps."""

    def cost(medoids: list[int]) -> float:
        return float(distances[medoids].min(axis=0).sum())

    items, medoids = range(len(distances)), list[int]()
    for _ in range(min(k, len(distances))):
        medoids = min(([*medoids, item] for item in items if item not in medoids), key=cost)
    while True:
        swaps = (
            [item if medoid == old else medoid for medoid in medoids]
            for old, item in product(medoids, items)
            if item not in medoids
        )
        best = min(swaps, key=cost, default=medoids)
        if cost(best) >= cost(medoids):
            return medoids
        medoids = best


def _exemplars(distances: FloatArray) -> list[int]:
    """The centres that affinity propagation finds. There are none if it does not settle."""
    from sklearn.cluster import affinity_propagation

    with warnings.catch_warnings(action="ignore"):
        return list(affinity_propagation(-(distances**2), damping=0.5, random_state=0)[0])


def _farthest_first(order: list[int], distances: FloatArray) -> list[int]:
    return _grow(order, lambda chosen: distances[chosen].mean(axis=0))


def _marginal_quality(order: list[int], merit: FloatArray, distances: FloatArray) -> list[int]:
    apart = distances / (distances.max() or 1.0)
    worth = _QUALITY_WEIGHT * normalise(merit, "minmax")
    return _grow(order, lambda chosen: worth + (1 - _QUALITY_WEIGHT) * apart[chosen].min(axis=0))


def _grow(order: list[int], gains: Callable[[list[int]], FloatArray]) -> list[int]:
    """Start with the first of ``order``, and keep adding the member that gains most."""
    chosen, left = order[:1], order[1:]
    while left:
        chosen.append(left.pop(int(gains(chosen)[left].argmax())))
    return chosen
