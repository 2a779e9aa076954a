"""Each channel against what its own trend, seasons and noise lead one to expect."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tsad.data.recording import Recording
from tsad.detectors.base import FitRequest
from tsad.detectors.experts.options import EventOptions
from tsad.errors import InputError
from tsad.expectation.channel import Channel, ChannelResult, analyse_channel
from tsad.expectation.clock import Clock
from tsad.expectation.frozen import ChannelModel
from tsad.kernels.robust import quantile, sample
from tsad.kernels.threads import parallel_map
from tsad.kernels.windows import moving_mean
from tsad.scoring.scores import Band, Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import BoolArray, FloatArray

_MOST_ROWS = 20_000  # A longer series shares out the false alarms of this many rows.
_SMOOTHING = ((200, 5), (60, 17), (20, 61))  # Each window is a share of the rows, up to a limit.
_OF_RANGE = 4.0
_WORST_CHANNELS = 3
_IN_DEVIATIONS = 0.25  # The share of a departure's size that is measured in its own noise.
_FEWEST_ROWS = 8
_MOST_THOROUGH = 64  # With more channels, none is searched for a second period.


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


class ExpectedValue(EventOptions):
    """Scores rows by their distance from a robust trend and seasons, in the channel's own noise.

    Seasons come from the calendar where there are time stamps, and from estimated periods where
    not. Counts, heavy tails, shares and counters each get a noise model that suits them. A score
    of 1 is what normal rows reach at the stated false-alarm rate.
    """

    name = "expected_value"
    version = 3
    transductive = True
    takes_recording = True

    @property
    def reach(self) -> int:
        return max(model.reach for model in self.models_) + self.threshold_.reach

    def expect(self, recording: Recording, new: bool = False) -> Expectation:
        """Judge a recording by the fitted models, or if there are none, as a whole."""
        channels, unusual = self._channels(recording, new)
        if models := getattr(self, "models_", None):
            judged = zip(models, channels, strict=True)
            results = parallel_map(lambda pair: pair[0].judge(pair[1], self.rate_), judged)
        else:
            self._learn_rate(recording)
            periods = 1 if len(channels) > _MOST_THOROUGH else 2
            results = parallel_map(lambda c: analyse_channel(c, self.rate_, periods), channels)
        if not hasattr(self, "units_"):
            self.units_ = np.array([_unit(result) for result in results])
            self.errors_ = self.units_ * [
                _error(*pair) for pair in zip(results, self.units_, strict=True)
            ]
            self.ranges_ = np.array([np.ptp(result.observed) or 1.0 for result in results])
            self.windows_ = [min(len(unusual) // share, most) for share, most in _SMOOTHING]
        sides = {"down": slice(0, 1), "up": slice(1, 2), None: slice(2)}[self.direction]
        surprise = np.array([result.surprise[sides].max(axis=0) for result in results], "f4").T
        pairs = zip(results, self.units_, strict=True)
        sizes, own = np.stack([self._sizes(*pair) for pair in pairs], axis=2)
        worst = np.sort(sizes, axis=1)[:, -_WORST_CHANNELS:].mean(axis=1)
        curves = {"surprise": surprise.max(axis=1).astype(float), "deviation": worst.astype(float)}
        curves["residual"] = own.max(axis=1).astype(float)
        counters = tuple(at for at, result in enumerate(results) if result.about["counter"])
        bands = [result.band[..., None] for result in results]
        expected, lower, upper = np.concatenate(bands, axis=2) if len(bands) > 1 else bands[0]
        either = np.max([result.surprise.max(axis=0) for result in results], axis=0)
        wrong_way = (either > 1) & (curves["surprise"] <= 1)
        band = Band(expected, lower, upper, counters)
        # A channel is to blame as far as such a miss is rare for it, and fills its plot.
        misses = np.abs([result.observed - result.usual for result in results]).T
        blame = np.log1p(misses / self.errors_) + _OF_RANGE * np.minimum(misses / self.ranges_, 1)
        blame = blame * np.minimum(surprise, 1) ** 2 + 0.1 * np.log1p(surprise)
        for at, result in enumerate(results):
            if result.stuck is not None:
                stuck = np.minimum(result.stuck, surprise[:, at])
                curves["stuck"] = np.maximum(curves.get("stuck", 0), stuck)
                blame[:, at] += stuck
        return Expectation(
            Scores(curves["surprise"], curves, blame.astype(np.float32), band),
            results,
            unusual,
            wrong_way,
        )

    def _fit(self, recording: Recording) -> None:
        self._learn_rate(recording)
        channels = self._channels(recording, new=False)[0]
        self.models_ = parallel_map(lambda channel: ChannelModel.fit(channel, self.rate_), channels)

    def _fit_score(self, recording: Recording, request: FitRequest) -> Scores:
        self.min_rows_ = self._min_rows(recording)
        if not request.whole:
            self._fit(recording)
        found = self.expect(recording)
        self.insight_.inferred["expected"] = describe(recording.channels, found)
        return found.scores

    def _score(self, recording: Recording) -> Scores:
        return self.expect(recording, new=True).scores

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        return Threshold(0.0, 1.0, min_rows=self.min_rows_)

    def _learn_rate(self, recording: Recording) -> None:
        rows, channels = recording.values.shape
        self.rate_ = self.false_alarm_rate * min(1, _MOST_ROWS / rows) / channels

    def _channels(self, recording: Recording, new: bool) -> tuple[list[Channel], BoolArray]:
        clock, ignored = Clock.of(recording), self.ignored_rows(recording, new)
        dated = clock.seconds is not None or not new
        holidays = clock.holidays(self.holidays if dated else None)
        if not new and np.count_nonzero(~ignored & ~holidays) < _FEWEST_ROWS:
            raise InputError(
                "Nearly every row is ignored or a holiday, so nothing is left to learn from."
            )
        channels = []
        for x, imputed in zip(recording.values.T, recording.imputed.T, strict=True):
            sparse = not new and np.count_nonzero(~(ignored | imputed | holidays)) < _FEWEST_ROWS
            skipped = ignored if sparse else ignored | imputed
            channels.append(
                Channel(np.ascontiguousarray(x), clock, recording.cuts, skipped, holidays)
            )
        return channels, ignored | holidays

    def _sizes(self, result: ChannelResult, unit: float) -> FloatArray:
        """``(2, rows)``: how large a departure looks in a plot, over several widths and by row."""
        sizes = np.abs([(result.observed - result.usual) / unit, result.z]).T.clip(max=1e9)
        if self.direction is not None:
            sizes[(result.z > 0) != (self.direction == "up")] = 0
        smooth = np.mean([np.log1p(moving_mean(sizes, w).clip(0)) for w in self.windows_], axis=0)
        shares = np.array([1 - _IN_DEVIATIONS, _IN_DEVIATIONS])
        return np.array([smooth @ shares, np.log1p(sizes) @ shares], dtype=np.float32)


def describe(names: tuple[str, ...], found: Expectation) -> dict[str, Any]:
    """Each channel's noise and seasons, and whether it is a counter."""
    return {name: result.about for name, result in zip(names, found.channels, strict=True)}


def _unit(result: ChannelResult) -> float:
    """A large ordinary residual. That of an idle channel is a share of its rare moves."""
    values = sample(result.observed)
    span = quantile(values, 0.99) - quantile(values, 0.01)
    rare = (
        0.05
        * np.ptp(result.observed)
        * ((result.observed - values[0]) / (np.ptp(result.observed) or 1)).std()
    )
    floor = 0.01 * span + min(rare, 0.5 * span or rare)
    return quantile(np.abs(result.observed - result.usual), 0.9) + floor or 1.0


def _error(result: ChannelResult, unit: float) -> float:
    """The root mean square of the residuals, in units."""
    return (
        float(
            np.sqrt(np.mean(np.square(((result.observed - result.usual) / unit).clip(-1e9, 1e9))))
        )
        or 1.0
    )
