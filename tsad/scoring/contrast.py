"""Distances on one absolute scale: how many times the typical distance each one is."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tsad.kernels.windows import moving_mean
from tsad.types import FloatArray, storable

_LEAST_TYPICAL = 0.03  # In deviations of the series. Exact repeats would make any ratio infinite.
_LEAST_SPREAD = 0.01
_SOFTNESS = 1.5
_SAMPLE = 16384
_REGIME_ROWS = 20_000
_BLOCKS_PER_REGIME = 9
_LOCAL_SHARE = 0.7  # How far the spread follows the regime, so that a long fault still counts.


def contrast(distances: FloatArray, typical: FloatArray | float) -> FloatArray:
    """0 at the typical distance, and about 1 at four and a half times that, whatever the unit."""
    return np.log((distances + typical + _LEAST_TYPICAL) / (2 * typical + _LEAST_TYPICAL))


def typical_level(curves: FloatArray, local: bool = False) -> FloatArray:
    """The median of each of ``(curves, time)``.

    With ``local``, it follows a long series from regime to regime, so that a loud regime does not
    hide the anomalies of a quiet one.
    """
    rows = curves.shape[1]
    step = 1 + rows // _SAMPLE
    if not local or rows < 1.5 * _REGIME_ROWS:
        return np.median(curves[:, ::step], axis=1, keepdims=True)
    blocks = np.array_split(curves[:, ::step], rows * _BLOCKS_PER_REGIME // _REGIME_ROWS, axis=1)
    medians = np.array([np.median(block, axis=1) for block in blocks]).T
    padded = np.pad(medians, ((0, 0), (_BLOCKS_PER_REGIME // 2,) * 2), "reflect")
    around = np.lib.stride_tricks.sliding_window_view(padded, _BLOCKS_PER_REGIME, axis=1)
    sizes = np.array([block.shape[1] for block in blocks]) * step
    middles = np.cumsum(sizes) - sizes / 2
    levels = [np.interp(np.arange(rows), middles, level) for level in np.median(around, axis=2)]
    return np.array(levels, dtype=curves.dtype)


def soft_maximum(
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

    @classmethod
    def fit(
        cls, curves: FloatArray, shares: FloatArray, footprints: FloatArray | None = None
    ) -> "ScaleMixer":
        """Learn from the curves that are to be mixed, or else from normal ones.

        An anomaly widens the spread of a long window's curve more than a short one's, and that
        keeps its peak narrow. Normal curves are given ``footprints``, variances that do the same.
        """
        typical = typical_level(curves, local=footprints is None)
        contrasts = contrast(curves, typical)
        spread = contrasts.std(axis=1, keepdims=True) + _LEAST_SPREAD
        centred = (contrasts - contrasts.mean(axis=1, keepdims=True)) / spread
        skew = np.average(np.arcsinh((centred * centred * centred).mean(axis=1)), weights=shares)
        if footprints is not None:
            spread = np.sqrt(spread**2 + footprints[:, None])
        size = float(np.exp(np.average(np.log(spread[:, 0]), weights=shares)))
        if typical.shape[1] > 1:
            nearby = np.sqrt(np.maximum(moving_mean(contrasts.T**2.0, _REGIME_ROWS).T, 0))
            spread = spread * ((nearby + _LEAST_SPREAD) / spread) ** _LOCAL_SHARE
        promise = float(np.sqrt(size * np.exp(skew)))
        return cls(typical, spread.astype(curves.dtype), shares.astype(curves.dtype), size, promise)

    def __call__(self, curves: FloatArray) -> FloatArray:
        """The contrast, in units of ``size``."""
        return soft_maximum(contrast(curves, self.typical) / self.spread, _SOFTNESS, self.shares)


def join_views(views: Iterable[tuple[ScaleMixer, FloatArray]], weights: FloatArray) -> FloatArray:
    """One contrast from each view's mixer and curves. Promising views count for more."""
    total, promises, sizes = np.zeros(()), 0.0, 0.0
    for (mixer, curves), weight in zip(views, weights, strict=True):
        total = total + weight * mixer.promise * mixer(curves)
        promises += weight * mixer.promise
        sizes += weight * mixer.size
    return total * (sizes / weights.sum() / promises)
