"""Choosing an ensemble's window, β and λ without labels, by the median validation error.

This is algorithm 2 of "Unsupervised Time Series Outlier Detection with Diversity-Driven
Convolutional Ensembles". The lowest error is avoided, since a model that rebuilds everything
rebuilds anomalies too.
"""

import logging
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

WINDOWS = tuple(2**power for power in range(2, 9))
TRANSFERS = tuple(tenths / 10 for tenths in range(1, 10))
DIVERSITIES = tuple(float(2**power) for power in range(7))

log = logging.getLogger("tsad")


class Choice(NamedTuple):
    window: int
    transfer: float
    diversity: float


def median_search(
    error: Callable[[Choice], float], windows: Sequence[int], trials: int, seed: int
) -> tuple[Choice, dict[Choice, float]]:
    """The choice, and the error of everything that was tried.

    The median of some random trials is the starting point. Each setting then runs through its
    values while the other two stay there, and takes the value with the median error.
    """
    errors: dict[Choice, float] = {}

    def median(choices: Sequence[Choice]) -> Choice:
        for choice in choices:
            if choice not in errors:
                log.info("Trying window %d, transfer %g, diversity %g", *choice)
                errors[choice] = error(choice)
        return sorted(choices, key=errors.__getitem__)[(len(choices) - 1) // 2]

    axes: dict[str, Any] = {"window": windows, "transfer": TRANSFERS, "diversity": DIVERSITIES}
    grid = [Choice(*values) for values in product(*axes.values())]
    start = median(
        [grid[index] for index in np.random.default_rng(seed).permutation(len(grid))[:trials]]
    )
    chosen = {
        name: getattr(median([start._replace(**{name: value}) for value in values]), name)
        for name, values in axes.items()
    }
    return Choice(**chosen), errors
