"""Nearest neighbours at many window lengths, after the DualRefKNN entry to the TSB-AD benchmark."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from tsad.core.contrast import ScaleMixer, contrast, soft_maximum
from tsad.core.policy import ShapePolicy
from tsad.core.rarity import rare_rows, repeated, without_suspects
from tsad.core.views import VIEWS, ReferenceSet
from tsad.data.recording import head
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
from tsad.types import BoolArray, FloatArray, IntArray, Segments, storable

_WINDOWS = (16, 32, 64, 128, 256, 512)
_LOOKS_PER_WINDOW = 8
_SHARED_ROWS = 500_000
_RANGES = {"short": (0, 48), "middle": (48, 192), "long": (192, np.inf)}  # Rows per window.

PARTS = tuple(f"{view} {kind}" for kind in (*_RANGES, "trained") for view in VIEWS)
"""A "trained" curve compares windows of all lengths with the rows believed normal."""


@storable
@dataclass(frozen=True)
class Search:
    """How thoroughly neighbours are searched for. ``multiscale_knn`` describes each setting."""

    references: int = 4096
    detail: int = 4
    longest: int = 2048
    repeats: bool = True
    parts: bool = False
    device: str = "cpu"
    seed: int = 0


@dataclass(frozen=True, eq=False)
class ShapeEvidence:
    """Contrasts: 0 where windows are as far from their neighbours as usual."""

    scores: FloatArray
    channels: FloatArray
    parts: dict[str, FloatArray]
    """Those of ``PARTS`` that apply, if the search asked for them."""


@storable
@dataclass(frozen=True, eq=False)
class ShapeModel:
    """Stretches of normal rows, and how far their windows lie from each other."""

    search: Search
    period: int | None
    windows: list[int]
    memory: Segments
    mixers: list[list[ScaleMixer]]
    """By channel and view."""

    @classmethod
    def fit(
        cls, segments: Segments, search: Search, policy: ShapePolicy
    ) -> tuple["ShapeModel", ShapeEvidence]:
        """A model for new rows, and its own rows' evidence, each window against the others."""
        period, windows, shares = _windows(segments, search.longest, policy)
        model = cls(search, period, windows, segments, [])
        footprints, channels = np.array(windows) / policy.rows_per_anomaly, []
        for column, references in zip(_columns(segments), model._references, strict=True):
            curves = _own_curves(column, references, search.device, policy)
            mixers = [ScaleMixer.fit(view, shares, footprints, np.inf, policy) for view in curves]
            model.mixers.append(mixers)
            channels.append(model._mixed(zip(mixers, curves, strict=True), policy))
        return model, _evidence(channels, policy)

    def reach(self, policy: ShapePolicy) -> int:
        return max(self.windows) + 2 * _stride(max(self.windows)) + 2 * policy.shoulder

    def evidence(self, x: FloatArray, policy: ShapePolicy) -> ShapeEvidence:
        """That of one unbroken stretch. Windows are picked by their values, as in any batch."""
        channels, too_long = [], np.array(self.windows) > len(x)
        device = if_present(self.search.device)
        for (column,), references, mixers in zip(
            _columns([x]), self._references, self.mixers, strict=True
        ):
            starts = [anchored_starts(column, window, _stride(window)) for window in self.windows]
            curves = _curves(column, references, starts, False, device, policy)
            for view, mixer in zip(curves, mixers, strict=True):
                view[too_long] = mixer.typical[too_long]
            channels.append(self._mixed(zip(mixers, curves, strict=True), policy))
        return _evidence(channels, policy)

    def _mixed(self, views: Iterable[Any], policy: ShapePolicy) -> "_Mixed":
        return _mix(views, policy.new_views, self.windows, self.search.parts, policy)

    @cached_property
    def _references(self) -> list[list[ReferenceSet]]:
        """By channel and window. They are larger than the values that they are made from."""
        return [
            _remember(column, column, self.windows, self.search) for column in _columns(self.memory)
        ]

    def __getstate__(self) -> dict[str, Any]:
        """A worker makes the references again sooner than it could receive them."""
        return {name: value for name, value in vars(self).items() if name != "_references"}


def compare_within(
    segments: Segments,
    train_rows: int | None,
    suspects: BoolArray | None,
    search: Search,
    policy: ShapePolicy,
) -> tuple[ShapeModel, ShapeEvidence]:
    """Compare each window with the rest of its series, and with the ``train_rows`` if given.

    ``suspects`` are rows that must not vouch for their like. The model remembers nothing.
    """
    period, windows, shares = _windows(segments, search.longest, policy)
    normal, weights = head(segments, train_rows or 0), policy.views
    trained = bool(normal) and max(map(len, normal)) >= 2 * windows[0]
    weights += policy.trained_views if trained else ()

    def views(column: Segments) -> Iterator[tuple[ScaleMixer, FloatArray]]:
        rare = np.zeros(sum(map(len, column)), dtype=bool)
        if suspects is not None:
            rare |= repeated(suspects, policy.shoulder, policy)
        if search.repeats:
            rare |= rare_rows(column, windows, period, search.seed, policy)
        for known in (column, normal)[: 1 + trained]:
            fitting = [window for window in windows if 2 * window <= max(map(len, known))]
            references = _remember(column, known, fitting or windows[:1], search, rare)
            for curves in _own_curves(column, references, search.device, policy):
                own, none = shares[: len(references)], np.zeros(len(references))
                yield ScaleMixer.fit(curves, own, none, policy.regime, policy), curves

    channels = [_mix(views(c), weights, windows, search.parts, policy) for c in _columns(segments)]
    model = ShapeModel(replace(search, device="cpu"), period, windows, [], [])
    return model, _evidence(channels, policy)


