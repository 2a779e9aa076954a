"""The exact Kemeny consensus: the order of least total Kendall distance from some rankings."""

from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from tsad.scoring.ranks import borda
from tsad.types import IntArray


def kemeny(rankings: ArrayLike) -> IntArray:
    """The consensus, as one place per item. Among equally good ones it leans to Borda's."""
    table = np.asarray(rankings)
    order = np.argsort(borda(table))
    table = table[:, order]
    margins = np.sign(table[:, None, :] - table[:, :, None]).sum(axis=0)
    return np.argsort(order[_best_order(margins)])


def _best_order(margins: IntArray) -> IntArray:
    """Solve the integer program, which has one variable per pair: whether the pair keeps its order.

    Most triples need no rule against a cycle, so rules are added only once they are broken.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp
    from scipy.sparse import csr_array

    count = len(margins)
    first, second = np.triu_indices(count, 1)
    pair = np.zeros((count, count), dtype=int)
    pair[first, second] = np.arange(len(first))
    low, middle, high = np.array(list(combinations(range(count), 3)), dtype=int).reshape(-1, 3).T
    triples = np.column_stack([pair[low, middle], pair[middle, high], pair[low, high]])
    signs = np.array([1, 1, -1])

    gains = margins[first, second] + 0.5 / max(len(first), 1)
    kept, ruled, whole = (gains > 0).astype(float), np.zeros(len(triples), dtype=bool), False
    while True:
        broken = np.abs(kept[triples] @ signs - 0.5) > 0.5 + 1e-5
        if not broken.any():
            if np.abs(kept - kept.round()).max(initial=0) < 1e-5:
                break
            whole = True  # The relaxed program, which is far quicker, did not suffice.
        ruled |= broken
        rules = triples[ruled]
        matrix = csr_array(
            (np.tile(signs, len(rules)), rules.ravel(), 3 * np.arange(len(rules) + 1)),
            shape=(len(rules), len(gains)),
        )
        kept = milp(
            -gains,
            integrality=np.full(len(gains), whole),
            bounds=Bounds(0, 1),
            constraints=LinearConstraint(matrix, 0, 1),
            options={"mip_rel_gap": 0},
        ).x
    losers = np.where(kept > 0.5, second, first)
    return np.argsort(np.bincount(losers, minlength=count))
