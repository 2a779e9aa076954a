"""The scale on which a channel's noise is even: linear, square root or logarithmic, or counts."""

from dataclasses import dataclass

import numpy as np

from tsad.core.policy import NoisePolicy
from tsad.kernels.robust import filled, quantile, sample
from tsad.kernels.shared import shared
from tsad.types import FloatArray, storable

_FEWEST_STEPS = 8
_LEAST_MEAN = 0.01


@shared
def stabilise(x: FloatArray, power: float, origin: float, unit: float) -> FloatArray:
    """A Box-Cox transform of the distance from ``origin``, which goes on as a line beyond it.

    A negative ``unit`` measures down from a ceiling.
    """
    if power == 1:
        return x
    room = (x - origin) / unit
    inside = np.maximum(room, 0.0)
    bent = np.log1p(inside) if power == 0 else 2 * np.sqrt(1 + inside) - 2
    return (bent + np.minimum(room, 0.0)) * np.sign(unit)


@shared
def restore(y: FloatArray, power: float, origin: float, unit: float) -> FloatArray:
    """The inverse of ``stabilise``, for values on the near side of ``origin``."""
    if power == 1:
        return y
    bent = np.maximum(y * np.sign(unit), 0.0)
    room = np.expm1(np.minimum(bent, 600.0)) if power == 0 else (bent / 2 + 1) ** 2 - 1
    return origin + unit * room


@shared
def deviance(count: FloatArray, expected: FloatArray) -> FloatArray:
    """Poisson's deviance residual, which is about Gaussian even for small counts."""
    mean, seen = np.maximum(expected, _LEAST_MEAN), np.maximum(count, 0.0)
    half = seen * np.log(np.maximum(seen, 1e-9) / mean) - (seen - mean)
    return np.sign(count - mean) * np.sqrt(2 * np.maximum(half, 0.0)) + np.minimum(count, 0.0)


@storable
@dataclass(frozen=True)
class NoiseModel:
    """How a channel's noise depends on its level."""

    power: float = 1.0
    origin: float = 0.0
    unit: float = 1.0
    """These three are the arguments of ``stabilise``."""
    counts: bool = False
    """Small counts stay as they are, and are judged by their Poisson deviance."""
    resolution: float = 0.0
    """The step to which values are rounded."""

    @classmethod
    def fit(cls, x: FloatArray, policy: NoisePolicy) -> "NoiseModel":
        """The model under which the steps between rows are likeliest. Wild values have no say."""
        pairs = sample(np.column_stack([x[:-1], x[1:]]))
        moves = np.abs(np.diff(x))
        moves = np.sort(moves[moves > 0])[:_FEWEST_STEPS]
        rounded = len(moves) == _FEWEST_STEPS and np.isclose(moves[0], moves[-1], 0.01, 0)
        resolution = float(moves[-1]) if rounded else 0.0
        candidates = [cls(resolution=resolution)]
        if len(pairs) < 2 * _FEWEST_STEPS or quantile(x, 0.005) < 0:
            return candidates[0]
        low, middle, high = (quantile(x, share) for share in (0.1, 0.5, 0.9))
        if middle < policy.low_count and _is_poisson(x, pairs.clip(0, 2 * high + 2), policy):
            return cls(counts=True, resolution=1.0)
        if np.mean(pairs[:, 0] == pairs[:, 1]) > 0.5 or high <= 0:
            return candidates[0]
        scales = [(0.0, policy.linear_share * high)]
        for ceiling in (1.0, 100.0):  # A share, such as availability, varies less near its ceiling.
            if policy.near_ceiling * ceiling < middle and x.max() <= ceiling:
                scales.append((ceiling, (low - ceiling) / 10 - 1e-9))
        candidates += [cls(p, *scale, False, resolution) for scale in scales for p in (0.5, 0.0)]
        return min(candidates, key=lambda model: model._cost(pairs, policy))

    @property
    def name(self) -> str:
        if self.counts or self.unit < 0:
            return "counts" if self.counts else "bounded share"
        return {1.0: "even", 0.5: "growing with the level"}.get(self.power, "proportional")

    def forward(self, x: FloatArray) -> FloatArray:
        return stabilise(x, self.power, self.origin, self.unit)

    def inverse(self, y: FloatArray) -> FloatArray:
        return y.clip(0) if self.counts else restore(y, self.power, self.origin, self.unit)

    def residuals(self, y: FloatArray, expected: FloatArray) -> FloatArray:
        return deviance(y, expected) if self.counts else y - expected

    def without_season(self, y: FloatArray, season: FloatArray) -> FloatArray:
        """Finite values whose noise is even, for finding steps in. Counts take Anscombe's root."""
        rest = filled(y - season)
        return 2 * np.sqrt(rest.clip(0) + 3 / 8) if self.counts else rest

    def at_residual(self, expected: FloatArray, residual: FloatArray) -> FloatArray:
        """The value, in the input's units, that would leave this residual."""
        if not self.counts:
            return self.inverse(expected + residual)
        mean = np.maximum(expected, _LEAST_MEAN)
        reached = mean + residual * np.sqrt(mean) + residual**2 / 6  # The deviance's series.
        return np.where(residual < -np.sqrt(2 * mean), 0, reached).clip(0)

    def rounding(self, expected: FloatArray) -> FloatArray | float:
        """The deviation that rounding or counting alone would give."""
        if self.counts or self.power == 1 or not self.resolution:
            return 1.0 if self.counts else self.resolution / 2
        x, half = self.inverse(expected), self.resolution / 2
        return (self.forward(x + half) - self.forward(x - half)) / 2

    def _cost(self, pairs: FloatArray, policy: NoisePolicy) -> float:
        """Minus the log-likelihood of a step, with a penalty for leaving the linear scale."""
        steps = np.abs(np.diff(self.forward(pairs))[:, 0])
        top = quantile(steps, 0.97) + 1e-300
        size = top * float(np.sqrt(np.square(np.minimum(steps / top, 1)).mean())) + 1e-300
        if self.power == 1:
            return float(np.log(size))
        room = ((pairs - self.origin) / self.unit).clip(0)
        slope = (self.power - 1) * np.log1p(room).mean() - np.log(abs(self.unit))
        return float(np.log(size) - slope + policy.scale_gain * (1 - self.power))


def _is_poisson(x: FloatArray, pairs: FloatArray, policy: NoisePolicy) -> bool:
    """Whether whole numbers scatter from row to row as counts do, unlike a coarse sensor's."""
    if (x != x.round()).any():
        return False
    if x.max() <= 1:  # Ones must fall among the zeros at random, unlike a pulse or a few faults.
        gaps = np.diff(np.flatnonzero(x))
        if len(gaps) < _FEWEST_STEPS or 2 * gaps.std() <= gaps.mean():
            return False
    return bool(np.square(np.diff(pairs)).mean() >= policy.count_scatter * pairs.mean())
