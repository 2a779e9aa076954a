"""A search for the numbers under which a noisy, stepwise objective is high."""

from collections.abc import Callable

import numpy as np

from tsad.types import FloatArray

_MOMENTUM = 0.6


def evolve(
    objective: Callable[[FloatArray], float],
    start: FloatArray,
    scales: FloatArray,
    rounds: int,
    rate: float,
    pull: float,
    pairs: int = 12,
) -> FloatArray:
    """Natural evolution strategies with mirrored samples, which climb the *smoothed* objective.

    So the result lies on a broad rise, which carries over to other data better than a narrow peak.
    Each number is tried about ``scales`` away, and ``pull`` draws it back towards ``start``.
    """
    rng, path = np.random.default_rng(0), []
    place, velocity = np.zeros((2, len(start)))
    for _ in range(rounds):
        trials = rng.normal(size=(pairs, len(start)))
        gains = [
            objective(start + scales * (place + trial))
            - objective(start + scales * (place - trial))
            for trial in trials
        ]
        velocity = _MOMENTUM * velocity + gains @ trials / (2 * pairs) - 2 * pull * place
        path.append(place := place + rate * velocity)
    return start + scales * np.mean(path[-max(rounds // 3, 1) :], axis=0)
