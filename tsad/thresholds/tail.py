"""How far the largest of many ordinary values may be expected to reach."""

import numpy as np

from tsad.types import FloatArray

_LEAST_TAIL = 0.2
_LEAST_SPARED = 3


def tail_bound(values: FloatArray, spared: float = 0.01) -> FloatArray:
    """A bound, per column, that ordinary values seldom pass.

    The highest share ``spared`` may be anomalies, and is not looked at. The tail below it is
    carried on as an exponential one, which is generous to Gaussian noise and fair to counts.
    """
    count = len(values)
    bulk = int((1 - max(_LEAST_TAIL, 2.5 * spared)) * (count - 1))
    tail = max(count - 1 - max(_LEAST_SPARED, int(spared * count)), bulk)
    bulk = min(bulk, max(2 * tail - count, 0))
    ordered = np.partition(values, [bulk, tail], axis=0)
    decay = (ordered[tail] - ordered[bulk]) / max(np.log((count - bulk) / (count - tail)), 0.5)
    return ordered[tail] + decay * (np.log(count - tail) + 1)
