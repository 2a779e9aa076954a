"""For stretches of a series, the most alike stretches that hold no flagged row."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tsad.types import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Distances:
    """Squared distances from windows of one length to the windows around each of them."""

    squared: FloatArray
    """``(windows, channels, candidates)``; infinite where a candidate is not normal."""
    first: IntArray
    """The row at which each window's first candidate starts."""
    length: int

    def best_two(self, joint: bool = False) -> tuple[IntArray, IntArray]:
        """Starts ``(windows, channels)`` of the best match and of the next one clear of it.

        They are -1 where there is none. With ``joint``, all channels share their matches.
        """
        squared = self.squared.sum(axis=1, keepdims=True) if joint else self.squared
        best = squared.argmin(axis=2)
        apart = np.abs(np.arange(squared.shape[2]) - best[..., None]) >= self.length // 2
        rest = np.where(apart, squared, np.inf)
        found = (
            np.where(np.isfinite(table.min(axis=2)), self.first[:, None] + table.argmin(axis=2), -1)
            for table in (squared, rest)
        )
        one, two = (np.broadcast_to(starts, self.squared.shape[:2]) for starts in found)
        return one, two


class NormalStretches:
    """A scaled series ``(time, channels)`` in which the rows that are not ``barred`` are normal."""

    def __init__(self, x: FloatArray, barred: BoolArray) -> None:
        self.x = x
        self._barred_before = np.concatenate([[0], np.cumsum(barred)])

    def windows(self, starts: IntArray, length: int) -> FloatArray:
        """``(windows, channels, length)`` for starts ``(windows, channels or 1)``."""
        return sliding_window_view(self.x, length, axis=0)[starts, np.arange(self.x.shape[1])]

    def distances(self, starts: IntArray, length: int, reach: int) -> Distances:
        """Compare each window with those in the ``reach`` rows around it, by FFT."""
        reach = min(reach, len(self.x))
        first = np.clip(starts - (reach - length) // 2, 0, len(self.x) - reach)
        around, own = self.windows(first[:, None], reach), self.windows(starts[:, None], length)
        size = 1 << (reach - 1).bit_length()
        spectrum = np.fft.rfft(around, size) * np.fft.rfft(own[..., ::-1], size)
        products = np.fft.irfft(spectrum, size)[..., length - 1 : reach]
        energy = np.cumsum(np.square(around), axis=2)
        squared = energy[..., length - 1 :] - 2 * products + np.square(own).sum(2, keepdims=True)
        squared[..., 1:] -= energy[..., :-length]
        rows = first[:, None] + np.arange(reach - length + 1)
        normal = self._barred_before[rows + length] == self._barred_before[rows]
        # Rounding makes ties in flat data break the same way on every machine.
        return Distances(np.where(normal[:, None], squared.round(6), np.inf), first, length)
