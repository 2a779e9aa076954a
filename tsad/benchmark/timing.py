"""The unit of every speed figure: one warm ``stumpy.stump`` on the same machine."""

import time
from collections.abc import Callable
from functools import cache

import numpy as np

from tsad.types import FloatArray

WINDOW = 100


def random_walk(points: int = 65536) -> FloatArray:
    """The series on which the unit is measured."""
    return np.random.default_rng(0).standard_normal(points).cumsum()


def best_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The shortest wall time of several calls."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - started)
    return min(seconds)


@cache
def stump_seconds(points: int = 65536, repeats: int = 1) -> float:
    """Seconds for one profile with window 100, not counting the time stumpy takes to compile."""
    import stumpy

    stumpy.stump(random_walk(4 * WINDOW), WINDOW)
    x = random_walk(points)
    return best_seconds(lambda: stumpy.stump(x, WINDOW), repeats)
