"""The three classic faults of a sensor, each placed to the row: stuck, noisy and offset."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tsad.data.recording import head
from tsad.detectors.base import Detector, FitRequest
from tsad.detectors.settings import setting
from tsad.kernels.rolling import rolling_mean
from tsad.scoring.scores import Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import FloatArray, IntArray, Segments

_NEAR = 3  # Steps on either side that give a step its slope, and that a jump must stand out from.
_BLOCK = 32
_ALIKE = 1.5  # The jumps into and out of an offset differ by at most this factor.
_LEAST_REPEATS = 2.5


class SensorFault(Detector):
    """Finds readings that freeze, start to zigzag, or jump away and back.

    Each sign is measured against the most that the channel shows when it is healthy, and a score
    of 1 is that limit. Smooth changes, however large, do not count.
    """

    name = "sensor_fault"
    transductive = True

    window: int = setting(8, "Rows over which noise is averaged.", low=1, search=(2, 64), log=True)
    longest: int = setting(
        128, "The longest offset, in rows, that is marked whole.", low=8, search=(16, 512), log=True
    )

    @property
    def reach(self) -> int:
        return 4 * self.longest + self.window + 4 * _NEAR

    def _fit(self, segments: Segments) -> None:
        self._calibrate(segments, share=0.99, factor=1.5)

    def _fit_score(self, segments: Segments, request: FitRequest) -> Scores:
        if not request.whole:
            return super()._fit_score(segments, request)
        if (rows := request.train_rows) is None:
            self._calibrate(segments, share=0.75, factor=4)  # Any stretch may hold a fault.
            return self._score_segments(segments)
        own = super()._fit_score(head(segments, rows), request)
        return Scores.join([own, self._score_segments(segments)[rows:]])

    def _calibrate(self, segments: Segments, share: float, factor: float) -> None:
        """Put each limit ``factor`` times above what ``share`` of the short blocks stay under."""

        def level(rows: FloatArray, share: float) -> FloatArray:
            peaks = np.maximum.reduceat(np.abs(rows), range(0, rows.shape[-1], _BLOCK), axis=-1)
            return np.quantile(peaks, share, axis=-1, method="higher")

        bends, limits = [], []
        for channel in zip(*(segment.T for segment in segments), strict=True):
            turns = np.concatenate([np.diff(x, 2, prepend=x[0], append=x[-1]) for x in channel])
            bend = max(float(level(turns, 0.75)), 1e-9 if turns.any() else 1e-3)
            signs = np.concatenate([self._signs(x, bend, np.inf) for x in channel], axis=1)
            least = [_LEAST_REPEATS, bend / np.sqrt(self.window), 2 * bend, 2 * bend]
            bends.append(bend)
            limits.append(np.maximum(factor * level(signs, share), least))
        self.bends_, self.limits_ = np.array(bends), np.array(limits)

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        return Threshold(0.0, 1.0)

    def _score(self, x: FloatArray) -> Scores:
        ratios = [
            (self._signs(values, bend, limits[0]).T / limits).max(axis=1)
            for values, bend, limits in zip(x.T, self.bends_, self.limits_, strict=True)
        ]
        blame = np.log2(1 + np.column_stack(ratios))
        return Scores(blame.max(axis=1), channels=blame)

    def _signs(self, x: FloatArray, bend: float, most_repeats: float) -> FloatArray:
        """For each row: its run of repeats, its noise, its offset, and any other jump into it.

        ``bend`` is the channel's usual change of slope, below which a jump starts no offset.
        """
        steps = np.diff(x, prepend=x[0])
        run = np.cumsum(steps != 0)
        repeats = np.where(steps == 0, np.minimum(np.bincount(run)[run] - 1, self.longest), 0)

        sudden = steps - np.median(_around(steps), axis=1)
        zigzag = np.minimum(_zigzag(steps), _zigzag(sudden))
        means = rolling_mean(np.pad(zigzag, self.window - 1), self.window)
        noise = np.minimum(means[: len(x)], means[self.window - 1 :])  # Both sides must show it.

        # A jump is one of at most two large steps nearby; more of them are noise or a real swing.
        third = np.sort(_around(np.abs(sudden)), axis=1)[:, -3]
        jumps = np.where(np.abs(sudden) > 3 * third, sudden, 0)
        jumps[1:][repeats[:-1] > most_repeats] = 0  # Coming unstuck is a jump back to the truth.
        least = np.maximum(2 * bend, 8 * _around(zigzag).max(axis=1))  # Noise starts no offset.
        return np.array([repeats, noise, *_offsets(jumps, least, self.longest)])


def _around(values: FloatArray) -> FloatArray:
    return sliding_window_view(np.pad(values, _NEAR, mode="reflect"), 2 * _NEAR + 1)


def _zigzag(steps: FloatArray) -> FloatArray:
    """How far each row sticks out beyond both its neighbours."""
    after = np.append(steps[1:], 0)
    return np.where(steps * after < 0, np.minimum(np.abs(steps), np.abs(after)), 0)


def _offsets(jumps: FloatArray, least: FloatArray, longest: int) -> tuple[FloatArray, FloatArray]:
    """The size of the offset between a jump and a like one that undoes it, and the other jumps.

    Of two pairs that share a jump, the shorter is the fault. A nearby end of the series can stand
    in for a jump, since a fault may have begun before it or last beyond it.
    """
    offsets, lone = np.zeros(len(jumps)), np.abs(jumps)
    at: IntArray = np.r_[0, np.flatnonzero(lone > least), len(jumps)]
    if len(at) == 2:
        return offsets, lone
    sizes = jumps[at[1:-1]]
    sizes = np.r_[-sizes[0], sizes, -sizes[-1]]
    undone, gaps = -sizes[1:] / sizes[:-1], np.diff(at)
    gaps[[0, -1]] *= 2
    fits = (undone < _ALIKE) & (undone > 1 / _ALIKE) & (gaps <= longest)
    gaps = np.pad(np.where(fits, gaps, np.inf), 1, constant_values=np.inf)
    for pair in np.flatnonzero((gaps[1:-1] < gaps[:-2]) & (gaps[1:-1] <= gaps[2:])):
        offsets[at[pair] : at[pair + 1]] = np.abs(sizes[pair : pair + 2]).min()
        lone[at[pair] : at[pair + 1] + 1] = 0
    return offsets, lone
