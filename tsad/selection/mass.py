"""Excess mass and mass volume.

From "How to Evaluate the Quality of Unsupervised Anomaly Detection Algorithms?". A good member
holds most of the data inside a region that uniform noise seldom enters. Volumes are shares of the
box around the series, which scales every member's figure alike.
"""

import numpy as np

from tsad.data.recording import Recording
from tsad.detectors.settings import setting
from tsad.selection.base import Evaluator
from tsad.selection.pool import ScoredPool
from tsad.types import FloatArray

MASSES = np.linspace(0.9, 1, 1001)

_PRICES = np.append(0, np.geomspace(0.01, 100, 400))


def volumes(own: FloatArray, uniform: FloatArray) -> FloatArray:
    """For each of ``MASSES``, the share of uniform scores as ordinary as that share of the data."""
    levels = np.quantile(own, MASSES, method="inverted_cdf")
    return np.searchsorted(np.sort(uniform), levels, side="right") / len(uniform)


def excess_mass(volume: FloatArray) -> float:
    """The area under the best mass less a price times its volume, until that falls to 0.9."""
    roomy = volume > 0
    last = np.max((MASSES - MASSES[0])[roomy] / volume[roomy]) if roomy.all() else np.inf
    prices = np.minimum(_PRICES, last)
    return float(np.trapezoid((MASSES - prices[:, None] * volume).max(axis=1), prices))


def mass_volume(volume: FloatArray) -> float:
    """The area under the volume, for masses from 0.9 to 0.999."""
    return float(np.trapezoid(volume[:-10], MASSES[:-10]))


class _Mass(Evaluator):
    samples: int = setting(4096, "Rows of uniform noise that measure a volume.", low=16)

    def _volumes(self, pool: ScoredPool) -> list[FloatArray]:
        x, scores = np.concatenate(pool.segments), pool.scores()
        shape = self.samples, x.shape[1]
        noise = np.random.default_rng(self.seed).uniform(x.min(axis=0), x.max(axis=0), shape)
        recording = Recording.from_segments([noise])
        found = pool.measure(
            f"volumes {self.samples} {self.seed}",
            lambda name: volumes(scores[name], pool.detector(name).explain(recording).scores),
        )
        return [found.get(name, np.full(len(MASSES), np.nan)) for name in pool.names]


class ExcessMass(_Mass):
    """Chooses the member whose normal region holds the most data for its volume."""

    name = "excess_mass"
    figure = "excess mass"

    def _evaluate(self, pool: ScoredPool) -> FloatArray:
        return np.array([excess_mass(volume) for volume in self._volumes(pool)])


class MassVolume(_Mass):
    """Chooses the member that needs the least volume to hold nearly all the data."""

    name = "mass_volume"
    figure = "mass volume"

    @property
    def lowest_wins(self) -> bool:
        return True

    def _evaluate(self, pool: ScoredPool) -> FloatArray:
        return np.array([mass_volume(volume) for volume in self._volumes(pool)])
