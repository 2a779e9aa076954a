"""The full ensemble: the default one, joined by the networks that add to it."""

from collections.abc import Mapping

import numpy as np

from tsad.detectors.experts.expected_value import Expectation
from tsad.detectors.registry import create
from tsad.detectors.settings import setting
from tsad.ensembles.auto.router import Features, network_shares
from tsad.ensembles.context import EnsembleContext, WeightedMember
from tsad.ensembles.zero_shot.detector import NetworkEnsemble
from tsad.scoring.scores import Scores
from tsad.types import FloatArray

_MOST_WEIGHT = 1.0


class Full(NetworkEnsemble):
    """auto with networks: the pretrained one, and on many channels a CAE-Ensemble."""

    name = "full"
    version = 3
    search = NetworkEnsemble.search | {"detail": 16}

    device: str = setting("auto", "Where the networks compute: auto, cpu, cuda, cuda:1 or mps.")

    def _members(self, context: EnsembleContext, features: Features) -> list[WeightedMember]:
        members = super()._members(context, features)
        if "cae_ensemble" in network_shares(features):
            network = create("cae_ensemble", members=3, seed=self.seed, device=self.device)
            members.append(WeightedMember(network, 0.0, "distance", sees="normal"))
        return members

    def _weigh(self, features: Features, weights: dict[str, float]) -> dict[str, float]:
        """A network's errors have no calibrated scale, so its share is of the experts' spread."""
        shares = network_shares(features)
        spread = np.sum([weight * self._own[name] for name, weight in weights.items()], 0).std()
        weights = self._corrected(weights, shares["zero_shot"])
        if "cae_ensemble" in weights:
            own = self._own["cae_ensemble"].std() or 1.0
            weights["cae_ensemble"] = float(
                min(shares["cae_ensemble"] * spread / own, _MOST_WEIGHT)
            )
        pull = {name: weight * self._own[name].std() for name, weight in weights.items()}
        self.insight_.rankings["influence"] = sorted(pull, key=lambda name: -pull[name])
        return weights

    def _curves(self, found: Expectation, raw: Mapping[str, Scores]) -> dict[str, FloatArray]:
        curves = super()._curves(found, raw)
        return curves | {name: curves[name].clip(0) for name in curves.keys() & {"cae_ensemble"}}

    def _deciding(self, curves: Mapping[str, FloatArray]) -> FloatArray:
        """The trained networks only rank: they err more on any row that they have not seen."""
        if self.aggregator_.members == ("cae_ensemble",) or "cae_ensemble" not in curves:
            return self.aggregator_(curves)
        return self.aggregator_({**curves, "cae_ensemble": 0 * curves["cae_ensemble"]})
