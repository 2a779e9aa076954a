"""Distance to a few typical shapes.

This stands in for NORMA, which is patented and not implemented: centroids carry no weights here,
and only the nearest one counts. k-Shape is from "k-Shape: Efficient and Accurate Clustering of
Time Series".
"""

from typing import Literal

import numpy as np

from tsad.detectors.settings import setting
from tsad.detectors.windowed import WindowDetector
from tsad.kernels.threads import one_blas_thread
from tsad.kernels.windows import subsample
from tsad.types import FloatArray, IntArray

_POINTS = 64
_SHAPE_SAMPLE = 512
_SHAPE_ROUNDS = 6
_FLAT = 1e-6


class NormalModel(WindowDetector):
    """Scores each window by its plain distance to the nearest k-means or k-Shape centroid.

    Windows are first averaged down to 64 points. k-Shape also tries each centroid at every shift.
    """

    name = "normal_model"

    clustering: Literal["kmeans", "kshape"] = setting("kmeans", "How the centroids are found.")
    clusters: int = setting(6, "The number of centroids.", low=1, high=256, search=(1, 30))
    normalize: bool = setting(
        False, "Compare shapes, not levels. k-Shape always does.", search=[True, False]
    )

    @one_blas_thread()
    def _fit_windows(self, windows: FloatArray, starts: IntArray) -> None:
        from tsad.kernels.kmeans import fit_kmeans

        clusters = max(1, min(self.clusters, len(windows) // 8))
        if self.clustering == "kshape":
            sample = windows[subsample(np.arange(len(windows)), _SHAPE_SAMPLE, self.seed)]
            self.centroids_ = _kshape(self._outlines(sample), clusters, self.seed)
        else:
            outlines = self._outlines(windows)
            centres = fit_kmeans(_flat(outlines), clusters, self.seed, plus_plus=False)
            self.centroids_ = centres.reshape(-1, *outlines.shape[1:])

    @one_blas_thread()
    def _score_windows(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        from tsad.kernels.neighbours import nearest

        centroids = self.centroids_
        if self.clustering == "kshape":
            centroids = _every_shift(centroids)
        return nearest(_flat(self._outlines(windows)), _flat(centroids))[0][:, 0]

    def _outlines(self, windows: FloatArray) -> FloatArray:
        """``(windows, channels, points)``."""
        edges = np.linspace(0, self.window_, min(self.window_, _POINTS) + 1).astype(int)
        channels = windows.reshape(len(windows), -1, self.window_)
        outlines = np.add.reduceat(channels, edges[:-1], axis=2) / np.diff(edges)
        return (
            _standardised(outlines) if self.normalize or self.clustering == "kshape" else outlines
        )


def _flat(shapes: FloatArray) -> FloatArray:
    return shapes.reshape(len(shapes), -1)


def _standardised(shapes: FloatArray) -> FloatArray:
    centred = shapes - shapes.mean(axis=-1, keepdims=True)
    return centred / np.maximum(centred.std(axis=-1, keepdims=True), _FLAT)


def _shifted(shapes: FloatArray, shifts: IntArray) -> FloatArray:
    """Move each shape later by its own number of points, filling with zeros."""
    points = shapes.shape[-1]
    padded = np.pad(shapes, ((0, 0), (0, 0), (points, points)))
    return np.take_along_axis(padded, np.arange(points) + points - shifts[:, None, None], axis=2)


def _shifts(shapes: FloatArray) -> IntArray:
    return np.arange(-(shapes.shape[-1] // 2), shapes.shape[-1] // 2 + 1)


def _every_shift(shapes: FloatArray) -> FloatArray:
    shifts = _shifts(shapes)
    return _shifted(np.repeat(shapes, len(shifts), axis=0), np.tile(shifts, len(shapes)))


def _kshape(shapes: FloatArray, clusters: int, seed: int) -> FloatArray:
    """Align each shape to the centroid that it correlates with best, and refit the centroids."""
    centroids = shapes[np.random.default_rng(seed).permutation(len(shapes))[:clusters]]
    shifts = _shifts(shapes)
    for _ in range(_SHAPE_ROUNDS):
        best = np.argmax(_flat(shapes) @ _flat(_every_shift(centroids)).T, axis=1)
        owner, shift = np.divmod(best, len(shifts))
        aligned = _standardised(_shifted(shapes, -shifts[shift]))
        centroids = np.array([_main_shape(aligned[owner == one]) for one in np.unique(owner)])
    return centroids


def _main_shape(aligned: FloatArray) -> FloatArray:
    """The shape with the largest squared correlations, by power iteration from the mean."""
    table = _flat(aligned)
    shape = table.mean(axis=0)
    for _ in range(8):
        shape = table.T @ (table @ shape)
        shape /= max(np.linalg.norm(shape), _FLAT)
    return _standardised(shape.reshape(aligned.shape[1:]))
