"""Medians and spreads that a share of wild values cannot move."""

from functools import cache

import numpy as np

from tsad.kernels.compiler import kernel
from tsad.types import FloatArray

ROUNDING = 2e-6
"""The relative error of a value that was written with seven digits."""

_SAMPLE = 4096
_STRETCHES, _SHORTEST_STRETCH = 15, 12
_GLITCH_ROWS, _GLITCH_ROOM = 6, 8  # So few rows, this many ranges past the rest, are glitches.


def sample(x: np.ndarray, most: int = _SAMPLE) -> np.ndarray:
    """At most so many rows, at a golden-ratio spacing that no period shares."""
    if len(x) <= most:
        return x
    return x[(_golden_shares(most) * len(x)).astype(np.int64)]


@cache
def _golden_shares(count: int) -> FloatArray:
    return np.arange(count) * 0.6180339887498949 % 1


def quantile(x: FloatArray, share: float) -> float:
    """The nearest quantile of a sample of ``(time,)`` values."""
    if not len(x := sample(x)):
        return 0.0
    at = round(share * (len(x) - 1))
    return float(np.partition(x, at)[at])


def median(x: FloatArray) -> float:
    """``np.median`` of ``(time,)`` values without NaN, at a fraction of its fixed cost."""
    ordered = np.sort(x)
    return float(ordered[(len(x) - 1) // 2] + ordered[len(x) // 2]) / 2


def deviation(residuals: FloatArray) -> float:
    """The standard deviation that Gaussian noise with these middling sizes would have."""
    sizes = np.sort(np.abs(sample(residuals)))
    if not len(sizes):
        return 0.0
    last = len(sizes) - 1
    return float(sizes[round(0.5 * last)] / 0.6745 + sizes[round(0.7 * last)] / 1.0364) / 2


def routine_size(sizes: FloatArray) -> float:
    """The size that a tenth of the rows reach in most stretches, even if all others are 0."""
    if (rows := len(sizes) // _STRETCHES) < _SHORTEST_STRETCH:
        return 0.0
    stretches = sample(sizes[: rows * _STRETCHES].reshape(_STRETCHES, rows).T, 256)
    at = round(0.9 * (len(stretches) - 1))
    return median(np.partition(stretches, at, axis=0)[at])


@kernel()
def moving_median(x: FloatArray, radius: int) -> FloatArray:
    """The median of the rows within ``radius`` of each row, NaN aside. An end has fewer rows."""
    rows, width = len(x), 2 * radius + 1
    out, size = np.full(rows, np.nan), 0
    window, kept = np.full(width + 1, np.inf), np.full(width + 1, -np.inf)
    for entering in range(rows + radius):
        old = x[entering - width] if entering >= width else np.nan
        new = x[entering] if entering < rows else np.nan
        size += int(np.isnan(old)) - int(np.isnan(new))
        _replace(window, kept, np.inf if np.isnan(old) else old, np.inf if np.isnan(new) else new)
        if entering >= radius and size:
            out[entering - radius] = (window[(size - 1) // 2] + window[size // 2]) / 2
    return out


@kernel(inline="always")
def _replace(window: FloatArray, kept: FloatArray, old: float, new: float) -> None:
    """Keep a window sorted without a branch, so that several places move at once."""
    for at in range(len(window) - 1):
        own, above = window[at], window[at + 1]
        kept[at + 1] = own if own < old else above
    for at in range(len(window) - 1):
        below, own = kept[at], kept[at + 1]
        higher = new if new > below else below
        window[at] = higher if higher < own else own


def column_quantiles(table: FloatArray, share: float = 0.5) -> FloatArray:
    """A quantile of each column, NaN aside; NaN for a column that has nothing else."""
    if len(table) == 1:
        return table[0].astype(float)
    ordered, missing = np.sort(table, axis=0), np.isnan(table)
    counts = len(table) - missing.sum(axis=0) if missing.any() else np.array(len(table))
    place = share * np.maximum(counts - 1, 0)
    columns = np.arange(table.shape[1])
    whole = place.astype(int)
    below, above = ordered[whole, columns], ordered[whole + (place > whole), columns]
    return below + (above - below) * (place - whole)


def filled(x: FloatArray) -> FloatArray:
    """``(time,)`` values with a line across each run of NaN, or zeros if all are."""
    missing = np.isnan(x)
    if missing.all() or not missing.any():
        return np.nan_to_num(x) if missing.all() else x
    rows = np.arange(len(x))
    return np.interp(rows, rows[~missing], x[~missing])


def glitch_bounds(x: FloatArray) -> FloatArray:
    """``(2, channels)``: limits that leave a few wild values glaring, and no ruin of the scale."""
    few = min(_GLITCH_ROWS, len(x) // 20)
    low, high = np.partition(x, [few, len(x) - 1 - few], axis=0)[[few, -1 - few]]
    room = np.where(high > low, _GLITCH_ROOM * (high - low), np.inf)
    return np.array([low - room, high + room])
