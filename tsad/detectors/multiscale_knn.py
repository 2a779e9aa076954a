"""Nearest neighbours at many window lengths, after the DualRefKNN entry to the TSB-AD benchmark."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tsad.alarms.alarm import Alarm
from tsad.alarms.scoring import Scoring
from tsad.combine.contrast import ScaleMixer, join_views, soft_maximum
from tsad.data.recording import head
from tsad.data.windows import anchored_starts, moving_max, moving_mean, spread, thin, window_starts
from tsad.detectors.base import Detector
from tsad.detectors.settings import setting
from tsad.errors import InputError
from tsad.kernels.period import estimate_period
from tsad.types import FloatArray, IntArray, Pieces

if TYPE_CHECKING:
    from tsad.detectors.views import Memory

_WINDOW_SHARES = {16: 0.4, 32: 0.8, 64: 1.6, 128: 1.4, 256: 1.6, 512: 0.8}
_PERIOD_SHARE = 1.0
_LONGEST_PERIOD = 2048
_LOOKS_PER_WINDOW = 8
_ROWS_PER_ANOMALY = 2000
_DETAIL_ROWS = 16  # Longer windows are looked at less often, which pays for more references.

# What statistics, outline and shape count for, against all windows and against the normal ones.
_VIEW_WEIGHTS = np.array([1.0, 1.3, 2.1])
_NORMAL_VIEW_WEIGHTS = np.array([1.0, 0.3, 0.2])
_FROZEN_VIEW_WEIGHTS = np.array([1.0, 1.0, 3.5])  # In service, levels drift more than shapes.
_CHANNEL_SOFTNESS = 0.3

# What is wrong often starts before, and lasts beyond, the rows where it shows most.
_SHOULDER = 32
_SHOULDER_SHARE = 0.3


class MultiscaleKnn(Detector):
    """Scores windows of many lengths by their distance to the most similar others.

    A score is a contrast: 0 where windows are as far from their neighbours as usual, and about 1
    where they are four and a half times as far. Given ``train_rows``, windows are compared both
    with the whole series and with those rows, which exposes a fault that lasts or repeats.
    """

    name = "multiscale_knn"

    references: int = setting(4096, "The most windows remembered per length.", low=16)
    detail: int = setting(
        4, "Up to this many times as many shapes of long windows are remembered.", low=1
    )
    longest: int = setting(
        _LONGEST_PERIOD, "The longest window. It bounds a stream's delay.", low=4
    )

    @property
    def reach(self) -> int:
        longest = max(self.windows_)
        return longest + 2 * _stride(longest) + 2 * _SHOULDER + self.alarm_.reach

    @property
    def min_batch(self) -> int:
        return max(self.windows_)

    def _fit(self, pieces: Pieces) -> None:
        self._choose_windows(pieces)
        self.reference_ = pieces
        self.mixers_, blame = [], []
        footprints = np.array(self.windows_) / _ROWS_PER_ANOMALY
        for column, memories in zip(_columns(pieces), self._memories, strict=True):
            curves = _own_curves(column, pieces, memories)
            self.mixers_.append([ScaleMixer.fit(view, self.shares_, footprints) for view in curves])
            blame.append(_mix(self.mixers_[-1], curves))
        self._own = _scoring(blame)

    def _alarm(self, own: Scoring, normal: bool) -> Alarm:
        return Alarm.from_contrast(own.scores, normal, max(self.windows_))

    def _explain_own(self, pieces: Pieces) -> Scoring:
        return self._own

    def _score(self, x: FloatArray) -> FloatArray:
        return self._explain(x).scores

    def _explain(self, x: FloatArray) -> Scoring:
        blame = []
        for column, memories, mixers in zip(
            _columns([x]), self._memories, self.mixers_, strict=True
        ):
            starts = [anchored_starts(column, window, _stride(window)) for window in self.windows_]
            blame.append(_mix(mixers, _curves(column, memories, starts, own=False)))
        return _scoring(blame)

    def _analyse(self, pieces: Pieces, train_rows: int | None) -> Scoring:
        self._choose_windows(pieces)
        references, weights = [pieces], _VIEW_WEIGHTS
        normal = head(pieces, train_rows or 0)
        if normal and max(map(len, normal)) >= 2 * self.windows_[0]:
            references, weights = [pieces, normal], np.append(weights, _NORMAL_VIEW_WEIGHTS)
        blame = [
            join_views(self._whole_views(column, pieces, references), weights)
            for column in _columns(pieces)
        ]
        scoring = _scoring(blame)
        self.alarm_ = self._alarm(scoring, normal=False)
        return scoring

    def _whole_views(
        self, column: FloatArray, pieces: Pieces, references: list[Pieces]
    ) -> Iterator[tuple[ScaleMixer, FloatArray]]:
        for reference in references:
            memories = self._remember(column, reference, max(map(len, reference)) // 2)
            for curves in _own_curves(column, pieces, memories):
                yield ScaleMixer.fit(curves, self.shares_[: len(memories)]), curves

    def _choose_windows(self, pieces: Pieces) -> None:
        piece = max(pieces, key=len)
        if len(piece) < 2:
            raise InputError("No two rows follow each other; supply data with fewer gaps.")
        period = self.insight_.inferred["period"] = estimate_period(piece)
        shares = dict(_WINDOW_SHARES)
        if period is not None and period >= min(shares):
            shares[period] = shares.get(period, 0) + _PERIOD_SHARE
        sizes = np.sort([len(x) for x in pieces])
        common = sizes[np.searchsorted(sizes.cumsum(), sizes.sum() / 4)]  # Most rows have as much.
        longest = max(1, min(int(sizes.sum()) // 4, int(common) // 2, self.longest))
        shares = {window: shares[window] for window in sorted(shares) if window <= longest}
        if len(shares) < 2:
            shares = {max(1, longest // 2): 1.0, longest: 1.0}
        self.windows_, self.shares_ = list(shares), np.array(list(shares.values()))
        self.insight_.inferred["windows"] = self.windows_

    @cached_property
    def _memories(self) -> list[list["Memory"]]:
        """By channel and window. They are larger than the values that they are made from."""
        return [
            self._remember(column, self.reference_, max(self.windows_))
            for column in _columns(self.reference_)
        ]

    def __getstate__(self) -> dict[str, Any]:
        """A worker makes the memories again sooner than it could receive them."""
        return {name: value for name, value in vars(self).items() if name != "_memories"}

    def _remember(self, column: FloatArray, pieces: Pieces, longest: int) -> list["Memory"]:
        from tsad.detectors.views import Memory

        memories = []
        for window in (window for window in self.windows_ if window <= longest):
            starts, detail = window_starts(pieces, window), min(self.detail, window // _DETAIL_ROWS)
            few, many = (thin(starts, n * self.references, self.seed) for n in (1, max(detail, 1)))
            memories.append(Memory.of(column, few, many, window))
        return memories


def _stride(window: int) -> int:
    return max(1, window // _LOOKS_PER_WINDOW, min(window // 4, 4))


def _columns(pieces: Pieces) -> Iterable[FloatArray]:
    return (
        np.concatenate([x[:, channel] for x in pieces]) for channel in range(pieces[0].shape[1])
    )


def _own_curves(column: FloatArray, pieces: Pieces, memories: list["Memory"]) -> FloatArray:
    starts = [window_starts(pieces, memory.window, _stride(memory.window)) for memory in memories]
    return _curves(column, memories, starts, own=True)


def _curves(
    column: FloatArray, memories: list["Memory"], starts: list[IntArray], own: bool
) -> FloatArray:
    """``(views, window lengths, time)``: the mean distance of the windows that cover each row."""
    curves = np.empty((len(_VIEW_WEIGHTS), len(memories), len(column)), dtype=np.float32)
    for scale, (memory, at) in enumerate(zip(memories, starts, strict=True)):
        for view, distances in enumerate(memory.distances(column, at, own)):
            curves[view, scale] = spread(distances, at, memory.window, len(column))
    return curves


def _mix(mixers: list[ScaleMixer], curves: FloatArray) -> FloatArray:
    return join_views(zip(mixers, curves, strict=True), _FROZEN_VIEW_WEIGHTS)


def _scoring(blame: list[FloatArray]) -> Scoring:
    channels = np.array(blame)
    scores = soft_maximum(channels, _CHANNEL_SOFTNESS)
    shoulders = moving_mean(moving_max(scores, _SHOULDER), 2 * _SHOULDER)
    return Scoring(scores + _SHOULDER_SHARE * (shoulders - scores), channels=channels.T)
