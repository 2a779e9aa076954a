"""Walking decision trees that are kept as flat arrays."""

import numpy as np

from tsad.kernels.compiler import kernel
from tsad.kernels.threads import parallel_map
from tsad.types import FloatArray, IntArray

_TASK_ROWS = 512


def sum_leaves(
    x: FloatArray,
    roots: IntArray,
    children: IntArray,
    feature: IntArray,
    threshold: FloatArray,
    value: FloatArray,
) -> FloatArray:
    """For each row, the sum over the trees of the value of the leaf that it falls into."""
    total = np.zeros((len(x), value.shape[1]))

    def walk(start: int) -> None:
        rows = slice(start, start + _TASK_ROWS)
        part = np.ascontiguousarray(x[rows], dtype=np.float32)  # As scikit-learn compares them.
        _walk(part, roots, children, feature, threshold, value, total[rows])

    parallel_map(walk, range(0, len(x), _TASK_ROWS))
    return total


@kernel()
def _walk(
    x: FloatArray,
    roots: IntArray,
    children: IntArray,
    feature: IntArray,
    threshold: FloatArray,
    value: FloatArray,
    total: FloatArray,
) -> None:
    """All rows step down one tree together, so no step waits for a guessed branch."""
    nodes = np.empty(len(x), dtype=np.int32)
    for root in roots:
        nodes[:] = root
        moving = True
        while moving:
            moving = False
            for row in range(len(x)):
                node = nodes[row]
                nodes[row] = children[node, np.intp(x[row, feature[node]] > threshold[node])]
                moving |= nodes[row] != node
        for row in range(len(x)):
            for output in range(value.shape[1]):
                total[row, output] += value[nodes[row], output]
