"""Joining several rankings of the same items.

A *ranking* is an array with one place per item, 0 being the best; items may share a place. Several
rankings are the rows of a matrix. Influence follows "Unsupervised Model Selection for Time-series
Anomaly Detection".
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from tsad.types import FloatArray, IntArray

Consensus = Callable[[ArrayLike], IntArray]


def places_by(merit: ArrayLike) -> IntArray:
    """Rank along the last axis, highest merit first. Equals keep their order."""
    order = np.argsort(-np.asarray(merit, dtype=float), axis=-1, kind="stable")
    return np.argsort(order, axis=-1)


def places_of(chosen: Sequence[int], count: int) -> IntArray:
    """The ranking that lists ``chosen`` in order. Items left out share place ``count``."""
    places = np.full(count, count)
    places[list(chosen)] = np.arange(len(chosen))
    return places


def borda(rankings: ArrayLike) -> IntArray:
    """The consensus that orders items by the sum of their places."""
    return places_by(-np.sum(rankings, axis=0))


def kendall_distance(first: ArrayLike, second: ArrayLike) -> int:
    """The number of pairs that two rankings put in opposite order."""
    opposed = np.subtract.outer(first, first) * np.subtract.outer(second, second) < 0
    return int(opposed.sum()) // 2


def disagreement(rankings: ArrayLike, consensus: Consensus = borda) -> float:
    """The mean Kendall distance of some rankings from their own consensus."""
    agreed = consensus(rankings)
    return float(np.mean([kendall_distance(row, agreed) for row in np.asarray(rankings)]))


def influence(rankings: ArrayLike, consensus: Consensus = borda) -> FloatArray:
    """How much each ranking adds to the disagreement. An unreliable one adds most."""
    table = np.asarray(rankings)
    if len(table) < 2:
        return np.zeros(len(table))
    without = [disagreement(np.delete(table, row, axis=0), consensus) for row in range(len(table))]
    return disagreement(table, consensus) - np.array(without)


def minimum_influence(rankings: ArrayLike) -> IntArray:
    """The ranking of least influence, with its ties broken by the consensus."""
    chosen = np.asarray(rankings)[influence(rankings).argmin()]
    return np.argsort(np.lexsort((borda(rankings), chosen)))
