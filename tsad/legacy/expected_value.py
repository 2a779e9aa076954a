"""Version 2 of ``expected_value``."""

from dataclasses import dataclass

import numpy as np

from tsad.data.recording import Recording
from tsad.detectors.experts.options import EventOptions
from tsad.kernels.threads import parallel_map
from tsad.kernels.windows import moving_mean
from tsad.legacy.base import LegacyDetector
from tsad.legacy.baseline import Clock
from tsad.legacy.channel import Channel, ChannelResult
from tsad.scoring.scores import Band, Scores
from tsad.types import BoolArray, FloatArray

_OF_RANGE = 4.0
_WORST_CHANNELS = 3
_IN_DEVIATIONS = 0.25  # The share of a departure's size that is measured in its own noise.


@dataclass(frozen=True, eq=False)
class Expectation:
    """A series against its expected values."""

    scores: Scores
    """The surprise, and among its ``members`` the ``deviation``: how large a departure looks."""
    channels: list[ChannelResult]
    unusual: BoolArray
    """Rows that are ignored, or fall on a holiday."""
    wrong_way: BoolArray
    """Rows that are surprising only against the ``direction`` that was asked for."""


class ExpectedValueV2(LegacyDetector, EventOptions):
    """Scores rows by their distance from a local level and stored seasons."""

    name, version = "expected_value", 2
    takes_recording = True

    @property
    def reach(self) -> int:
        return max(model.reach for model in self.models_) + self.threshold_.reach

    def _score(self, recording: Recording) -> Scores:
        return self.expect(recording).scores

    def expect(self, recording: Recording) -> Expectation:
        clock, ignored = Clock.of(recording), self.ignored_rows(recording, new=True)
        holidays = clock.holidays(self.holidays)

        def judge(at: int) -> ChannelResult:
            x, skipped = recording.values[:, at], ignored | recording.imputed[:, at]
            channel = Channel(np.ascontiguousarray(x), clock, recording.cuts, skipped, holidays)
            return self.models_[at].judge(channel, self.rate_)

        results = parallel_map(judge, range(len(self.models_)))
        sides = {"down": slice(0, 1), "up": slice(1, 2), None: slice(2)}[self.direction]
        surprise = np.array([result.surprise[sides].max(axis=0) for result in results], "f4").T
        pairs = zip(results, self.units_, strict=True)
        sizes, own = np.stack([self._sizes(*pair) for pair in pairs], axis=2)
        worst = np.sort(sizes, axis=1)[:, -_WORST_CHANNELS:].mean(axis=1)
        curves = {"surprise": surprise.max(axis=1).astype(float), "deviation": worst.astype(float)}
        curves["residual"] = own.max(axis=1).astype(float)
        counters = tuple(at for at, model in enumerate(self.models_) if model.counter)
        bands = [result.band[..., None] for result in results]
        expected, lower, upper = np.concatenate(bands, axis=2) if len(bands) > 1 else bands[0]
        either = np.max([result.surprise.max(axis=0) for result in results], axis=0)
        wrong_way = (either > 1) & (curves["surprise"] <= 1)
        band = Band(expected, lower, upper, counters)
        # A channel is to blame as far as such a miss is rare for it, and fills its plot.
        misses = np.abs([result.observed - result.usual for result in results]).T
        blame = np.log1p(misses / self.errors_) + _OF_RANGE * np.minimum(misses / self.ranges_, 1)
        blame = blame * np.minimum(surprise, 1) ** 2 + 0.1 * np.log1p(surprise)
        scores = Scores(curves["surprise"], curves, blame.astype(np.float32), band)
        return Expectation(scores, results, ignored | holidays, wrong_way)

    def _sizes(self, result: ChannelResult, unit: float) -> FloatArray:
        """``(2, rows)``: how large a departure looks in a plot, over several widths and by row."""
        sizes = np.abs([(result.observed - result.usual) / unit, result.z]).T.clip(max=1e9)
        if self.direction is not None:
            sizes[(result.z > 0) != (self.direction == "up")] = 0
        smooth = np.mean([np.log1p(moving_mean(sizes, w).clip(0)) for w in self.windows_], axis=0)
        shares = np.array([1 - _IN_DEVIATIONS, _IN_DEVIATIONS])
        return np.array([smooth @ shares, np.log1p(sizes) @ shares], dtype=np.float32)
