"""From "Anomaly Detection via Online Oversampling Principal Component Analysis"."""

import numpy as np

from tsad.detectors.distance.neighbourhood import batches
from tsad.detectors.settings import setting
from tsad.detectors.windowed import WindowDetector
from tsad.kernels.threads import one_blas_thread, parallel_map
from tsad.types import FloatArray, IntArray

_COMPONENTS = 32  # The variance along any further axis is taken as zero.
_HALVINGS = 36
_TIED = 0.7  # An axis with this share of the first one's variance could as well be the first.


class OversamplingPca(WindowDetector):
    """Scores each window by how far copies of it would turn the first principal direction.

    The score is ``1 - |cos|`` of the turn. Where several axes tie for first, as a wave's two do,
    any window would turn one into another, so only the turn out of their span counts. A single
    value has no direction, so one channel needs a window of at least 2.
    """

    name = "oversampling_pca"

    ratio: float = setting(
        0.1, "Copies, as a share of the training data.", low=1e-6, search=(0.01, 1.0), log=True
    )

    @one_blas_thread()
    def _fit_windows(self, windows: FloatArray, starts: IntArray) -> None:
        from sklearn.utils.extmath import randomized_svd

        self.mean_ = windows.mean(axis=0)
        _, sizes, axes = randomized_svd(windows - self.mean_, _COMPONENTS, random_state=self.seed)
        variances = np.append(sizes**2 / len(windows), 0)
        tied = variances >= _TIED * variances[0]
        tied[max(1, len(sizes) - 1) :] = False  # Leave a direction to turn to.
        self.axes_ = np.ascontiguousarray(axes.T)
        self.gaps_ = np.where(tied, 0, variances[0] - variances)

    def _score_windows(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        parts = batches(len(windows), 16 * _COMPONENTS)
        return np.concatenate(parallel_map(lambda rows: self._turn(windows[rows]), parts))

    def _turn(self, windows: FloatArray) -> FloatArray:
        """Copies add a matrix of rank one to the covariance, so no new decomposition is needed.

        The top eigenvalue rises by the ``rise`` at which ``Σ push / (gap + rise)`` is 1.
        """
        centred = windows - self.mean_
        along = np.square(centred @ self.axes_)
        rest = np.maximum(np.square(centred).sum(axis=1) - along.sum(axis=1), 0)
        push = np.column_stack([along, rest]) * self.ratio / (1 + self.ratio)
        push[:, 0] += 1e-18  # Settles the turn that a window equal to the mean makes: none.
        low, high = push[:, :1], push.sum(axis=1, keepdims=True)
        for _ in range(_HALVINGS):
            rise = np.sqrt(low * high)
            short = (push / (self.gaps_ + rise)).sum(axis=1, keepdims=True) > 1
            low, high = np.where(short, rise, low), np.where(short, high, rise)
        direction = push / np.square(self.gaps_ + high)
        return 1 - np.sqrt(direction[:, self.gaps_ == 0].sum(axis=1) / direction.sum(axis=1))
