"""The base of detectors that judge a window by its nearest training windows."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from tsad.detectors.settings import setting
from tsad.detectors.windowed import WindowDetector
from tsad.kernels.threads import parallel_map
from tsad.types import FloatArray, IntArray

_BATCH_VALUES = 1 << 20
_DENSEST = 0.01  # Of the usual radius. Repeated values would otherwise be infinitely dense.


class NeighbourDetector(WindowDetector):
    """Keeps a sample of the training windows, and finds neighbours among them in batches."""

    max_windows: int = setting(4096, "The most windows to compare with.", low=2)
    k: int = setting(10, "Neighbours per window.", low=1, search=(5, 200), log=True)
    exclusion: float = setting(
        0.0, "Training windows this many windows apart or less are no neighbours.", low=0
    )

    def _fit_windows(self, windows: FloatArray, starts: IntArray) -> None:
        self.reference_, self.reference_at_ = windows, starts
        probes = slice(None, None, max(1, len(windows) // 256))
        radius = self._neighbours(windows[probes], starts[probes])[0][:, -1].mean()
        self.least_distance_ = max(_DENSEST * radius, 1e-9)

    @abstractmethod
    def _judge(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        """One score per window of a batch that is small enough to hold all its neighbours."""

    def _score_windows(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        return np.concatenate(
            [
                self._judge(windows[rows], None if starts is None else starts[rows])
                for rows in batches(len(windows), self.k)
            ]
        )

    def _neighbours(
        self, windows: FloatArray, starts: IntArray | None, p: float = 2
    ) -> tuple[FloatArray, IntArray]:
        """Minkowski distances and indices, nearest first. No window is its own neighbour.

        Where neighbours run out, the farthest one found stands in for the rest.
        """
        from tsad.kernels.neighbours import nearest

        k, at = max(1, min(self.k, len(self.reference_) - 1)), self.reference_at_
        zone = int(min(self.exclusion * self.window_, (at[-1] - at[0]) // 4))
        if p == 2:
            distances, indices = nearest(
                windows, self.reference_, k, query_at=starts, reference_at=at, exclusion=zone
            )
        else:
            distances, indices = self._minkowski(windows, starts, k, zone, p)
        found = np.isfinite(distances)
        if found.all():
            return distances, indices
        last = np.maximum(np.cumsum(found, axis=1) - 1, 0)
        return (
            np.take_along_axis(np.where(found, distances, 0), last, 1),
            np.take_along_axis(np.maximum(indices, 0), last, 1),
        )

    def _by_geometry(
        self,
        windows: FloatArray,
        starts: IntArray | None,
        factor: Callable[[FloatArray], FloatArray],
    ) -> FloatArray:
        """Apply ``factor`` to the ``(windows, k, k)`` products of the ways to the neighbours."""
        indices = self._neighbours(windows, starts)[1]

        def judge(rows: slice) -> FloatArray:
            ways = self.reference_[indices[rows]] - windows[rows, None]
            return factor(ways @ ways.transpose(0, 2, 1))

        parts = batches(len(windows), indices.shape[1] * max(indices.shape[1], windows.shape[1]))
        return np.concatenate(parallel_map(judge, parts))

    def _minkowski(
        self, windows: FloatArray, starts: IntArray | None, k: int, zone: int, p: float
    ) -> tuple[FloatArray, IntArray]:
        from scipy.spatial.distance import cdist

        def search(rows: slice) -> tuple[FloatArray, IntArray]:
            table = cdist(windows[rows], self.reference_, "minkowski", p=p)
            if starts is not None:
                table[np.abs(starts[rows, None] - self.reference_at_) <= zone] = np.inf
            best = np.argpartition(table, k - 1, axis=1)[:, :k]
            best = np.take_along_axis(best, np.take_along_axis(table, best, 1).argsort(axis=1), 1)
            return np.take_along_axis(table, best, 1), best

        parts = parallel_map(search, batches(len(windows), len(self.reference_)))
        distances, indices = map(np.concatenate, zip(*parts, strict=True))
        return distances, indices


def batches(rows: int, values_per_row: int) -> list[slice]:
    """Slices of rows whose working arrays stay at a few megabytes."""
    size = max(1, _BATCH_VALUES // max(values_per_row, 1))
    return [slice(start, start + size) for start in range(0, rows, size)]
