"""The slow level of a series, which follows growth and lasting steps, and no passing incident."""

from itertools import pairwise

import numpy as np

from tsad.kernels.robust import column_quantiles, filled, median, moving_median, quantile
from tsad.kernels.windows import moving_mean
from tsad.types import FloatArray

_BLOCKS = 48  # Per window. The median runs over blocks, so its cost does not grow with the window.
_SLOPE_POINTS, _FEWEST_SLOPE_POINTS = 48, 8


def trend(
    y: FloatArray, window: int, steps: tuple[int, ...] = (), cycle: int = 1, means: bool = False
) -> FloatArray:
    """A running median over ``window`` rows that starts afresh at each step. NaN is passed over.

    Values that still hold a season of ``cycle`` rows are first averaged over whole cycles.
    """
    parts = [_level(y[a:b], window, cycle, means) for a, b in pairwise((0, *steps, len(y)))]
    return filled(np.concatenate(parts))


def local_level(y: FloatArray, radius: int, means: bool = False) -> FloatArray:
    """The level within ``radius`` of each row, which does not depend on where a batch begins."""
    if not means:
        return filled(moving_median(y, radius))
    known = moving_mean(~np.isnan(y) * 1.0, 2 * radius)
    return filled(moving_mean(np.nan_to_num(y), 2 * radius) / np.where(known > 0, known, np.nan))


def slope(y: FloatArray) -> float:
    """Siegel's repeated median of the rise per row, which half of the rows cannot move."""
    rows = np.flatnonzero(~np.isnan(y))
    if len(rows) <= _FEWEST_SLOPE_POINTS:
        return 0.0
    if len(rows) > _SLOPE_POINTS:
        rows = rows[np.arange(_SLOPE_POINTS) * (len(rows) - 1) // (_SLOPE_POINTS - 1)]
    apart = rows[:, None] - rows.astype(float)
    np.fill_diagonal(apart, np.nan)
    return median(column_quantiles((y[rows, None] - y[rows]) / apart))


def _level(y: FloatArray, window: int, cycle: int, means: bool) -> FloatArray:
    if np.isnan(y).all():
        return y
    size = max(1, min(cycle * max(1, window // _BLOCKS // cycle), len(y)))
    count = -(-len(y) // size)
    starts = np.linspace(0, len(y) - size, count).round().astype(int)
    table = y[starts + np.arange(size)[:, None]]
    if cycle > 1 or means:
        known = y[~np.isnan(y)]
        counts = (~np.isnan(table)).sum(axis=0)
        bounded = table.clip(quantile(known, 0.002), quantile(known, 0.998))
        blocks = np.nansum(bounded, axis=0) / np.where(2 * counts >= size, counts, np.nan)
    else:
        blocks = column_quantiles(table)
    # Around a steady rise, a median needs no correction at the ends.
    line = slope(blocks) * np.arange(count)
    radius, rest = max(1, round(window / size / 2)), blocks - line
    rest = np.concatenate([_before(rest, radius), rest, _before(rest[::-1], radius)[::-1]])
    level = moving_mean(local_level(rest, radius, means)[radius:-radius], radius // 4) + line
    middles, rows = starts + (size - 1) / 2, np.arange(len(y))
    rise = (line[-1] - line[0]) / max(middles[-1] - middles[0], 1)
    return np.interp(rows, middles, level - rise * middles) + rise * rows


def _before(blocks: FloatArray, radius: int) -> FloatArray:
    """Values to stand before the first: a line if that halves the start's variance, else none."""
    first = blocks[: 2 * radius + 1]
    if rise := slope(first):
        known = ~np.isnan(first)
        around = (first - rise * np.arange(len(first)))[known]
        centre, flat = median(around), np.abs(first[known] - median(first[known]))
        if 2 * median(np.abs(around - centre)) ** 2 < median(flat) ** 2:
            return centre + rise * np.arange(-radius, 0)
    return np.full(radius, np.nan)
