"""Sudden steps to a new level."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tsad.alarms.tail import tail_edge
from tsad.detectors.edge import EdgeDetector
from tsad.types import FloatArray, Pieces

_SIDE = 3
_BLOCK = 32
_MOST_JUMPS = 4  # A series that jumps more often, such as a square wave, does so by nature.
_LEAST_EDGE = 0.05


class Jump(EdgeDetector):
    """Scores each row by the step between the medians of the rows before it and from it on.

    This finds a shift in a series that wanders, where no level is odd in itself.
    """

    name = "jump"

    @property
    def reach(self) -> int:
        return _SIDE

    def _fit(self, pieces: Pieces) -> None:
        steps = np.concatenate([_steps(piece) for piece in pieces])
        peaks = np.sort(np.maximum.reduceat(steps, range(0, len(steps), _BLOCK)), axis=0)
        habitual = peaks[-min(_MOST_JUMPS + 1, len(peaks))]
        self.edges_ = np.maximum(tail_edge(steps), 1.3 * habitual).clip(_LEAST_EDGE)

    def _blame(self, x: FloatArray) -> FloatArray:
        return _steps(x) / self.edges_


def _steps(x: FloatArray) -> FloatArray:
    padded = np.pad(x, ((_SIDE, _SIDE - 1), (0, 0)), "symmetric")
    medians = np.sort(sliding_window_view(padded, _SIDE, axis=0), axis=2)[:, :, _SIDE // 2]
    return np.abs(medians[_SIDE:] - medians[:-_SIDE])
