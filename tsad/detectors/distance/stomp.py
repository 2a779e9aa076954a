"""Discords by the matrix profile.

From "Matrix Profile II: Exploiting a Novel Algorithm and GPUs to Break the One Hundred Million
Barrier for Time Series Motifs and Joins".
"""

from typing import Literal

import numpy as np

from tsad.detectors.base import Detector, FitRequest
from tsad.detectors.settings import Window, device_setting, setting
from tsad.detectors.windowed import SlidingWindows, choose_window
from tsad.errors import InputError
from tsad.kernels.devices import if_present
from tsad.kernels.windows import reverse_windowing, window_starts
from tsad.scoring.scores import Scores
from tsad.types import FloatArray, IntArray, Segments

_STRETCHES = 8


class Stomp(SlidingWindows, Detector):
    """Scores each window by its distance to the most similar other window, channel by channel.

    A series of more than ``max_rows`` rows is split, stretch by stretch, into partitions of at most
    that size. A window is compared within its partition, and the first is the stored reference.
    """

    name = "stomp"

    window: Window = setting("auto", "Rows per window.", low=3, search=(10, 400), log=True)
    normalize: bool = setting(True, "Compare shapes, not levels.", search=[True, False])
    k: int = setting(1, "Use the k-th neighbour, to find anomalies that repeat.", low=1, high=64)
    exclusion: float = setting(
        0.5, "Matches within this many windows of a window are trivial.", low=0, search=(0.25, 2)
    )
    max_rows: int | None = setting(
        65536, "The most rows that a window is compared with; null compares all.", low=64
    )
    backend: Literal["native", "stumpy", "stumpy_gpu"] = setting(
        "native", "Who computes the profile. stumpy keeps its own exclusion of a quarter window."
    )
    device: str = device_setting()

    def _fit(self, segments: Segments) -> None:
        if self.backend != "native" and self.k > 1:
            raise InputError("Only the native backend keeps neighbours apart; set k to 1.")
        self.window_ = max(3, choose_window(self.window, segments))
        self.insight_.inferred["window"] = self.window_
        partitions = self._partitions(segments)
        if not len(partitions[0]):
            raise InputError("No unbroken stretch has 3 rows; supply data with fewer gaps.")
        self.reference_ = self._gather(np.concatenate(segments), partitions[0])[0]

    def _score(self, x: FloatArray) -> Scores:
        distances = self._distances(x, self.reference_)
        return self._scoring(distances, np.arange(len(distances)), len(x))

    def _fit_score(self, segments: Segments, request: FitRequest) -> Scores:
        self._fit(segments)
        x, partitions, distances = np.concatenate(segments), self._partitions(segments), []
        for starts in partitions:
            values, places = self._gather(x, starts)
            distances.append(self._distances(values, None)[places])
        return self._scoring(np.concatenate(distances), np.concatenate(partitions), len(x))

    def _partitions(self, segments: Segments) -> list[IntArray]:
        """The windows of each partition, by their first rows."""
        starts = window_starts(segments, self.window_)
        most = max(self.max_rows or len(starts), 4 * _STRETCHES * self.window_)
        count = -(-len(starts) // most)
        if count <= 1:
            return [starts]
        stretches = np.array_split(starts, count * _STRETCHES)
        return [np.concatenate(stretches[partition::count]) for partition in range(count)]

    def _gather(self, x: FloatArray, starts: IntArray) -> tuple[FloatArray, IntArray]:
        """The rows of these windows, with NaN at each break, and where each window now begins."""
        breaks = np.diff(starts, prepend=starts[0]) > 1
        places = np.arange(len(starts)) + self.window_ * np.cumsum(breaks)
        hole = np.full((1, x.shape[1]), np.nan)
        stretches = np.split(starts, np.flatnonzero(breaks))
        parts = [part for run in stretches for part in (hole, x[run[0] : run[-1] + self.window_])]
        return np.concatenate(parts[1:]), places

    def _distances(self, x: FloatArray, reference: FloatArray | None) -> FloatArray:
        """``(windows, channels)``. Where neighbours run out, the farthest one found counts."""
        columns = []
        for channel in range(x.shape[1]):
            found = self._profile(
                x[:, channel], None if reference is None else reference[:, channel]
            )
            columns.append(np.where(np.isfinite(found), found, 0).reshape(len(found), -1).max(1))
        return np.column_stack(columns)

    def _profile(self, x: FloatArray, reference: FloatArray | None) -> FloatArray:
        if self.backend == "native":
            from tsad.kernels.profile import matrix_profile

            zone = int(np.ceil(self.exclusion * self.window_)) if reference is None else None
            device = self.device if reference is None else if_present(self.device)
            return matrix_profile(
                x,
                self.window_,
                reference,
                normalize=self.normalize,
                k=self.k,
                exclusion=zone,
                device=device,
            )[0]

        import stumpy
        from numba import cuda

        if self.backend == "stumpy_gpu" and not cuda.is_available():
            raise InputError("The backend stumpy_gpu needs a CUDA device; use the native backend.")
        join = stumpy.stump if self.backend == "stumpy" else stumpy.gpu_stump
        table = join(x, self.window_, reference, reference is None, normalize=self.normalize)
        return table[:, 0].astype(float)

    def _scoring(self, distances: FloatArray, starts: IntArray, rows: int) -> Scores:
        blame = np.column_stack(
            [reverse_windowing(own, starts, self.window_, rows) for own in distances.T]
        )
        return Scores(blame.mean(axis=1), channels=blame)
