"""Unlikely runs of wavelet coefficients.

From "Time Series Anomaly Detection with Discrete Wavelet Transforms and Maximum Likelihood
Estimation". The transform is taken at every offset and the counts are averaged, so a score does
not depend on where a batch begins.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tsad.detectors.base import Detector
from tsad.detectors.settings import setting
from tsad.errors import InputError
from tsad.kernels.windows import reverse_windowing, subsample
from tsad.scoring.scores import Scores
from tsad.types import FloatArray, Segments, storable

_MOST_WINDOWS = 16384  # Enough to fix a Gaussian of some fifteen dimensions and its quantile.
_LEAST_COUNT = 2


@storable
@dataclass(frozen=True, eq=False)
class WaveletGaussian:
    """The Gaussian of one band's windows, and the distance beyond which a window is flagged."""

    mean: FloatArray
    whitening: FloatArray
    limit: float

    @classmethod
    def fit(cls, windows: FloatArray, share: float) -> "WaveletGaussian":
        mean = windows.mean(axis=0)
        variances, axes = np.linalg.eigh((windows - mean).T @ (windows - mean) / len(windows))
        whitening = axes / np.sqrt(np.maximum(variances, 1e-10 * variances[-1] + 1e-18))
        limit = np.quantile(cls(mean, whitening, 0).distances(windows), 1 - share)
        return cls(mean, whitening, float(limit) * (1 + 1e-6) + 1e-6)

    def distances(self, windows: FloatArray) -> FloatArray:
        """Squared Mahalanobis distances, which rise as the likelihood falls."""
        white = (windows - self.mean) @ self.whitening
        return np.einsum("ij,ij->i", white, white)


class DwtMlead(Detector):
    """Counts, over all Haar wavelet levels, the unlikely windows that cover each row."""

    name = "dwt_mlead"

    start_level: int = setting(3, "The finest level, of 2^level rows.", low=1, search=(1, 10))
    epsilon: float = setting(
        0.1, "The share of windows flagged per level.", low=0, high=1, search=(0.001, 0.5), log=True
    )
    max_span: int = setting(4096, "Levels whose windows cover more rows are left out.", low=4)

    @property
    def reach(self) -> int:
        return self.min_batch - 1

    @property
    def min_batch(self) -> int:
        return max(width << level for level, width in self.widths_.items())

    def _fit(self, segments: Segments) -> None:
        rows, longest = sum(map(len, segments)), max(map(len, segments))
        room = min(self.max_span, longest, rows // 4)
        self.widths_ = _widths(rows, self.start_level, room)
        self.insight_.inferred["levels"] = list(self.widths_)
        self.gaussians_ = []
        for channel in range(segments[0].shape[1]):
            bands = zip(*(self._bands(segment[:, channel]) for segment in segments), strict=True)
            samples = (
                np.concatenate([self._sample(part, rows) for part in band]) for band in bands
            )
            self.gaussians_.append([WaveletGaussian.fit(each, self.epsilon) for each in samples])

    def _sample(self, windows: FloatArray, rows: int) -> FloatArray:
        most = 1 + _MOST_WINDOWS * len(windows) // rows
        return windows[subsample(np.arange(len(windows)), most, self.seed)]

    def _score(self, x: FloatArray) -> Scores:
        counts = np.zeros(x.shape)
        for channel, gaussians in enumerate(self.gaussians_):
            for windows, gaussian in zip(self._bands(x[:, channel]), gaussians, strict=True):
                flags = 1.0 * (gaussian.distances(windows) > gaussian.limit)
                count, width = windows.shape
                share = reverse_windowing(flags, np.arange(count), len(x) - count + 1, len(x))
                counts[:, channel] += width * share
        counts[counts < _LEAST_COUNT - 1e-9] = 0
        return Scores(counts.mean(axis=1), channels=counts)

    def _bands(self, x: FloatArray) -> Iterator[FloatArray]:
        """The windows of each level's approximation, then of its detail, one per starting row."""
        for level in range(1, max(self.widths_) + 1):
            half = 1 << (level - 1)
            x, detail = (x[:-half] + x[half:]) / np.sqrt(2), (x[:-half] - x[half:]) / np.sqrt(2)
            if width := self.widths_.get(level):
                extent = (width - 1) * 2 * half + 1
                for band in (x, detail):
                    fits = len(band) >= extent
                    yield (
                        sliding_window_view(band, extent)[:, :: 2 * half]
                        if fits
                        else np.empty((0, width))
                    )


def _widths(rows: int, start_level: int, room: int) -> dict[int, int]:
    """Coefficients per window, by level. A series too short for the start level starts lower."""
    top = (rows - 1).bit_length()
    for start in range(min(start_level, top), 0, -1):
        widths = {level: max(2, top - level - start + 1) for level in range(start, top)}
        if fitting := {level: width for level, width in widths.items() if width << level <= room}:
            return fitting
    if room < 4:
        raise InputError("No unbroken stretch has 4 rows; supply data with fewer gaps.")
    return {1: 2}
