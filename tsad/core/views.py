"""Three ways to look at a window, and the distance to remembered windows in each."""

from dataclasses import dataclass

import numpy as np

from tsad.core.policy import ShapePolicy
from tsad.kernels.descriptors import window_outlines, window_statistics
from tsad.kernels.neighbours import nearest
from tsad.types import FloatArray, IntArray

VIEWS = ("statistics", "outline", "shape")

_OUTLINE_POINTS = 32
_LEAST_SPREAD = 0.01  # Of the channel's deviation. It keeps a flat window from having a shape.
_NEIGHBOURS = 3
_BATCH = 1 << 16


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

    @classmethod
    def of(
        cls, x: FloatArray, starts: IntArray, shape_starts: IntArray, window: int
    ) -> "ReferenceSet":
        statistics, outline, shape = describe(x, starts, window)
        if len(shape_starts) > len(starts):
            shape = describe(x, shape_starts, window)[2]
        unit = statistics.std(axis=0) + _LEAST_SPREAD
        views = [statistics / unit, outline, shape]
        return cls(window, [starts, starts, shape_starts], views, unit)

    def distances(
        self, x: FloatArray, starts: IntArray, own: bool, device: str | None, policy: ShapePolicy
    ) -> FloatArray:
        """``(views, windows)``. Windows of the memory's ``own`` series skip those they overlap.

        The nearest neighbour counts most, and two farther ones expose an anomaly that repeats.
        """
        distances = np.empty((len(self.views), len(starts)))
        for first in range(0, len(starts), _BATCH):
            batch = slice(first, first + _BATCH)
            views = describe(x, starts[batch], self.window)
            views[0] /= self.unit
            for view, (queries, references) in enumerate(zip(views, self.views, strict=True)):
                found = nearest(
                    queries,
                    references,
                    _NEIGHBOURS,
                    query_at=starts[batch] if own else None,
                    reference_at=self.starts[view],
                    exclusion=self.window - 1,
                    apart=self.window // 2,
                    device=device,
                )[0]
                # Where neighbours run out, the farthest one found counts again.
                found = np.maximum.accumulate(np.where(np.isfinite(found), found, 0), axis=1)
                share = policy.nearest[view]
                distances[view, batch] = found @ [share, (1 - share) / 2, (1 - share) / 2]
        return distances