_Mixed = tuple[FloatArray, dict[str, FloatArray]]


def _windows(
    segments: Segments, longest: int, policy: ShapePolicy
) -> tuple[int | None, list[int], FloatArray]:
    """The period, the window lengths that fit, and what each counts for."""
    segment = max(segments, key=len)
    if len(segment) < 2:
        raise InputError("No two rows follow each other; supply data with fewer gaps.")
    period, shares = estimate_period(segment), dict(zip(_WINDOWS, policy.lengths, strict=True))
    if period is not None and period >= min(shares):
        shares[period] = shares.get(period, 0) + 1
    sizes = np.sort([len(x) for x in segments])
    common = sizes[np.searchsorted(sizes.cumsum(), sizes.sum() / 4)]  # Most rows have as much.
    longest = max(1, min(int(sizes.sum()) // 4, int(common) // 2, longest))
    shares = {window: shares[window] for window in sorted(shares) if window <= longest}
    if len(shares) < 2:
        shares = {max(1, longest // 2): 1.0, longest: 1.0}
    return period, list(shares), np.array(list(shares.values()))


def _stride(window: int) -> int:
    return max(1, window // _LOOKS_PER_WINDOW, min(window // 4, 4))


def _columns(segments: Segments) -> Iterator[Segments]:
    for channel in range(segments[0].shape[1]):
        yield [np.ascontiguousarray(x[:, channel]) for x in segments]


def _remember(
    column: Segments,
    known: Segments,
    windows: list[int],
    search: Search,
    suspects: BoolArray | None = None,
) -> list[ReferenceSet]:
    """Windows of a channel's leading stretches, as long as ``known``. Long ones are looked at less
    often, which pays for more references."""
    x, references = np.concatenate(column), []
    for window in windows:
        starts, detail = window_starts(known, window), min(search.detail, window // _WINDOWS[0])
        if suspects is not None:
            starts = without_suspects(starts, window, suspects)
        few, many = (
            subsample(starts, n * search.references, search.seed) for n in (1, detail or 1)
        )
        references.append(ReferenceSet.of(x, few, many, window))
    return references


def _own_curves(
    column: Segments, references: list[ReferenceSet], device: str, policy: ShapePolicy
) -> FloatArray:
    starts = [window_starts(column, one.window, _stride(one.window)) for one in references]
    return _curves(np.concatenate(column), references, starts, True, device, policy)


def _curves(
    x: FloatArray,
    references: list[ReferenceSet],
    starts: list[IntArray],
    own: bool,
    device: str | None,
    policy: ShapePolicy,
) -> FloatArray:
    """``(views, window lengths, time)``: the mean distance of the windows that cover each row."""
    curves = np.empty((len(VIEWS), len(references), len(x)), dtype=np.float32)

    def fill(scale: int) -> None:
        known, at = references[scale], starts[scale]
        for view, found in enumerate(known.distances(x, at, own, device, policy)):
            curves[view, scale] = reverse_windowing(found, at, known.window, len(x))

    # Threads take whole window lengths, unless each length has ample work to share out itself.
    scales = range(len(references))
    if len(x) < _SHARED_ROWS and len(scales) >= 2 * thread_count():
        parallel_map(fill, scales)
    else:
        for scale in scales:
            fill(scale)
    return curves


def _mix(
    views: Iterable[tuple[ScaleMixer, FloatArray]],
    weights: tuple[float, ...],
    windows: list[int],
    with_parts: bool,
    policy: ShapePolicy,
) -> _Mixed:
    """One channel's contrast, in which promising views count for more, and its parts."""
    total, promises, sizes, parts = np.zeros(()), 0.0, 0.0, {}
    left = iter(views)
    for at, weight in enumerate(weights):
        mixer, curves = next(left)
        total = total + weight * mixer.promise * mixer(curves, policy).astype(float)
        promises += weight * mixer.promise
        sizes += weight * mixer.size
        ranges = _RANGES if at < len(VIEWS) else {"trained": (0, np.inf)}
        for kind, (shortest, longest) in ranges.items() if with_parts else ():
            if own := [n for n, w in enumerate(windows[: len(curves)]) if shortest <= w < longest]:
                contrasts = contrast(curves[own], mixer.typical[own], policy.least_distance)
                parts[f"{VIEWS[at % len(VIEWS)]} {kind}"] = contrasts.mean(axis=0)
        del mixer  # That of a long series is as large as its curves.
    return total * (sizes / sum(weights) / promises), parts


def _evidence(channels: list[_Mixed], policy: ShapePolicy) -> ShapeEvidence:
    """What is wrong often starts before, and lasts beyond, the rows where it shows most."""
    each = np.array([own for own, _ in channels])
    scores = soft_maximum(each, policy.channel_softness)
    shoulders = moving_mean(moving_max(scores, policy.shoulder), 2 * policy.shoulder)
    parts = {name: np.max([own[name] for _, own in channels], 0) for name in channels[0][1]}
    return ShapeEvidence(scores + policy.shoulder_share * (shoulders - scores), each.T, parts)
