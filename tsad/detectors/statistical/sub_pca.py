"""Principal components of windows."""

from typing import Literal

import numpy as np

from tsad.detectors.settings import setting
from tsad.detectors.windowed import WindowDetector
from tsad.kernels.threads import one_blas_thread
from tsad.types import FloatArray, IntArray

_MOST_COMPONENTS = 128
_RIDGE = 1e-4


class SubPca(WindowDetector):
    """Scores each window by how badly the principal components of all windows describe it.

    ``residual`` is the reconstruction error, and ``mahalanobis`` weighs each direction by its
    variance. ``weighted`` is PyOD's score, which the selection study uses: the sum of distances
    to the unit components, each divided by its share of the variance.
    """

    name = "sub_pca"

    measure: Literal["residual", "mahalanobis", "weighted"] = setting(
        "mahalanobis", "What is measured.", search=["residual", "mahalanobis"]
    )
    variance: float = setting(
        0.9, "The share of variance that the components keep.", low=0, high=1, search=(0.5, 0.99)
    )

    @one_blas_thread()
    def _fit_windows(self, windows: FloatArray, starts: IntArray) -> None:
        self.mean_ = windows.mean(axis=0)
        centred = windows - self.mean_
        total = max(float(np.mean(np.einsum("ij,ij->i", centred, centred))), 1e-12)
        variances, axes = _principal_axes(centred, self.seed)
        kept = int(np.searchsorted(np.cumsum(variances), self.variance * total)) + 1
        width = centred.shape[1]
        kept = min(kept, len(variances), width - (self.measure == "residual"))
        self.axes_, self.shares_ = axes[:, :kept], np.maximum(variances[:kept] / total, 1e-12)
        ridge = _RIDGE * total / width + 1e-12
        self.variances_ = variances[:kept] + ridge
        self.rest_ = max(total - variances[:kept].sum(), 0) / max(width - kept, 1) + ridge

    @one_blas_thread()
    def _score_windows(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        centred = windows - self.mean_
        size, along = np.einsum("ij,ij->i", centred, centred), centred @ self.axes_
        if self.measure == "weighted":
            return np.sqrt(np.maximum(size[:, None] - 2 * along + 1, 0)) @ (1 / self.shares_)
        residual = np.maximum(size - np.einsum("ij,ij->i", along, along), 0)
        if self.measure == "residual":
            return np.sqrt(residual)
        return np.sqrt(along**2 @ (1 / self.variances_) + residual / self.rest_)


def _principal_axes(centred: FloatArray, seed: int) -> tuple[FloatArray, FloatArray]:
    """Variances and unit axes, largest first. Wide windows are first cut to their main subspace."""
    basis = None
    if centred.shape[1] > 4 * _MOST_COMPONENTS:
        basis = np.random.default_rng(seed).normal(size=(centred.shape[1], _MOST_COMPONENTS))
        for _ in range(2):
            basis = np.linalg.qr(centred.T @ (centred @ basis))[0]
        centred = centred @ basis
    variances, axes = np.linalg.eigh(centred.T @ centred / len(centred))
    axes = axes if basis is None else basis @ axes
    return np.maximum(variances[::-1], 0), np.ascontiguousarray(axes[:, ::-1])
