"""What a stretch looks like against its expected values, and whether two stretches are alike.

A signature is measured in the input's units and hardly depends on where the stretch's edges lie,
so it holds for another model of the same series, and for later data.
"""

import math
from dataclasses import dataclass

import numpy as np

from tsad.types import BoolArray, FloatArray, Span, storable

_PEAK, _SUSTAINED = 3.0, 1.0  # What noise alone reaches, in spreads: in one row, and on average.
_LEAST_COSINE = 0.6
_WIDTH_RATIO = 3.0
_ROUGHNESS_GAP = 0.7
_LARGER, _SMALLER = 1.35, 0.65
_DISTINCT = 1.3  # The least strength that tells a stretch from noise.
_BALANCE_GAP = 0.5
_SHORTEST_STUCK = 6


@storable
@dataclass(frozen=True, eq=False)
class Signature:
    strength: FloatArray
    """``(channels, 2)``: how far each channel went up and down. Noise reaches about 1."""
    width: int
    """The rows in which the leading channel departs clearly, for the height of its peak."""
    roughness: float
    """Near 0 for a smooth departure, and near 1 for a spike or for noise."""
    stuck: bool
    """Whether the leading channel stopped moving."""

    @property
    def lead(self) -> int:
        """The channel that departs most."""
        return int(self.strength.max(axis=1).argmax())

    @property
    def balance(self) -> float:
        """From 0 if the leading channel went only one way, to 1 if it went as far both ways."""
        less, more = np.sort(np.maximum(self.strength[self.lead] - 1, 0))
        return float(less / (more + 0.5))

    def distance(self, other: "Signature", ongoing: bool = False) -> float:
        """At most 1 for a stretch of the same kind, whatever its size.

        An ``ongoing`` stretch may still grow, so it is allowed to be shorter.
        """
        mine, theirs = _profile(self.strength), _profile(other.strength)
        longer = math.log((other.width + 2) / (self.width + 2)) / math.log(_WIDTH_RATIO)
        turned = (1 - float(mine @ theirs)) / (1 - _LEAST_COSINE)
        if ongoing and longer < 0:
            return turned
        rougher = abs(other.roughness - self.roughness) / _ROUGHNESS_GAP
        if self.stuck or other.stuck:  # Which way a stuck value is off depends on when it stuck.
            return max(abs(longer), 2.0 * ((self.stuck, self.lead) != (other.stuck, other.lead)))
        return max(turned, abs(longer), rougher, abs(other.balance - self.balance) / _BALANCE_GAP)

    def covers(self, other: "Signature") -> bool:
        """Whether the other stretch goes not much farther than this one, in any channel."""
        own = self.strength.max(axis=1, keepdims=True) if self.stuck else self.strength
        return bool((other.strength <= _LARGER * np.maximum(own, 1)).all())

    def is_reached_by(self, other: "Signature") -> bool:
        """Whether the other stretch goes nearly as far as this one."""
        at = self.strength.argmax()
        return bool(
            other.strength.flat[at] >= np.maximum(_SMALLER * self.strength.flat[at], _DISTINCT)
        )


@dataclass(frozen=True, eq=False)
class Residuals:
    """A series against its expected values, both ``(time, channels)``."""

    values: FloatArray
    expected: FloatArray
    spread: FloatArray
    """The usual size of each channel's residual."""

    @classmethod
    def fit(cls, values: FloatArray, expected: FloatArray, normal: BoolArray) -> "Residuals":
        rows = np.flatnonzero(normal if normal.any() else ~normal)[:: 1 + len(values) // 20_000]
        spread = np.quantile(np.abs(values[rows] - expected[rows]), 0.99, axis=0) / 2.6
        floor = 1e-3 * np.ptp(values[rows], axis=0) + 1e-9 * np.abs(values[rows]).max(axis=0)
        return cls(values, expected, np.maximum(spread, np.where(floor > 0, floor, 1e-9)))

    def channel(self, column: int, rows: slice = slice(None)) -> FloatArray:
        """One channel's residual, in spreads."""
        return (self.values[rows, column] - self.expected[rows, column]) / self.spread[column]

    def signature(self, span: Span) -> Signature:
        rows = slice(max(span[0] - 1, 0), span[1] + 1)
        z = np.clip((self.values[rows] - self.expected[rows]) / self.spread, -1e12, 1e12)
        sides = np.maximum(np.stack([z, -z], axis=2), 0)
        strength = np.maximum(sides.max(axis=0) / _PEAK, _sustained(sides) / _SUSTAINED)
        lead = int(strength.max(axis=1).argmax())
        own, moves = z[:, lead], np.diff(self.values[slice(*span), lead])
        peak = np.abs(own).max()
        return Signature(
            strength,
            int(np.count_nonzero(np.abs(own) >= max(peak / 4, min(peak / 2, _PEAK)))),
            float(np.square(np.diff(own)).sum() / (2 * np.square(own).sum() + 1e-12)),
            bool(len(moves) >= _SHORTEST_STUCK and np.mean(moves == 0) > 0.5),
        )


def _sustained(sides: FloatArray) -> FloatArray:
    """The highest mean of 16 rows, so that a long, slight shift counts as a departure too."""
    sums = np.cumsum(np.pad(sides, ((16, 0), (0, 0), (0, 0))), axis=0)
    return (sums[16:] - sums[:-16]).max(axis=0) / 16


def _profile(strength: FloatArray) -> FloatArray:
    """A unit vector in which the channels that stand out count, and no wild one counts alone."""
    weights = np.log1p(strength**3).ravel() + 1e-12
    return weights / np.linalg.norm(weights)
