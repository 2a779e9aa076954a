"""Three ways to look at a window, and the distance to remembered windows in each."""

from dataclasses import dataclass

import numpy as np

from tsad.kernels.descriptors import window_outlines, window_statistics
from tsad.kernels.neighbours import nearest
from tsad.types import FloatArray, IntArray

_OUTLINE_POINTS = 32
_LEAST_SPREAD = 0.01  # Of the channel's deviation. It keeps a flat window from having a shape.
_NEIGHBOUR_SHARES = np.array([[1 / 3, 1 / 3, 1 / 3], [0.7, 0.15, 0.15], [0.8, 0.1, 0.1]])
"""By view, how much the three nearest count. The farther ones expose an anomaly that repeats."""


def describe(x: FloatArray, starts: IntArray, window: int) -> list[FloatArray]:
    """The statistics, the outline and the z-normalised shape of windows of a ``(time,)`` series."""
    statistics = window_statistics(x, starts, window)
    outline = window_outlines(x, starts, window, _OUTLINE_POINTS)
    shape = (outline - statistics[:, :1]) / np.hypot(statistics[:, 1:2], _LEAST_SPREAD)
    return [statistics, outline, shape]


@dataclass(frozen=True, eq=False)
class ReferenceSet:
    """Some windows of one channel, all of one length, described in each view."""

    window: int
    starts: list[IntArray]
    views: list[FloatArray]
    unit: FloatArray
    """The spread of each statistic, by which it is divided."""
    device: str | None = None

    @classmethod
    def of(
        cls,
        x: FloatArray,
        starts: IntArray,
        shape_starts: IntArray,
        window: int,
        device: str | None = None,
    ) -> "ReferenceSet":
        statistics, outline, shape = describe(x, starts, window)
        if len(shape_starts) > len(starts):
            shape = describe(x, shape_starts, window)[2]
        unit = statistics.std(axis=0) + _LEAST_SPREAD
        return cls(
            window,
            [starts, starts, shape_starts],
            [statistics / unit, outline, shape],
            unit,
            device,
        )

    def distances(self, x: FloatArray, starts: IntArray, own: bool) -> FloatArray:
        """``(views, windows)``. Windows of the memory's ``own`` series skip those they overlap."""
        distances = np.empty((len(self.views), len(starts)))
        for first in range(0, len(starts), 1 << 16):
            batch = slice(first, first + (1 << 16))
            views = describe(x, starts[batch], self.window)
            views[0] /= self.unit
            for view, (queries, references) in enumerate(zip(views, self.views, strict=True)):
                found = nearest(
                    queries,
                    references,
                    _NEIGHBOUR_SHARES.shape[1],
                    query_at=starts[batch] if own else None,
                    reference_at=self.starts[view],
                    exclusion=self.window - 1,
                    apart=self.window // 2,
                    device=self.device,
                )[0]
                # Where neighbours run out, the farthest one found counts again.
                found = np.maximum.accumulate(np.where(np.isfinite(found), found, 0), axis=1)
                distances[view, batch] = found @ _NEIGHBOUR_SHARES[view]
        return distances
