"""The scale on which a channel's noise is even: linear, square root or logarithmic, or counts."""

from dataclasses import dataclass

import numpy as np

from tsad.kernels.robust import filled, quantile, sample
from tsad.types import FloatArray, storable

_LOW_COUNT = 8
_LEAST_GAIN = 0.03  # In log-likelihood per row, for each step away from the linear scale.
_OFFSET = 0.02  # Of the high values. It keeps the logarithm of an idle channel within bounds.
_LEAST_MEAN = 0.01
_FEWEST_STEPS = 8


@storable
@dataclass(frozen=True)
class NoiseModel:
    """A Box-Cox transform, measured from zero, or down from the ceiling of a share."""

    power: float = 1.0
    offset: float = 0.0
    ceiling: float | None = None
    counts: bool = False
    """Small counts stay as they are, and are judged by their Poisson deviance."""
    grain: float = 0.0
    """The step to which values are rounded."""

    @classmethod
    def fit(cls, x: FloatArray) -> "NoiseModel":
        """The model under which the steps between rows are likeliest. Wild values have no say."""
        pairs = sample(np.column_stack([x[:-1], x[1:]]))
        steps, middle = np.abs(np.diff(x)), quantile(x, 0.5)
        moves = np.sort(steps[steps > 0])
        grain = float(moves[_FEWEST_STEPS - 1]) if len(moves) >= _FEWEST_STEPS else 0.0
        grain *= len(moves) > 0 and grain <= 1.01 * moves[0]
        linear, high = cls(grain=grain), quantile(x, 0.9)
        if len(pairs) < 2 * _FEWEST_STEPS or quantile(x, 0.005) < 0:
            return linear
        if middle < _LOW_COUNT and (x == x.round()).all() and (x.max() > 1 or _scattered(x)):
            few = pairs.clip(0, 2 * high + 2)
            if np.square(np.diff(few)).mean() >= 0.8 * few.mean():
                return cls(counts=True, grain=1.0)
        if np.mean(pairs[:, 0] == pairs[:, 1]) > 0.5 or high <= 0:
            return linear
        candidates = [linear, *(cls(p, _OFFSET * high, grain=grain) for p in (0.5, 0.0))]
        for ceiling in (1.0, 100.0):
            if 0.8 * ceiling < middle and x.max() <= ceiling:
                room = 0.1 * (ceiling - quantile(x, 0.1)) + 1e-9
                candidates += [cls(p, room, ceiling, grain=grain) for p in (0.5, 0.0)]
        return min(candidates, key=lambda model: model._cost(pairs))

    @property
    def name(self) -> str:
        if self.counts or self.ceiling is not None:
            return "counts" if self.counts else "bounded share"
        return {1.0: "even", 0.5: "growing with the level"}.get(self.power, "proportional")

    def forward(self, x: FloatArray) -> FloatArray:
        """Past its bound, the transform goes on as a line."""
        if self.power == 1:
            return x
        room = (x if self.ceiling is None else self.ceiling - x) / self.offset
        inside = np.log1p(room.clip(0)) if self.power == 0 else 2 * np.sqrt(1 + room.clip(0)) - 2
        return (inside + np.minimum(room, 0)) * (1 if self.ceiling is None else -1)

    def inverse(self, y: FloatArray) -> FloatArray:
        """Values within the bound."""
        if self.power == 1:
            return y.clip(0) if self.counts else y
        y = (y if self.ceiling is None else -y).clip(0, 700 if self.power == 0 else None)
        room = self.offset * (np.expm1(y) if self.power == 0 else np.square(y / 2 + 1) - 1)
        return room if self.ceiling is None else self.ceiling - room

    def residuals(self, y: FloatArray, expected: FloatArray) -> FloatArray:
        if not self.counts:
            return y - expected
        mean, seen = np.maximum(expected, _LEAST_MEAN), y.clip(0)
        deviance = seen * np.log(np.maximum(seen, 1e-9) / mean) - (seen - mean)
        return np.sign(y - mean) * np.sqrt(2 * deviance.clip(0)) + np.minimum(y, 0)

    def without_season(self, y: FloatArray, season: FloatArray) -> FloatArray:
        """Finite values whose noise is even, for finding steps in."""
        rest = filled(y - season)
        return 2 * np.sqrt(rest.clip(0) + 0.375) if self.counts else rest

    def at_residual(self, expected: FloatArray, residual: FloatArray) -> FloatArray:
        """The value, in the input's units, that would leave this residual."""
        if not self.counts:
            return self.inverse(expected + residual)
        mean = np.maximum(expected, _LEAST_MEAN)
        reached = mean + residual * np.sqrt(mean) + residual**2 / np.where(residual > 0, 4.5, 6)
        return np.where(residual < -np.sqrt(2 * mean), 0, reached).clip(0)

    def least_deviation(self, expected: FloatArray) -> FloatArray | float:
        """What rounding or counting alone would give."""
        if self.counts or self.power == 1 or not self.grain:
            return 1.0 if self.counts else self.grain / 2
        x = self.inverse(expected)
        return (self.forward(x + self.grain / 2) - self.forward(x - self.grain / 2)) / 2

    def _cost(self, pairs: FloatArray) -> float:
        steps = np.abs(np.diff(self.forward(pairs))[:, 0])
        top = quantile(steps, 0.97) + 1e-300
        size = top * float(np.sqrt(np.square(np.minimum(steps / top, 1)).mean())) + 1e-300
        if self.power == 1:
            return float(np.log(size))
        room = (pairs if self.ceiling is None else self.ceiling - pairs).clip(0) / self.offset
        slope = (self.power - 1) * np.log1p(room).mean() - np.log(self.offset)
        return float(np.log(size) - slope + _LEAST_GAIN * (1 - self.power))


def _scattered(x: FloatArray) -> bool:
    """Whether ones fall among zeros at random, unlike a pulse or a few faults."""
    gaps = np.diff(np.flatnonzero(x))
    return len(gaps) >= _FEWEST_STEPS and bool(gaps.std() > 0.5 * gaps.mean())
