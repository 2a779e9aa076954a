"""Where in a known cycle each row stands, told from the rows around it."""

import numpy as np

from tsad.kernels.compiler import kernel
from tsad.types import FloatArray, IntArray


@kernel(fastmath=True)
def track_phase(
    y: FloatArray, weights: FloatArray, template: FloatArray, radius: int, low: float, high: float
) -> IntArray:
    """For each row, the place in a circular template that best fits the rows within ``radius``.

    The fit is by weighted least squares, and may shift the template by ``low`` to ``high``.
    """
    rows, length = len(y), len(template)
    twice = np.concatenate((template, template))
    sums, squares, costs = np.zeros(length), np.zeros(length), np.empty(length)
    places, total = np.zeros(rows, dtype=np.int64), 0.0
    for entering in range(rows + radius):
        for row, sign in ((entering, 1.0), (entering - 2 * radius - 1, -1.0)):
            if 0 <= row < rows:
                weight, ahead = sign * weights[row], twice[row % length :]
                total += weight
                for offset in range(length):
                    miss = y[row] - ahead[offset]
                    sums[offset] += weight * miss
                    squares[offset] += weight * miss * miss
        if entering >= radius:
            share = 1 / max(total, 1e-9)
            for offset in range(length):
                shift = min(max(sums[offset] * share, low), high)
                costs[offset] = squares[offset] + shift * (shift * total - 2 * sums[offset])
            places[entering - radius] = (entering - radius + costs.argmin()) % length
    return places
