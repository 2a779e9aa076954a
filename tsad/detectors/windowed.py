"""The base of detectors that judge sliding windows, and the choice of a window's length."""

from abc import abstractmethod

import numpy as np

from tsad.alarms.scoring import Scoring
from tsad.data.windows import spread, take_windows, thin, window_starts
from tsad.detectors.base import Detector
from tsad.detectors.settings import Window, setting
from tsad.errors import InputError
from tsad.kernels.period import estimate_period
from tsad.types import FloatArray, IntArray, Pieces

_BATCH_VALUES = 1 << 22
_APERIODIC_WINDOW = 100


def choose_window(window: Window, pieces: Pieces, shortest: int = 16, longest: int = 1000) -> int:
    """The window asked for, if it fits; for ``"auto"``, whole periods within the given bounds."""
    piece = max(pieces, key=len)
    if window != "auto":
        if 2 * window > sum(map(len, pieces)) or window > len(piece):
            raise InputError(
                f"Got {len(piece)} unbroken rows but the window is {window}; "
                "shorten the window or supply at least twice as many rows."
            )
        return window
    period = estimate_period(piece) or _APERIODIC_WINDOW
    return max(1, min(period * -(-shortest // period), longest, len(piece) // 4))


class WindowDetector(Detector):
    """Gives each row the mean score of the windows that cover it.

    The hooks get windows as the rows of a matrix, one channel after another.
    """

    window: Window = setting("auto", "Rows per window.", low=1, search=(10, 400), log=True)
    max_windows: int = setting(8192, "The most windows to learn from.", low=2)

    @abstractmethod
    def _fit_windows(self, windows: FloatArray, starts: IntArray) -> None:
        """Learn from a sample of the training windows, which begin at the rows ``starts``."""

    @abstractmethod
    def _score_windows(self, windows: FloatArray, starts: IntArray | None) -> FloatArray:
        """One score per window. ``starts`` is given only for windows of the training data."""

    @property
    def reach(self) -> int:
        return self.window_ - 1

    @property
    def min_batch(self) -> int:
        return self.window_

    def _fit(self, pieces: Pieces) -> None:
        self.window_ = self.insight_.inferred["window"] = choose_window(self.window, pieces)
        x = np.concatenate(pieces)
        affordable = max(256, 4 * _BATCH_VALUES // (self.window_ * x.shape[1]))
        starts = window_starts(pieces, self.window_)
        starts = thin(starts, min(self.max_windows, affordable), self.seed)
        self._fit_windows(take_windows(x, starts, self.window_), starts)

    def _score(self, x: FloatArray) -> FloatArray:
        return self._sweep([x], own=False)

    def _explain_own(self, pieces: Pieces) -> Scoring:
        return Scoring(self._sweep(pieces, own=True))

    def _sweep(self, pieces: Pieces, own: bool) -> FloatArray:
        x, starts = np.concatenate(pieces), window_starts(pieces, self.window_)
        size = max(1, _BATCH_VALUES // (self.window_ * x.shape[1]))
        scores = [
            self._score_windows(take_windows(x, batch, self.window_), batch if own else None)
            for batch in np.split(starts, range(size, len(starts), size))
        ]
        return spread(np.concatenate(scores), starts, self.window_, len(x))
