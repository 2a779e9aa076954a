"""Sudden changes of level, which a running median follows and so would hide."""

from dataclasses import dataclass

import numpy as np

from tsad.core.policy import Policy
from tsad.core.scan import chance_per_test, independent_values
from tsad.core.tail import noise_ceiling, reach, side_heaviness
from tsad.kernels.robust import deviation, filled, moving_median, quantile, routine_size
from tsad.types import BoolArray, FloatArray, storable

_WINDOWS = (5, 33)
_MEDIAN_ERROR = 1.253  # Against that of a mean.
_NEAR = 16

Step = tuple[int, float]
"""The first row at the new level, and the surprise, with the sign of the change."""


@storable
@dataclass(frozen=True, eq=False)
class StepTest:
    """How far the medians on the two sides of a row differ when nothing is wrong."""

    windows: tuple[int, ...]
    centres: FloatArray
    limits: FloatArray
    """``(windows, 2)``: downwards and upwards, at the false-alarm rate."""

    @classmethod
    def fit(cls, level: FloatArray, least: float, rate: float, policy: Policy) -> "StepTest":
        """Learn from values without their season, whose noise is at least ``least``."""
        windows = tuple(w for w in _WINDOWS if 6 * w <= len(level))
        moves = np.abs(np.diff(level))
        least = max(deviation(moves), routine_size(moves) / 2, least)
        centres, limits = [], []
        heavy: FloatArray = np.zeros(2)
        for window in windows:
            changes = _changes(level, window)
            centres.append(quantile(changes, 0.5))
            size = max(deviation(changes - centres[-1]), _MEDIAN_ERROR * least * window**-0.5)
            scaled = (changes - centres[-1]) / size
            usual = np.abs(scaled) <= noise_ceiling(np.abs(scaled), policy.tail, 2 * window)
            own = side_heaviness(scaled[usual], window, policy.tail)
            heavy = heavy if own is None else own
            chance, count = chance_per_test(rate, window), independent_values(scaled, window)
            limits.append([size * reach(chance, side, count, policy.tail) for side in heavy])
        return cls(windows, np.array(centres), np.array(limits))

    @property
    def reach(self) -> int:
        return 4 * max(self.windows, default=0)

    def find(self, level: FloatArray, floor: float) -> list[Step]:
        """The steps whose surprise is above ``floor``, in order."""
        found: dict[int, float] = {}
        taken = np.zeros(len(level), dtype=bool)
        for window, centre, limits in zip(self.windows, self.centres, self.limits, strict=True):
            changes = _changes(level, window) - centre
            sizes = np.abs(changes) / np.where(changes < 0, *limits)
            sizes[:window] = sizes[-window:] = 0
            for row in np.flatnonzero(sizes > floor).tolist():
                first = max(row - window, 0)
                if first + sizes[first : row + window + 1].argmax() != row:
                    continue
                sign = np.sign(changes[row])
                at = _onset(sign * level[first : row + window], row - first)
                if at is not None and not taken[max(first + at - window, 0) :][: 2 * window].any():
                    found[first + at], taken[first + at] = float(sign * sizes[row]), True
        return sorted(found.items())


def lasting(y: FloatArray, rows: list[int], window: int) -> tuple[tuple[int, ...], BoolArray]:
    """The steps after which the level stays, and the rows between a step and its undoing."""
    y, half = filled(y), window // 2
    cuts: list[int] = []
    before: list[float] = []
    passing = np.zeros(len(y), dtype=bool)

    def middle(start: int, stop: int) -> float:
        return quantile(y[max(start, 0) : stop], 0.5)

    for row in rows:
        near = middle(row, row + _NEAR) - middle(row - _NEAR, row)
        left, right = middle(row - half, row), middle(row, row + half)
        if cuts and 3 * (row - cuts[-1]) < len(y):
            away = middle(cuts[-1], row) - before[-1]
            if near * away < 0 and 3 * abs(right - before[-1]) < abs(away):
                passing[cuts.pop() : row] = True
                before.pop()
                continue
        roomy = 2 * min(row - (cuts[-1] if cuts else 0), len(y) - row) >= half
        if roomy and near and 2 * (right - left) / near > 1:
            cuts.append(row)
            before.append(left)
    return tuple(cuts), passing


def _changes(level: FloatArray, window: int) -> FloatArray:
    """The median of the rows from each row on, less that of the rows before it."""
    half, out = window // 2, np.zeros(len(level))
    if len(level) > 2 * window:
        medians = moving_median(level, half)
        out[window : 1 - window] = medians[window + half : -half] - medians[half : -window - half]
    return out


def _onset(rising: FloatArray, middle: int) -> int | None:
    """Where values step up near ``middle``, if their means show half of the step too.

    The median of values that lie in two clusters jumps when one of them gains a few rows.
    """
    low, high = np.median(rising[:middle]), np.median(rising[middle:])
    rising = rising.clip(low, high) - (low + high) / 2
    if 2 * (rising[middle:].mean() - rising[:middle].mean()) <= high - low:
        return None
    return 1 + int(np.cumsum(rising)[:-1].argmin())
