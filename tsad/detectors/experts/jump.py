"""Sudden steps to a new level."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tsad.detectors.experts.tail_bound import TailBoundDetector
from tsad.thresholds.tail import tail_bound
from tsad.types import FloatArray, Segments

_SIDE = 3
_BLOCK = 32
_MOST_JUMPS = 4  # A series that jumps more often, such as a square wave, does so by nature.
_LEAST_BOUND = 0.05


class Jump(TailBoundDetector):
    """Scores each row by the step between the medians of the rows before it and from it on.

    This finds a shift in a series that wanders, where no level is odd in itself.
    """

    name = "jump"

    @property
    def reach(self) -> int:
        return _SIDE

    def _fit(self, segments: Segments) -> None:
        steps = np.concatenate([_steps(segment) for segment in segments])
        peaks = np.sort(np.maximum.reduceat(steps, range(0, len(steps), _BLOCK)), axis=0)
        habitual = peaks[-min(_MOST_JUMPS + 1, len(peaks))]
        self.tail_bounds_ = np.maximum(tail_bound(steps), 1.3 * habitual).clip(_LEAST_BOUND)

    def _channel_scores(self, x: FloatArray) -> FloatArray:
        return _steps(x) / self.tail_bounds_


def _steps(x: FloatArray) -> FloatArray:
    padded = np.pad(x, ((_SIDE, _SIDE - 1), (0, 0)), "symmetric")
    medians = np.sort(sliding_window_view(padded, _SIDE, axis=0), axis=2)[:, :, _SIDE // 2]
    return np.abs(medians[_SIDE:] - medians[:-_SIDE])
