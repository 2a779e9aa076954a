"""Seasonal profiles. Only what stands clear of the differences between turns is kept."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tsad.expectation.clock import Clock
from tsad.expectation.cycles import Cycle
from tsad.kernels.robust import column_quantiles, deviation, median
from tsad.types import FloatArray, IntArray, storable

_CLEAR = 3.2  # Standard errors by which a detail of a profile must stand out.
_NOISE_CELLS = 8192
_PAIRED = 0.25
_MOST_CELLS = 1 << 24


@storable
@dataclass(frozen=True, eq=False)
class Season:
    """What a cycle adds in each of its slots."""

    cycle: Cycle
    profile: FloatArray

    def at(self, clock: Clock) -> FloatArray:
        return np.append(self.profile, 0.0)[self.cycle.locate(clock)[1]]


def fit_season(y: FloatArray, clock: Clock, cycle: Cycle, means: bool) -> Season | None:
    """A cycle's season in values without a trend, if they have one. NaN is not learned from.

    Its profile is the median over the turns, or with ``means`` their mean.
    """
    if cycle.group == "weekend":
        cycle = replace(cycle, weekend=_weekend(y, clock, cycle))
    profile = _profile(tabulate(y, *cycle.locate(clock), cycle.width), means)
    return Season(cycle, profile) if profile is not None and profile.any() else None


def tabulate(y: FloatArray, turn: IntArray, slot: IntArray, width: int) -> FloatArray:
    """``(turns, slots)``: the mean of the values in each cell, or NaN. Empty turns are left out."""
    if not (known := (slot >= 0) & ~np.isnan(y)).all():
        y, turn, slot = y[known], turn[known], slot[known]
    row = np.zeros(len(turn), dtype=np.int64)
    np.cumsum(turn[1:] != turn[:-1], out=row[1:])
    cells = (int(row[-1]) + 1) * width if len(row) else 0
    if not 0 < cells <= _MOST_CELLS + 4 * len(y):
        return np.full((1, width), np.nan)
    cell = row * width + slot
    counts, sums = np.bincount(cell, minlength=cells), np.bincount(cell, y, cells)
    return (sums / np.where(counts, counts, np.nan)).reshape(-1, width)


def _weekend(y: FloatArray, clock: Clock, cycle: Cycle) -> int:
    """The first of the two neighbouring days in seven that most often differ from the rest."""
    turn = cycle.locate(clock)[0]
    days = tabulate(np.abs(y), turn // 7, turn % 7, 7)
    if len(days) < 3 and cycle.calendar:
        return 5
    unlike = np.nan_to_num(column_quantiles(days, 0.4))
    return int(np.argmax(unlike + np.roll(unlike, -1)))


def _profile(table: FloatArray, means: bool) -> FloatArray | None:
    """The columns' centres, denoised by thresholding an undecimated Haar transform."""
    known = ~np.isnan(table)
    counts = known.sum(axis=0)
    turns = median(counts[counts > 0]) if counts.any() else 0.0
    if turns < 2:
        return None
    if means:
        centres = np.nansum(table, axis=0) / np.maximum(counts, 1)
    else:  # An even vote is settled towards no season, so that one odd turn of two teaches none.
        centres = column_quantiles(np.vstack([table, np.where(counts % 2, np.nan, 0.0)]))
    seen = np.flatnonzero(counts > 1)
    centres = np.interp(np.arange(len(counts)), seen, centres[seen], period=len(counts))
    if np.count_nonzero(known[1:] & known[:-1]) < _PAIRED * counts.sum():
        # Slots finer than rows are seldom met in two turns running, so each one's cells close up.
        order = np.argsort(~known, axis=0, kind="stable")[: counts.max()]
        table = np.take_along_axis(table, order, axis=0)
    pairs = np.linspace(
        0, len(table) - 2, min(len(table) - 1, 3 + _NOISE_CELLS // len(counts))
    ).astype(int)
    noise = (table[pairs + 1] - table[pairs]) / np.sqrt(2)
    usable = ~np.isnan(noise)
    noise = np.where(usable, noise, 0.0)
    size = deviation(noise[usable]) if not means else 0.0
    noise = noise.clip(-5 * size, 5 * size) if size else noise
    error, cells = _CLEAR * (1.0 if means else 1.2) / math.sqrt(turns), np.flatnonzero(usable)

    def bar(details: FloatArray, apart: int) -> float:
        if not len(sizes := np.abs(details.take(cells))):
            return np.inf
        sizes = sizes if means else np.minimum(sizes, 3 * deviation(sizes))
        return error * math.sqrt(sizes @ sizes / len(sizes)) * (1 + 4 * apart / len(sizes))

    profile, apart = np.zeros(len(centres)), 1
    while 2 * apart <= len(centres):
        smooth, smooth_noise = _smoothed(centres, apart), _smoothed(noise, apart)
        detail = centres - smooth
        clear = np.abs(detail) > bar(noise - smooth_noise, apart)
        # A feature's flanks belong to it, and a level that is mostly signal is kept whole.
        if count := np.count_nonzero(clear):
            kept = count > 0.3 * len(clear) or _smoothed(clear * 1.0, apart) > 0
            profile += detail * kept
        centres, noise, apart = smooth, smooth_noise, 2 * apart
    return profile + centres * (profile.any() or abs(centres.mean()) > bar(noise, apart))


def _smoothed(x: FloatArray, apart: int) -> FloatArray:
    around = np.concatenate([x[..., -apart:], x, x[..., :apart]], axis=-1)
    return (around[..., : -2 * apart] + 2 * x + around[..., 2 * apart :]) / 4
