"""Nearest matches for stretches that each have a length of their own."""

import numpy as np

from tsad.kernels.compiler import kernel
from tsad.types import FloatArray, IntArray

_STEP = 32  # Rows summed between two looks at whether a candidate can still win.


@kernel(fastmath={"reassoc", "contract"})
def match_distances(
    x: FloatArray, spans: IntArray, candidates: IntArray, room: IntArray
) -> FloatArray:
    """The raw distance from each span of ``x`` to the most similar one that does not overlap it.

    Matches start at ``candidates``, each of which has ``room`` unbroken rows from there on. A span
    without any match gets NaN.
    """
    distances = np.full(len(spans), np.nan)
    for index in range(len(spans)):
        start, length = spans[index, 0], spans[index, 1] - spans[index, 0]
        best = np.inf
        for turn in range(len(candidates)):
            other = candidates[turn]
            if room[turn] < length or abs(other - start) <= length:
                continue
            total, done = 0.0, 0
            while done < length and total < best:
                for place in range(done, min(done + _STEP, length)):
                    total += (x[np.uint64(start + place)] - x[np.uint64(other + place)]) ** 2
                done += _STEP
            best = min(best, total)
        if best < np.inf:
            distances[index] = np.sqrt(best)
    return distances
