"""A sensor that holds one value for far longer than it otherwise does."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsad.core.policy import StuckPolicy
from tsad.kernels.robust import ROUNDING
from tsad.kernels.shared import shared
from tsad.kernels.windows import run_edges
from tsad.types import BoolArray, FloatArray, storable


@shared
def too_long(usual: float, repeats: float, rate: float, policy: Any) -> float:
    """The rows at which a run of one value is a fault.

    ``usual`` is the longest run that is a habit, and ``repeats`` the share of rows in such runs.
    Where repeats are common, their runs vary more, and long ones come by chance.
    """
    if repeats > policy.most_repeats:
        return math.inf
    by_chance = policy.fewest_rows + math.log(rate) / math.log(max(repeats, 1e-3))
    return max((policy.room + policy.room_per_repeat * repeats) * (usual + 2), by_chance)


@storable
@dataclass(frozen=True)
class StuckTest:
    """How long a channel may hold a value: the one that it idles at, and any other."""

    idle: float
    idle_limit: float
    limit: float

    @classmethod
    def fit(cls, x: FloatArray, rate: float, policy: StuckPolicy) -> "StuckTest":
        """Straight stretches count as held, since historians draw lines between sparse readings."""
        moves = np.diff(x)
        starts, stops = run_edges(_straight(x))
        lengths, held = stops - starts, np.where(moves[starts] == 0, x[starts], np.nan)
        idle = _idle_value(held, lengths, starts, policy)
        resting = held == idle
        others = _limit(lengths[~resting], len(x) - lengths[resting].sum(), rate, policy)
        opening = policy.room * lengths[resting & (starts == 0)].sum()
        return cls(idle, max(_limit(lengths, len(x), rate, policy), opening, others), others)

    def surprise(self, x: FloatArray, longest: int) -> FloatArray:
        """Each run's length over its limit. Rows more than ``longest`` away do not count."""
        surprise = np.zeros(len(x))
        starts, stops = run_edges(np.diff(x) == 0)
        limits = np.where(x[starts] == self.idle, self.idle_limit, self.limit)
        for at in np.flatnonzero(2 * (stops - starts) > limits).tolist():
            rows = min(stops[at] - starts[at], longest)
            surprise[starts[at] : stops[at] + 1] = rows / limits[at]
        return surprise


def is_drawn(x: FloatArray) -> bool:
    """Whether most rows lie on sloping lines, as a historian draws them between sparse readings."""
    return bool(2 * np.count_nonzero(_straight(x) & (x[2:] != x[1:-1])) > len(x))


def _straight(x: FloatArray) -> BoolArray:
    return np.abs(np.diff(x, 2)) <= ROUNDING * np.abs(x[1:-1])


def _idle_value(held: FloatArray, lengths: Any, starts: Any, policy: StuckPolicy) -> float:
    """The value that a channel starts at and holds, or else rests at for most rows, if often."""
    if len(starts) and starts[0] == 0 and lengths[0] >= policy.fewest_rows and held[0] == held[0]:
        return float(held[0])
    values, which = np.unique(held[~np.isnan(held)], return_inverse=True)
    rows = np.bincount(which, lengths[~np.isnan(held)]) * (np.bincount(which) >= policy.idle_times)
    return float(values[rows.argmax()]) if rows.any() else math.nan


def _limit(lengths: Any, rows: int, rate: float, policy: StuckPolicy) -> float:
    """The longest runs are faults if they stand apart from the others, which are habits."""
    ordered, limit = np.sort(np.append(lengths, 0))[::-1], math.inf
    total = int(ordered.sum()) + len(lengths)
    for faults, usual in enumerate(ordered[: policy.most_faults + 1].tolist()):
        held = int(ordered[:faults].sum())
        if rows - held < policy.least_live * rows:
            break
        own = too_long(usual, (total - held - faults) / max(rows - held, 1), rate, policy)
        if not faults or ordered[faults - 1] >= own:
            limit = own
    return float(limit)
