"""Distances on one absolute scale: how many times the typical distance each one is."""

from dataclasses import dataclass

import numpy as np

from tsad.core.policy import ShapePolicy
from tsad.kernels.shared import shared
from tsad.kernels.windows import moving_mean
from tsad.types import FloatArray, storable

_SAMPLE = _BATCH = 16384
_BLOCKS_PER_REGIME = 9
_LEAST_SPREAD = 0.01


@shared
def contrast(distances: FloatArray, typical: FloatArray | float, least: float) -> FloatArray:
    """0 at the typical distance, and about 1 at four and a half times that, whatever the unit.

    Without a ``least`` distance, exact repeats would make any ratio infinite.
    """
    return np.log((distances + typical + least) / (2 * typical + least))


def typical_level(curves: FloatArray, regime: float) -> FloatArray:
    """The median of each of ``(curves, time)``.

    In a series of well over ``regime`` rows it follows the rows around, so that a loud regime does
    not hide the anomalies of a quiet one.
    """
    rows = curves.shape[1]
    step = 1 + rows // _SAMPLE
    if rows < 1.5 * regime:
        return np.median(curves[:, ::step], axis=1, keepdims=True)
    blocks = np.array_split(curves[:, ::step], rows * _BLOCKS_PER_REGIME // regime, axis=1)
    medians = np.array([np.median(block, axis=1) for block in blocks]).T
    padded = np.pad(medians, ((0, 0), (_BLOCKS_PER_REGIME // 2,) * 2), "reflect")
    around = np.lib.stride_tricks.sliding_window_view(padded, _BLOCKS_PER_REGIME, axis=1)
    sizes = np.array([block.shape[1] for block in blocks]) * step
    middles = np.cumsum(sizes) - sizes / 2
    levels = np.empty_like(curves)
    for own, knots in zip(levels, np.median(around, axis=2), strict=True):
        own[:] = np.interp(np.arange(rows), middles, knots)
    return levels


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
        cls,
        curves: FloatArray,
        shares: FloatArray,
        footprints: FloatArray,
        regime: float,
        policy: ShapePolicy,
    ) -> "ScaleMixer":
        """Learn each length's typical distance and spread.

        An anomaly widens the spread of a long window's curve more than a short one's, and that
        keeps its peak narrow. Where the anomalies are still to come, ``footprints`` are variances
        that do the same.
        """
        typical = typical_level(curves, regime)
        pairs = list(zip(curves, typical, strict=True))
        moments = [_moments(contrast(*pair, policy.least_distance)) for pair in pairs]
        spread, skews = np.array(moments).T[..., None]
        skew = np.average(np.arcsinh(skews[:, 0]), weights=shares)
        spread = np.sqrt(spread**2 + footprints[:, None])
        size = float(np.exp(np.average(np.log(spread[:, 0]), weights=shares)))
        if typical.shape[1] > 1:
            spread, overall = np.empty_like(curves), spread
            for own, whole, pair in zip(spread, overall, pairs, strict=True):
                power = moving_mean(contrast(*pair, policy.least_distance) ** 2, int(regime))
                own[:] = whole * ((np.sqrt(power.clip(0)) + _LEAST_SPREAD) / whole) ** policy.local
        promise = float(np.sqrt(size * np.exp(skew)))
        spread = spread.astype(curves.dtype, copy=False)
        return cls(typical, spread, shares.astype(curves.dtype), size, promise)

    def __call__(self, curves: FloatArray, policy: ShapePolicy) -> FloatArray:
        """The contrast, in units of ``size``."""
        whole = np.broadcast_arrays(curves, self.typical, self.spread)
        mixed = []
        for first in range(0, curves.shape[1], _BATCH):
            own, typical, spread = (part[:, first : first + _BATCH] for part in whole)
            contrasts = contrast(own, typical, policy.least_distance) / spread
            mixed.append(soft_maximum(contrasts, policy.length_softness, self.shares))
        return np.concatenate(mixed)


def _moments(contrasts: FloatArray) -> tuple[float, float]:
    """The spread and the skewness."""
    spread = float(contrasts.std()) + _LEAST_SPREAD
    centred = (contrasts - contrasts.mean()) / spread
    return spread, float((centred * centred * centred).mean())
