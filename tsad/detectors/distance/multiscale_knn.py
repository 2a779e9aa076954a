"""Nearest neighbours at many window lengths, after the DualRefKNN entry to the TSB-AD benchmark."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tsad.data.recording import head
from tsad.detectors.base import Detector, FitRequest
from tsad.detectors.distance.parts import Parts
from tsad.detectors.distance.rarity import rare_rows, repeated, without_suspects
from tsad.detectors.settings import device_setting, setting
from tsad.errors import InputError
from tsad.kernels.devices import if_present
from tsad.kernels.period import estimate_period
from tsad.kernels.threads import parallel_map, thread_count
from tsad.kernels.windows import (
    anchored_starts,
    moving_max,
    moving_mean,
    reverse_windowing,
    subsample,
    window_starts,
)
from tsad.scoring.contrast import ScaleMixer, join_views, soft_maximum
from tsad.scoring.scores import Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import BoolArray, FloatArray, IntArray, Segments

if TYPE_CHECKING:
    from tsad.detectors.distance.views import ReferenceSet

_WINDOW_SHARES = {16: 0.4, 32: 0.8, 64: 1.6, 128: 1.4, 256: 1.6, 512: 0.8}
_PERIOD_SHARE = 1.0
_LONGEST_PERIOD = 2048
_LOOKS_PER_WINDOW = 8
_ROWS_PER_ANOMALY = 2000
_SHARED_ROWS = 500_000
_DETAIL_ROWS = 16  # Longer windows are looked at less often, which pays for more references.

# What statistics, outline and shape count for, against all windows and against the normal ones.
_VIEW_WEIGHTS = np.array([1.0, 1.3, 2.1])
_NORMAL_VIEW_WEIGHTS = np.array([1.0, 0.3, 0.2])
_FROZEN_VIEW_WEIGHTS = np.array([1.0, 1.0, 3.5])  # In service, levels drift more than shapes.
_CHANNEL_SOFTNESS = 0.3
_MOST_SUSPECTS = 0.2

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
    version = 3
    transductive = True

    references: int = setting(4096, "The most windows remembered per length.", low=16)
    detail: int = setting(
        4, "Up to this many times as many shapes of long windows are remembered.", low=1
    )
    longest: int = setting(
        _LONGEST_PERIOD, "The longest window. It bounds a stream's delay.", low=4
    )
    repeats: bool = setting(True, "Whether rare shapes are kept from vouching for each other.")
    parts: bool = setting(False, "Whether to keep a curve for each view and range of lengths.")
    device: str = device_setting()

    @property
    def reach(self) -> int:
        longest = max(self.windows_)
        return longest + 2 * _stride(longest) + 2 * _SHOULDER + self.threshold_.reach

    @property
    def min_batch(self) -> int:
        """A model of format 1 mirrors a short batch, which makes shapes that no series has."""
        return 1 if hasattr(self, "fitting_windows_") else max(self.windows_)

    def _fit(self, segments: Segments) -> None:
        self._choose_windows(segments)
        self.reference_, self.fitting_windows_ = segments, True
        self.mixers_, blame, parts = [], [], self._parts()
        footprints = np.array(self.windows_) / _ROWS_PER_ANOMALY
        for column, reference_sets in zip(_columns(segments), self._reference_sets, strict=True):
            curves = _own_curves(column, segments, reference_sets)
            self.mixers_.append([ScaleMixer.fit(view, self.shares_, footprints) for view in curves])
            blame.append(_mix(self.mixers_[-1], curves, parts))
        self._own = _scoring(blame, parts)

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        return Threshold.from_contrast(own.scores, normal, max(self.windows_))

    def _fit_score(self, segments: Segments, request: FitRequest) -> Scores:
        if request.whole:
            return self._score_whole(segments, request.train_rows, request.suspects)
        self._fit(segments)
        return vars(self).pop("_own")

    def _score(self, x: FloatArray) -> Scores:
        blame, parts, too_long = [], self._parts(), np.array(self.windows_) > len(x)
        for column, reference_sets, mixers in zip(
            _columns([x]), self._reference_sets, self.mixers_, strict=True
        ):
            starts = [anchored_starts(column, window, _stride(window)) for window in self.windows_]
            curves = _curves(column, reference_sets, starts, own=False)
            for view, mixer in zip(curves, mixers, strict=True):  # Longer windows have no say.
                view[too_long] = mixer.typical[too_long]
            blame.append(_mix(mixers, curves, parts))
        return _scoring(blame, parts)

    def _score_whole(
        self, segments: Segments, train_rows: int | None, suspects: BoolArray | None
    ) -> Scores:
        self._choose_windows(segments)
        references, weights = [segments], _VIEW_WEIGHTS
        normal = head(segments, train_rows or 0)
        if normal and max(map(len, normal)) >= 2 * self.windows_[0]:
            references, weights = [segments, normal], np.append(weights, _NORMAL_VIEW_WEIGHTS)
        blame, parts = [], self._parts()
        for column in _columns(segments):
            rare = self._suspects(column, segments, suspects)
            views = self._whole_views(column, segments, references, rare)
            blame.append(join_views(parts.noting(views), weights))
        return _scoring(blame, parts)

    def _parts(self) -> Parts:
        return Parts(self.windows_, self.parts)

    def _whole_views(
        self,
        column: FloatArray,
        segments: Segments,
        references: list[Segments],
        suspects: BoolArray,
    ) -> Iterator[tuple[ScaleMixer, FloatArray]]:
        for reference in references:
            reference_sets = self._remember(
                column, reference, max(map(len, reference)) // 2, suspects
            )
            for curves in _own_curves(column, segments, reference_sets):
                yield ScaleMixer.fit(curves, self.shares_[: len(reference_sets)]), curves

    def _suspects(
        self, column: FloatArray, segments: Segments, known: BoolArray | None
    ) -> BoolArray:
        """Rows that must not vouch for their like: those ``known``, and those of rare shapes."""
        suspects = (
            np.zeros(len(column), dtype=bool) if known is None else repeated(known, _SHOULDER)
        )
        if self.repeats:
            suspects = suspects | rare_rows(
                column, segments, self.windows_, self.insight_.inferred["period"], self.seed
            )
        return suspects & (suspects.mean() <= _MOST_SUSPECTS)

    def _choose_windows(self, segments: Segments) -> None:
        segment = max(segments, key=len)
        if len(segment) < 2:
            raise InputError("No two rows follow each other; supply data with fewer gaps.")
        period = self.insight_.inferred["period"] = estimate_period(segment)
        shares = dict(_WINDOW_SHARES)
        if period is not None and period >= min(shares):
            shares[period] = shares.get(period, 0) + _PERIOD_SHARE
        sizes = np.sort([len(x) for x in segments])
        common = sizes[np.searchsorted(sizes.cumsum(), sizes.sum() / 4)]  # Most rows have as much.
        longest = max(1, min(int(sizes.sum()) // 4, int(common) // 2, self.longest))
        shares = {window: shares[window] for window in sorted(shares) if window <= longest}
        if len(shares) < 2:
            shares = {max(1, longest // 2): 1.0, longest: 1.0}
        self.windows_, self.shares_ = list(shares), np.array(list(shares.values()))
        self.insight_.inferred["windows"] = self.windows_

    @cached_property
    def _reference_sets(self) -> list[list["ReferenceSet"]]:
        """By channel and window. They are larger than the values that they are made from."""
        return [
            self._remember(column, self.reference_, max(self.windows_))
            for column in _columns(self.reference_)
        ]

    def __getstate__(self) -> dict[str, Any]:
        """A worker makes the reference sets again sooner than it could receive them."""
        return {name: value for name, value in vars(self).items() if name != "_reference_sets"}

    def _remember(
        self,
        column: FloatArray,
        segments: Segments,
        longest: int,
        suspects: BoolArray | None = None,
    ) -> list["ReferenceSet"]:
        from tsad.detectors.distance.views import ReferenceSet

        reference_sets = []
        device = if_present(self.device) if hasattr(self, "threshold_") else self.device
        for window in (window for window in self.windows_ if window <= longest):
            starts, detail = (
                window_starts(segments, window),
                min(self.detail, window // _DETAIL_ROWS),
            )
            if suspects is not None:
                starts = without_suspects(starts, window, suspects)
            few, many = (
                subsample(starts, n * self.references, self.seed) for n in (1, max(detail, 1))
            )
            reference_sets.append(ReferenceSet.of(column, few, many, window, device))
        return reference_sets


def _stride(window: int) -> int:
    return max(1, window // _LOOKS_PER_WINDOW, min(window // 4, 4))


def _columns(segments: Segments) -> Iterable[FloatArray]:
    return (
        np.concatenate([x[:, channel] for x in segments]) for channel in range(segments[0].shape[1])
    )


def _own_curves(
    column: FloatArray, segments: Segments, reference_sets: list["ReferenceSet"]
) -> FloatArray:
    starts = [
        window_starts(segments, reference_set.window, _stride(reference_set.window))
        for reference_set in reference_sets
    ]
    return _curves(column, reference_sets, starts, own=True)


def _curves(
    column: FloatArray, reference_sets: list["ReferenceSet"], starts: list[IntArray], own: bool
) -> FloatArray:
    """``(views, window lengths, time)``: the mean distance of the windows that cover each row."""
    curves = np.empty((len(_VIEW_WEIGHTS), len(reference_sets), len(column)), dtype=np.float32)

    def fill(scale: int) -> None:
        reference_set, at = reference_sets[scale], starts[scale]
        for view, found in enumerate(reference_set.distances(column, at, own)):
            curves[view, scale] = reverse_windowing(found, at, reference_set.window, len(column))

    # Threads take whole window lengths, unless each length has ample work to share out itself.
    scales = range(len(reference_sets))
    if len(column) < _SHARED_ROWS and len(scales) >= 2 * thread_count():
        parallel_map(fill, scales)
    else:
        for scale in scales:
            fill(scale)
    return curves


def _mix(mixers: list[ScaleMixer], curves: FloatArray, parts: Parts) -> FloatArray:
    return join_views(parts.noting(zip(mixers, curves, strict=True)), _FROZEN_VIEW_WEIGHTS)


def _scoring(blame: list[FloatArray], parts: Parts) -> Scores:
    channels = np.array(blame)
    scores = soft_maximum(channels, _CHANNEL_SOFTNESS)
    shoulders = moving_mean(moving_max(scores, _SHOULDER), 2 * _SHOULDER)
    return Scores(scores + _SHOULDER_SHARE * (shoulders - scores), parts.curves, channels.T)
