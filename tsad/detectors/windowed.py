"""The base of detectors that judge sliding windows, and the choice of a window's length."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np

from tsad.detectors.base import Detector, FitRequest
from tsad.detectors.settings import Window, setting
from tsad.errors import InputError
from tsad.kernels.period import estimate_period
from tsad.kernels.windows import reverse_windowing, subsample, take_windows, window_starts
from tsad.scoring.scores import Scores
from tsad.types import FloatArray, IntArray, Segments

_BATCH_VALUES = 1 << 22
_APERIODIC_WINDOW = 100


def choose_window(
    window: Window, segments: Segments, shortest: int = 16, longest: int = 1000
) -> int:
    """The window asked for, if it fits; for ``"auto"``, whole periods within the given bounds."""
    segment = max(segments, key=len)
    if window != "auto":
        if 2 * window > sum(map(len, segments)) or window > len(segment):
            raise InputError(
                f"Got {len(segment)} unbroken rows but the window is {window}; "
                "shorten the window or supply at least twice as many rows."
            )
        return window
    period = estimate_period(segment) or _APERIODIC_WINDOW
    return max(1, min(period * -(-shortest // period), longest, len(segment) // 4))


class SlidingWindows:
    """The reach and the shortest batch of a detector whose rows are judged by ``window_`` rows."""

    window_: int

    @property
    def reach(self) -> int:
        return self.window_ - 1

    @property
    def min_batch(self) -> int:
        return self.window_


class WindowDetector(SlidingWindows, Detector):
    """Gives each row the mean score of the windows that cover it.

    The hooks get windows as the rows of a matrix, one channel after another.
    """

    window: Window = setting("auto", "Rows per window.", low=1, search=(10, 400), log=True)
    max_windows: int = setting(8192, "The most windows to learn from.", low=2)
    window_step: int = setting(1, "Rows between the windows to learn from. All are scored.", low=1)

    @property
    def settings(self) -> dict[str, Any]:
        """Without a ``window_step`` of 1, since finished benchmarks are known by these settings."""
        settings = super().settings
        if self.window_step == 1:
            del settings["window_step"]
        return settings

    def set_params(self, **settings: Any) -> Self:
        if "window_step" in settings:
            step = settings.pop("window_step")
            checked = type(self)(**super().set_params(**settings).settings | {"window_step": step})
            self.__dict__ = vars(checked)
            return self
        return super().set_params(**settings)

    @abstractmethod
    def _fit_windows(self, windows: FloatArray, starts: IntArray) -> None:
        """Learn from a sample of the training windows, which begin at the rows ``starts``."""

    @abstractmethod
    def _score_windows(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        """One score per window. ``starts`` is given only for windows of the training data."""

    def _fit(self, segments: Segments) -> None:
        self.window_ = self.insight_.inferred["window"] = choose_window(self.window, segments)
        x = np.concatenate(segments)
        affordable = max(256, 4 * _BATCH_VALUES // (self.window_ * x.shape[1]))
        starts = window_starts(segments, self.window_, self.window_step)
        starts = subsample(starts, min(self.max_windows, affordable), self.seed)
        self._fit_windows(take_windows(x, starts, self.window_), starts)

    def _score(self, x: FloatArray) -> FloatArray:
        return self._sweep([x], own=False)

    def _fit_score(self, segments: Segments, request: FitRequest) -> Scores:
        self._fit(segments)
        return Scores(self._sweep(segments, own=True))

    def _sweep(self, segments: Segments, own: bool) -> FloatArray:
        x, starts = np.concatenate(segments), window_starts(segments, self.window_)
        size = max(1, _BATCH_VALUES // (self.window_ * x.shape[1]))
        scores = [
            self._score_windows(take_windows(x, batch, self.window_), batch if own else None)
            for batch in np.split(starts, range(size, len(starts), size))
        ]
        return reverse_windowing(np.concatenate(scores), starts, self.window_, len(x))
