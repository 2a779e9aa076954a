"""Versions 1 and 2 of ``multiscale_knn``."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tsad.kernels.descriptors import window_outlines, window_statistics
from tsad.kernels.devices import if_present
from tsad.kernels.neighbours import nearest
from tsad.kernels.windows import (
    anchored_starts,
    moving_max,
    moving_mean,
    reverse_windowing,
    subsample,
    window_starts,
)
from tsad.legacy.base import LegacyDetector
from tsad.scoring.scores import Scores
from tsad.types import FloatArray, IntArray, storable

VIEWS = ("statistics", "outline", "shape")
RANGES = {"short": (0, 48), "middle": (48, 192), "long": (192, np.inf)}  # Rows per window.

_VIEW_WEIGHTS = (1.0, 1.0, 3.5)
_NEIGHBOUR_SHARES = np.array([[1 / 3, 1 / 3, 1 / 3], [0.7, 0.15, 0.15], [0.8, 0.1, 0.1]])
"""By view, how much the three nearest count."""
_OUTLINE_POINTS = 32
_DETAIL_ROWS = 16
_LEAST_SPREAD, _LEAST_TYPICAL = 0.01, 0.03  # In deviations of the channel.
_SCALE_SOFTNESS, _CHANNEL_SOFTNESS = 1.5, 0.3
_SHOULDER, _SHOULDER_SHARE = 32, 0.3
_BATCH = 1 << 16


def contrast(distances: FloatArray, typical: FloatArray | float) -> FloatArray:
    """0 at the typical distance, and about 1 at four and a half times that, whatever the unit."""
    return np.log((distances + typical + _LEAST_TYPICAL) / (2 * typical + _LEAST_TYPICAL))


def _soft_maximum(
    curves: FloatArray, softness: float, shares: FloatArray | None = None
) -> FloatArray:
    """Between the mean and the maximum over the first axis: nearer the mean, the softer."""
    top = curves.max(axis=0)
    rises = np.exp((curves - top) / softness)
    return top + softness * np.log(np.average(rises, axis=0, weights=shares))


@storable
@dataclass(frozen=True, eq=False)
class ScaleMixer:
    """Joins one view's distance curves, one for each window length, into one contrast.

    Each length gets the same spread, so that the one which suits an anomaly can stand out.
    """

    typical: FloatArray
    spread: FloatArray
    shares: FloatArray
    size: float
    """The spread that the lengths share. It is small in a view where nothing stands out."""
    promise: float
    """High where the contrasts are large and lie in a few tall peaks."""


@dataclass(frozen=True, eq=False)
class _References:
    """The remembered windows of one channel and one length, described in each view."""

    window: int
    starts: list[IntArray]
    views: list[FloatArray]
    unit: FloatArray
    """The spread of each statistic, by which it is divided."""

    def curves(self, x: FloatArray, device: str | None) -> list[FloatArray]:
        """By view, the mean distance of the windows that cover each row."""
        window = self.window
        starts = anchored_starts(x, window, _stride(window))
        distances = np.empty((len(VIEWS), len(starts)))
        for first in range(0, len(starts), _BATCH):
            batch = slice(first, first + _BATCH)
            queries = _describe(x, starts[batch], window)
            queries[0] /= self.unit
            for view, shares in enumerate(_NEIGHBOUR_SHARES):
                found = nearest(
                    queries[view],
                    self.views[view],
                    len(shares),
                    reference_at=self.starts[view],
                    exclusion=window - 1,
                    apart=window // 2,
                    device=device,
                )[0]
                # Where neighbours run out, the farthest one found counts again.
                found = np.maximum.accumulate(np.where(np.isfinite(found), found, 0), axis=1)
                distances[view, batch] = found @ shares
        return [reverse_windowing(found, starts, window, len(x)) for found in distances]


class MultiscaleKnnV2(LegacyDetector):
    """Scores windows of many lengths by their distance to the most similar training windows."""

    name, version = "multiscale_knn", 2

    @property
    def reach(self) -> int:
        longest = max(self.windows_)
        return longest + 2 * _stride(longest) + 2 * _SHOULDER + self.threshold_.reach

    def _score(self, x: FloatArray) -> Scores:
        parts: dict[str, FloatArray] = {}
        blame = np.array([self._channel(column.copy(), at, parts) for at, column in enumerate(x.T)])
        scores = _soft_maximum(blame, _CHANNEL_SOFTNESS)
        shoulders = moving_mean(moving_max(scores, _SHOULDER), 2 * _SHOULDER)
        return Scores(scores + _SHOULDER_SHARE * (shoulders - scores), parts, blame.T)

    def _channel(self, x: FloatArray, channel: int, parts: dict[str, FloatArray]) -> FloatArray:
        """One channel's contrast. ``parts`` keeps the highest of each view and range of lengths."""
        windows, device = np.array(self.windows_), if_present(self.device)
        views = np.empty((len(VIEWS), len(windows), len(x)), dtype=np.float32)
        for scale, references in enumerate(self._references[channel]):
            views[:, scale] = references.curves(x, device)
        total, promises, sizes = np.zeros(len(x)), 0.0, 0.0
        mixers = self.mixers_[channel]
        for view, curves, mixer, weight in zip(VIEWS, views, mixers, _VIEW_WEIGHTS, strict=True):
            curves[windows > len(x)] = mixer.typical[windows > len(x)]  # These have no say.
            contrasts = contrast(curves, mixer.typical)
            mixed = _soft_maximum(contrasts / mixer.spread, _SCALE_SOFTNESS, mixer.shares)
            total += weight * mixer.promise * mixed.astype(float)
            promises += weight * mixer.promise
            sizes += weight * mixer.size
            for kind, (shortest, longest) in RANGES.items() if self.parts else ():
                if (within := (windows >= shortest) & (windows < longest)).any():
                    name, curve = f"{view} {kind}", contrasts[within].mean(axis=0)
                    parts[name] = np.maximum(parts.get(name, curve), curve)
        return total * (sizes / sum(_VIEW_WEIGHTS) / promises)

    @cached_property
    def _references(self) -> list[list[_References]]:
        columns = np.ascontiguousarray(np.concatenate(self.reference_).T)
        return [[self._remember(x, window) for window in self.windows_] for x in columns]

    def _remember(self, x: FloatArray, window: int) -> _References:
        starts = window_starts(self.reference_, window)
        detail = max(min(self.detail, window // _DETAIL_ROWS), 1)
        few, many = (subsample(starts, n * self.references, self.seed) for n in (1, detail))
        statistics, outline, shape = _describe(x, few, window)
        if len(many) > len(few):
            shape = _describe(x, many, window)[2]
        unit = statistics.std(axis=0) + _LEAST_SPREAD
        return _References(window, [few, few, many], [statistics / unit, outline, shape], unit)

    def __getstate__(self) -> dict[str, Any]:
        """A worker describes the windows again sooner than it could receive them."""
        return {name: value for name, value in vars(self).items() if name != "_references"}


class MultiscaleKnnV1(MultiscaleKnnV2):
    """Mirrors a batch that is shorter than its longest window."""

    version = 1

    @property
    def min_batch(self) -> int:
        return max(self.windows_)


def _stride(window: int) -> int:
    return max(1, window // 8, min(window // 4, 4))


def _describe(x: FloatArray, starts: IntArray, window: int) -> list[FloatArray]:
    """The statistics, the outline and the z-normalised shape of windows of a ``(time,)`` series."""
    statistics = window_statistics(x, starts, window)
    outline = window_outlines(x, starts, window, _OUTLINE_POINTS)
    shape = (outline - statistics[:, :1]) / np.hypot(statistics[:, 1:2], _LEAST_SPREAD)
    return [statistics, outline, shape]
