"""Distances on one absolute scale: how many times the typical distance each one is."""

from dataclasses import dataclass

import numpy as np

from tsad.types import FloatArray, storable

_LEAST_TYPICAL = 0.03  # In deviations of the series. Exact repeats would make any ratio infinite.
_LEAST_SPREAD = 0.01
_SOFTNESS = 1.5
_SAMPLE = 16384
_REGIME_ROWS = 20_000
_BLOCKS_PER_REGIME = 9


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
    """Joins the distance curves of several window lengths into one contrast.

    Each length gets the same spread, so that the one which suits an anomaly can stand out. The
    spread that they share is kept: a view in which nothing stands out stays quiet.
    """

    typical: FloatArray
    spread: FloatArray
    shares: FloatArray

    @classmethod
    def fit(cls, curves: FloatArray, shares: FloatArray, local: bool = False) -> "ScaleMixer":
        typical = typical_level(curves, local)
        spread = contrast(curves, typical).std(axis=1, keepdims=True) + _LEAST_SPREAD
        return cls(typical, spread, shares.astype(curves.dtype))

    def __call__(self, curves: FloatArray) -> FloatArray:
        shared = np.exp(np.average(np.log(self.spread[:, 0]), weights=self.shares))
        scaled = contrast(curves, self.typical) / self.spread
        return shared * soft_maximum(scaled, _SOFTNESS, self.shares)
