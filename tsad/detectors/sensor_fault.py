"""The three classic faults of a sensor, each placed to the row: stuck, noisy and offset."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tsad.alarms.alarm import Alarm
from tsad.alarms.scoring import Scoring
from tsad.detectors.base import Detector
from tsad.detectors.settings import setting
from tsad.kernels.rolling import rolling_mean
from tsad.types import FloatArray, IntArray, Pieces

_NEAR = 2  # Steps on either side that give a step its slope, and that a jump must stand out from.
_BLOCK = 64
_ALIKE = 1.5  # The jumps into and out of an offset differ by at most this factor.


class SensorFault(Detector):
    """Finds readings that freeze, start to zigzag, or jump away and back.

    Each sign is measured against the most that the channel shows when it is healthy, and a score
    of 1 is that limit. Smooth changes, however large, do not count.
    """

    name = "sensor_fault"

    window: int = setting(8, "Rows over which noise is averaged.", low=1, search=(2, 64), log=True)
    longest: int = setting(
        128, "The longest offset, in rows, that is marked whole.", low=8, search=(16, 512), log=True
    )

    @property
    def reach(self) -> int:
        return 3 * self.longest + self.window + 4 * _NEAR

    def _fit(self, pieces: Pieces) -> None:
        self.limits_ = self._limits(pieces, normal=True)

    def _analyse(self, pieces: Pieces, train_rows: int | None) -> Scoring:
        if train_rows is not None:
            return super()._analyse(pieces, train_rows)
        self.limits_ = self._limits(pieces, normal=False)
        scoring = self._explain_pieces(pieces)
        self.alarm_ = self._alarm(scoring, normal=False)
        return scoring

    def _alarm(self, own: Scoring, normal: bool) -> Alarm:
        return Alarm(0.0, 1.0)

    def _score(self, x: FloatArray) -> FloatArray:
        return self._explain(x).scores

    def _explain(self, x: FloatArray) -> Scoring:
        ratios = [self._ratio(*channel) for channel in zip(x.T, self.limits_, strict=True)]
        blame = np.log2(1 + np.column_stack(ratios))
        return Scoring(blame.max(axis=1), channels=blame)

    def _ratio(self, x: FloatArray, limits: FloatArray) -> FloatArray:
        stuck, noise, jumps = (
            sign / limit for sign, limit in zip(self._signs(x), limits, strict=True)
        )
        jumps[1:][stuck[:-1] > 1] = 0  # A sensor that comes unstuck jumps back to the truth.
        return np.max([stuck, noise, _offsets(jumps, self.longest)], axis=0)

    def _signs(self, x: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For each row: the length of its run of repeats, the noise, and the jump into it."""
        steps = np.diff(x, prepend=x[0])
        run = np.cumsum(steps != 0)
        repeats = np.where(steps == 0, np.minimum(np.bincount(run)[run] - 1, self.longest), 0)

        sudden = steps - np.median(_around(steps, _NEAR), axis=1)
        zigzag = np.minimum(_zigzag(steps), _zigzag(sudden))
        means = rolling_mean(np.pad(zigzag, self.window - 1), self.window)
        noise = np.minimum(means[: len(x)], means[self.window - 1 :])  # Both sides must show it.

        others = np.delete(_around(np.abs(sudden), _NEAR), _NEAR, axis=1).max(axis=1)
        return repeats, noise, np.sign(sudden) * np.maximum(np.abs(sudden) - others, 0)

    def _limits(self, pieces: Pieces, normal: bool) -> FloatArray:
        """``(channels, 3)``: clear of all rows if they are ``normal``, and else of most."""
        limits = []
        for channel in zip(*(piece.T for piece in pieces), strict=True):
            signs = np.concatenate([[*self._signs(x), _bends(x)] for x in channel], axis=1)
            peaks = np.maximum.reduceat(np.abs(signs), range(0, signs.shape[1], _BLOCK), axis=1)
            usual = np.quantile(peaks, 0.75, axis=1)
            limit = np.maximum(1.5 * peaks.max(axis=1), 2 * usual) if normal else 4 * usual
            # A channel that never moves has no scale of its own, and is not stuck.
            bend = max(usual[3], 1e-9) if usual[3] or peaks[3].max() else 1e-3
            limits.append(np.maximum(limit[:3], [2.5, bend / self.window, 2 * bend]))
        return np.array(limits)


def _around(values: FloatArray, radius: int) -> FloatArray:
    return sliding_window_view(np.pad(values, radius, mode="reflect"), 2 * radius + 1)


def _bends(x: FloatArray) -> FloatArray:
    return np.pad(np.diff(x, 2), (0, min(2, len(x))))


def _zigzag(steps: FloatArray) -> FloatArray:
    """How far each row sticks out beyond both its neighbours."""
    after = np.append(steps[1:], 0)
    return np.where(steps * after < 0, np.minimum(np.abs(steps), np.abs(after)), 0)


def _offsets(jumps: FloatArray, longest: int) -> FloatArray:
    """Mark the rows between a jump and the like one that undoes it, and any other jump's row.

    Of two such pairs that share a jump, the shorter is the fault. An end of the series can stand
    in for a jump, since a fault may have begun before it or last beyond it.
    """
    marks = np.abs(jumps)
    at: IntArray = np.r_[0, np.flatnonzero(marks > 1), len(jumps)]
    if len(at) == 2:
        return marks
    sizes = jumps[at[1:-1]]
    sizes = np.r_[-sizes[0], sizes, -sizes[-1]]
    undone = -sizes[1:] / sizes[:-1]
    fits = (undone < _ALIKE) & (undone > 1 / _ALIKE) & (np.diff(at) <= longest)
    gaps = np.pad(np.where(fits, np.diff(at), np.inf), 1, constant_values=np.inf)
    for pair in np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:])):
        marks[at[pair] : at[pair + 1]] = np.abs(sizes[pair : pair + 2]).min()
        marks[at[pair + 1] : at[pair + 1] + 1] = 0
    return marks
