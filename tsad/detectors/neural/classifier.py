"""The supervised method of "Automated and self-adapting approach to AI-based anomaly detection"."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from tsad.detectors.base import FitRequest
from tsad.detectors.neural.base import (
    NeuralDetector,
    kernel_setting,
    layers_setting,
    rate_setting,
    width_setting,
)
from tsad.detectors.settings import setting
from tsad.models.sources import hold_out
from tsad.scoring.scores import Scores
from tsad.types import BoolArray, Segments

if TYPE_CHECKING:
    from tsad.models.base import WindowModule

_PLANTED_WEIGHT = 4.0
_MOST_WEIGHT = 20.0
_LOCAL_FILTERS = 8


class Classifier(NeuralDetector):
    """A network that learns from labelled rows, or from planted faults if there are no labels."""

    name = "classifier"
    network = "classifier"
    passed = ("body", "width", "layers", "kernel")
    supervised = True

    body: Literal["convolutional", "recurrent", "residual"] = setting(
        "convolutional", "The kind of layers.", search=["convolutional", "recurrent", "residual"]
    )
    width: int = width_setting(16)
    layers: int = layers_setting(2)
    kernel: int = kernel_setting(5)
    learning_rate: float = rate_setting(2e-2)

    def _module_class(self) -> type["WindowModule"]:
        from tsad.models.classifier import Classifier

        return Classifier

    def _fit(self, segments: Segments, labels: BoolArray | None = None) -> None:
        self._labelled = labels
        if labels is None:
            self.insight_.notes.append("Without labels, the classifier learned planted faults.")
        super()._fit(segments, labels)
        del self._labelled

    def _fit_score(self, segments: Segments, request: FitRequest) -> Scores:
        self._fit(segments, None if request.labels is None else np.concatenate(request.labels))
        return self._calibrate(segments)

    def _design(self, segments: Segments, window: int) -> dict[str, Any]:
        odds = _PLANTED_WEIGHT if self._labelled is None else 1 / float(self._labelled.mean()) - 1
        design = super()._design(segments, window)
        if design["channels"] > 1:
            design["options"]["local"] = _LOCAL_FILTERS
        return design | {"anomaly_weight": min(odds, _MOST_WEIGHT)}

    def _feeding(self) -> dict[str, Any]:
        from tsad.models.classifier import plant_faults

        if self._labelled is None:
            return {"spoil": plant_faults}
        # Anomalies are too scarce to spend on validation unless most of them stay in training.
        (training,), _ = hold_out([self._labelled], self.validation)  # type: ignore[list-item]
        return {} if 2 * training.sum() > self._labelled.sum() else {"validation": 0.0}
