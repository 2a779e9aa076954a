"""The curves of ``auto``, and a network that corrects their sum."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from tsad.core.model import Evidence
from tsad.core.series import Series
from tsad.core.shapes import Search
from tsad.detectors.base import FitRequest
from tsad.detectors.settings import setting
from tsad.ensembles.auto import Auto
from tsad.ensembles.zero_shot import correction
from tsad.ensembles.zero_shot.inputs import INPUT_REACH, NetworkInputs
from tsad.ensembles.zero_shot.network import PretrainedNetwork
from tsad.types import FloatArray

_SHARE = 0.5  # On real series, half of the network's correction does better than all of it.


class ZeroShot(Auto):
    """A pretrained network scores any series from its values and the curves of auto's experts.

    Nothing is trained on the series, and scoring needs no torch. The settings from ``epochs`` on
    are for ``tsad train``, which pretrains on simulated series, or fine-tunes on labelled ones.
    """

    name = "zero_shot"
    version = 3

    weights: str | None = correction.weights_setting()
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

    @property
    def reach(self) -> int:
        return super().reach + self.network_.reach + INPUT_REACH

    def pretrain(self, examples: Any = ()) -> FloatArray:
        """Train the network, then fit on the first series, whose scores are returned.

        With no ``examples``, it learns from the simulator, starting from ``weights`` if given.
        Labelled series or marked runs fine-tune those weights, or else the shipped ones.
        """
        from tsad.ensembles.zero_shot.training import train_network

        network, first = train_network(self, examples)
        given = self.weights
        with TemporaryDirectory() as folder:
            self.weights = str(Path(folder, "network.tsad"))
            try:
                network.save(self.weights)
                return self.fit_score(first)
            finally:
                self.weights = given

    def _search(self, search: Search) -> Search:
        return replace(super()._search(search), parts=True)

    def _fit_curves(
        self, series: Series, evidence: Evidence, weights: dict[str, float], request: FitRequest
    ) -> tuple[dict[str, FloatArray], dict[str, float]]:
        self.network_ = PretrainedNetwork.load(self.weights)
        self.inputs_ = NetworkInputs.fit(self.model_, evidence)
        return self._curves(series, evidence), correction.corrected_weights(weights, _SHARE)

    def _curves(self, series: Series, evidence: Evidence) -> dict[str, FloatArray]:
        return correction.corrected_curves(evidence, self.network_, self.inputs_)

    def _describe(self, weights: dict[str, float]) -> None:
        super()._describe(weights)
        self.insight_.members[correction.MEMBER]["why"] = correction.REASON
