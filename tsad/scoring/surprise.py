"""One calibrated scale for every expert: how rarely the series' own noise would do this.

A statistic becomes a Gaussian score, allowing for its heavy tail and for how little data there
was to learn that from. Its surprise is that score over the one that a stated false-alarm rate
allows, so 1 is the threshold.
"""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from tsad.kernels.robust import deviation, quantile
from tsad.types import FloatArray, storable

FALSE_ALARM_RATE = 1e-6
"""Events per row, on noise like the series' own."""

_BLOCKS, _FEWEST_BLOCKS = 64, 10
_SPARED = 0.25  # The share of the blocks that may hold anomalies.
_GAUSSIAN = NormalDist()


def gaussian_limit(rate: float) -> float:
    """The Gaussian score that is passed at this rate."""
    return -_GAUSSIAN.inv_cdf(min(max(rate, 1e-300), 0.01))


@storable
@dataclass(frozen=True)
class Tail:
    """A statistic's noise: ``centre + size * (g + weight * (g² - 1))`` for a Gaussian ``g > 1``."""

    centre: float
    size: float
    weights: tuple[float, float]
    """Of the lower and the upper tail. 0 is Gaussian, and more is exponential."""
    freedom: float
    """Student's degrees of freedom of ``size``."""

    @classmethod
    def fit(
        cls,
        values: FloatArray,
        window: int = 1,
        least: float = 0.0,
        weights: tuple[float, float] = (0.0, 0.0),
    ) -> "Tail":
        """Learn from a statistic of ``window`` rows, in time order.

        The tails come from the extremes of blocks, so an incident counts once however long it
        lasts, and a burst that most blocks have is no surprise. ``weights`` serve where the
        blocks would be too few.
        """
        centre = quantile(values, 0.5)
        size = max(deviation(values - centre), least, 1e-300)
        scaled = (values - centre) / size
        capped = scaled.clip(-3, 3)
        change = (
            np.mean(np.square(capped[window:] - capped[:-window])) if len(values) > window else 2
        )
        memory = window * max(1.0, 0.5 * np.mean(capped**2) / (change + 1e-9))
        independent = len(values) / memory
        blocks = min(_BLOCKS, len(values) // max(2 * window, 6))
        if blocks >= _FEWEST_BLOCKS:
            starts = np.linspace(0, len(values), blocks, endpoint=False).astype(int)
            draws = len(values) / blocks / max(1, window / 2)
            normal = _GAUSSIAN.inv_cdf((1 - _SPARED) ** (1 / draws))
            low, high = (
                max(
                    quantile(np.maximum.reduceat(side, starts), 1 - _SPARED)
                    - normal
                    - 1.0 / np.sqrt(blocks),
                    0,
                )
                / max(normal**2 - 1, 1)
                for side in (-scaled, scaled)
            )
            weights = (low, high)
        return cls(centre, size, weights, max(0.5 * independent, 4.0) + 2)

    def gaussian(self, values: FloatArray) -> FloatArray:
        """The Gaussian score of each value, with its sign."""
        scaled = (values - self.centre) / self.size
        size, weight = np.abs(scaled).clip(max=1e100), np.where(scaled < 0, *self.weights)
        root = 2 * (size + weight) / (1 + np.sqrt(1 + 4 * weight * (size + weight)))
        size = np.minimum(size, root)
        return np.copysign(np.sqrt(self.freedom * np.log1p(size**2 / self.freedom)), scaled)

    def reached(self, score: float) -> float:
        """The value whose Gaussian score this is, the degrees of freedom aside."""
        heavier = self.weights[score > 0] * max(score**2 - 1, 0)
        return self.centre + self.size * float(np.copysign(abs(score) + heavier, score))
