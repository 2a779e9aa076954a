"""One-class SVM, from "Estimating the Support of a High-Dimensional Distribution"."""

import warnings
from typing import Literal

import numpy as np

from tsad.detectors.distance.neighbourhood import batches
from tsad.detectors.settings import setting
from tsad.detectors.windowed import WindowDetector
from tsad.kernels.threads import parallel_map
from tsad.types import FloatArray, IntArray

_MOST_STEPS = 200_000


class OcSvm(WindowDetector):
    """Scores each window by how far it lies outside a boundary drawn around the usual ones.

    scikit-learn fits the machine, and the score is its ``-decision_function``.
    """

    name = "ocsvm"

    max_windows: int = setting(1024, "The most windows to learn from.", low=2)
    kernel: Literal["rbf", "poly", "linear", "sigmoid"] = setting("rbf", "The kernel function.")
    nu: float = setting(
        0.5, "The share of training windows left outside.", low=1e-6, high=0.99, search=(0.01, 0.9)
    )
    gamma: float | Literal["scale", "auto"] = setting(
        "scale",
        "The kernel's factor: auto is 1 / values per window, and scale that over their variance.",
        low=1e-12,
        search=(1e-4, 10.0),
        log=True,
    )
    degree: int = setting(3, "The degree of the poly kernel.", low=1, high=8)
    normalize: bool = setting(False, "Min-max scale each window first.", search=[False, True])
    train_share: float = setting(1.0, "Learn only from this leading share.", low=0, high=1)

    def _fit_windows(self, windows: FloatArray, starts: IntArray) -> None:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.svm import OneClassSVM

        windows = self._normalized(windows[: max(2, round(self.train_share * len(windows)))])
        variance = max(float(windows.var()), 1e-12) if self.gamma == "scale" else 1.0
        automatic = 1 / (windows.shape[1] * variance)
        self.gamma_ = automatic if isinstance(self.gamma, str) else self.gamma
        model = OneClassSVM(
            kernel=self.kernel,
            nu=self.nu,
            gamma=self.gamma_,
            degree=self.degree,
            max_iter=_MOST_STEPS,
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            model.fit(windows)
        if model.fit_status_:
            self.insight_.notes.append("The SVM did not converge; try the rbf kernel.")
        self.support_, self.weights_ = model.support_vectors_, model.dual_coef_[0]
        self.offset_ = float(model.offset_[0])

    def _score_windows(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        def inside(rows: slice) -> FloatArray:
            return self._likeness(self._normalized(windows[rows])) @ self.weights_

        parts = parallel_map(inside, batches(len(windows), 8 * len(self.support_)))
        return self.offset_ - np.concatenate(parts)

    def _likeness(self, windows: FloatArray) -> FloatArray:
        """The kernel between each window and each support vector."""
        if self.kernel == "rbf":
            own, other = windows - self.support_[0], self.support_ - self.support_[0]
            squares = np.square(own).sum(axis=1)[:, None] + np.square(other).sum(axis=1)
            return np.exp(-self.gamma_ * np.maximum(squares - 2 * own @ other.T, 0))
        products = windows @ self.support_.T
        if self.kernel == "poly":
            return (self.gamma_ * products) ** self.degree
        return np.tanh(self.gamma_ * products) if self.kernel == "sigmoid" else products

    def _normalized(self, windows: FloatArray) -> FloatArray:
        if not self.normalize:
            return windows
        span = np.ptp(windows, axis=1, keepdims=True)
        return (windows - windows.min(axis=1, keepdims=True)) / np.where(span > 0, span, 1)
