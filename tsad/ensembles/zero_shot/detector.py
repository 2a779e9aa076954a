"""The experts of ``auto``, and a network that corrects their sum."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from tsad.detectors.experts.expected_value import Expectation
from tsad.detectors.settings import setting
from tsad.ensembles.auto import Auto
from tsad.ensembles.auto.router import Features
from tsad.ensembles.zero_shot.inputs import INPUT_REACH, NetworkInputs
from tsad.ensembles.zero_shot.network import PretrainedNetwork
from tsad.scoring.scores import Scores
from tsad.types import FloatArray

_SHARE = 0.5  # On real series, half of the network's correction does better than all of it.


class NetworkEnsemble(Auto):
    """``auto``, with the pretrained network's score as one more curve."""

    search: ClassVar[dict[str, Any]] = {"parts": True}

    weights: str | None = setting(
        None, "A zero_shot checkpoint or model of your own, in place of the shipped network."
    )

    @property
    def reach(self) -> int:
        return super().reach + (
            self.network_.reach + INPUT_REACH if hasattr(self, "network_") else 0
        )

    def _network(self) -> PretrainedNetwork:
        return PretrainedNetwork.load(self.weights)

    @staticmethod
    def _corrected(weights: dict[str, float], share: float) -> dict[str, float]:
        """The router's weights, with a share given to the network's score."""
        return {name: (1 - share) * weight for name, weight in weights.items()} | {
            "zero_shot": share
        }

    def _first_curves(
        self, found: Expectation, raw: Mapping[str, Scores], features: Features, frozen: bool
    ) -> dict[str, FloatArray]:
        self.network_ = self._network()
        self.inputs_ = NetworkInputs.fit(found, raw, super()._curves(found, raw), features, frozen)
        return self._curves(found, raw)

    def _curves(self, found: Expectation, raw: Mapping[str, Scores]) -> dict[str, FloatArray]:
        curves = super()._curves(found, raw)
        scores = np.sinh(self.network_(self.inputs_(found, raw, curves)).clip(-20, 20), dtype=float)
        return curves | {"zero_shot": np.where(self._counted(found), scores, np.minimum(scores, 0))}


class ZeroShot(NetworkEnsemble):
    """A pretrained network scores any series from its values and the curves of auto's experts.

    Nothing is trained on the series, and scoring needs no torch. The settings from ``epochs`` on
    are for ``tsad train``, which pretrains on simulated series, or fine-tunes on labelled ones.
    """

    name = "zero_shot"
    version = 3

    epochs: int = setting(20, "Epochs of training.", low=1)
    steps: int = setting(200, "Steps per epoch.", low=1)
    batch_size: int = setting(8, "Pairs of windows per step and device.", low=1, high=65536)
    window: int = setting(768, "Rows per training window.", low=8, high=1 << 20)
    learning_rate: float = setting(0.002, "Adam's rate.", low=1e-9)
    anchor: float = setting(20.0, "How dearly the network departs from auto's score.", low=0)
    width: int = setting(16, "Filters per layer of a new network.", low=1, high=4096)
    layers: int = setting(8, "Layers of a new network. Each doubles its reach.", low=1, high=16)
    dropout: float = setting(0.3, "The share of the inputs hidden in training.", low=0, high=0.9)
    series: int = setting(1800, "Simulated series that an epoch draws from.", low=1)
    fresh: int = setting(20, "How many of those each epoch replaces with new ones.", low=0)
    cache: str | None = setting(None, "A folder that keeps the simulated series' inputs.")

    def pretrain(self, examples: Any = ()) -> FloatArray:
        """Train the network, then fit on the first series, whose scores are returned.

        With no ``examples``, it learns from the simulator, starting from ``weights`` if given.
        Labelled series or marked runs fine-tune those weights, or else the shipped ones.
        """
        from tsad.ensembles.zero_shot.training import train_network

        self._trained, first = train_network(self, examples)
        try:
            return self.fit_score(first)
        finally:
            del self._trained

    def _begin_fit(self, *arguments: Any) -> None:
        trained = vars(self).get("_trained")
        super()._begin_fit(*arguments)
        vars(self).update({} if trained is None else {"_trained": trained})

    def _network(self) -> PretrainedNetwork:
        return vars(self).get("_trained") or super()._network()

    def _weigh(self, features: Features, weights: dict[str, float]) -> dict[str, float]:
        return self._corrected(weights, _SHARE)
