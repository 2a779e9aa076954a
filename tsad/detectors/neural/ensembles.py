"""The method of "Unsupervised Time Series Outlier Detection with Diversity-Driven Convolutional
Ensembles", and the autoencoders that the paper compares it with.
"""

import math
from typing import Any, ClassVar, Literal

from tsad.detectors.neural.base import (
    dropout_setting,
    kernel_setting,
    layers_setting,
    rate_setting,
    sizes,
    width_setting,
)
from tsad.detectors.neural.median import MedianDetector
from tsad.detectors.neural.median_search import WINDOWS, Choice, median_search
from tsad.detectors.settings import setting
from tsad.errors import InputError
from tsad.models.sources import hold_out
from tsad.types import Segments

_SEARCH_WINDOWS = 512
_MANY_CHANNELS = 3
_SHORT_WINDOW, _SHORT_POOLING = 8, 16
_LAGS = 4
_MOST_LAGGED = 2048  # The most inputs of the highway's regression.


def _members_setting() -> Any:
    return setting(8, "How many autoencoders.", low=1, high=256)


class Cae(MedianDetector):
    """Reconstruction error of one gated convolutional autoencoder with attention."""

    name = "cae"
    network = "cae"
    passed = ("width", "layers", "kernel", "attention", "dropout")
    longest_auto_window = 32

    batch_size: int = setting(16, "Windows per step.", low=2, high=65536)
    width: int = width_setting(16)
    layers: int = layers_setting(2)
    kernel: int = kernel_setting(3)
    attention: bool = setting(True, "Let each decoder layer attend to its encoder layer.")
    dropout: float = dropout_setting(0.0)
    hidden_rows: int | Literal["auto"] = setting(
        "auto", "Rows at a window's end that are rebuilt unseen; auto is a quarter, or 1.", low=0
    )

    def _has_highway(self, segments: Segments) -> bool:
        """Few channels are judged by their shape over periods, and many by their relations."""
        return _MANY_CHANNELS <= segments[0].shape[1] <= _MOST_LAGGED and self.hidden_rows != 0

    def _auto_pooling(self, segments: Segments) -> int:
        return _SHORT_POOLING if self._has_highway(segments) else super()._auto_pooling(segments)

    def _choose_design(self, segments: Segments) -> dict[str, Any]:
        if self.window == self.hidden_rows == "auto" and self._has_highway(segments):
            return self._design(segments, min(_SHORT_WINDOW, max(2, max(map(len, segments)) // 2)))
        return super()._choose_design(segments)

    def _design(self, segments: Segments, window: int) -> dict[str, Any]:
        own = {"hidden_rows": max(1, window // 4)}
        if self._has_highway(segments):
            lags = min(_LAGS, window - 1, _MOST_LAGGED // segments[0].shape[1])
            own = {"hidden_rows": 1, "lags": lags}
        if self.hidden_rows != "auto":
            own["hidden_rows"] = self.hidden_rows
        if own["hidden_rows"] >= window:
            raise InputError(f"hidden_rows must be less than the window, which is {window}.")
        return super()._design(segments, window) | own


class CaeEnsemble(Cae):
    """Median error of convolutional autoencoders that are trained in turn to differ."""

    name = "cae_ensemble"

    members: int = _members_setting()
    transfer: float = setting(
        0.5,
        "The share β of parameters kept from the last member.",
        low=0,
        high=0.99,
        search=(0.1, 0.9),
    )
    diversity: float = setting(
        4.0, "The weight λ of differing from earlier members.", low=0, search=(0.25, 64), log=True
    )
    later_epochs: int | Literal["auto"] = setting(
        "auto", "The most epochs for each later member; auto is the share 1 - β of epochs.", low=1
    )
    search_trials: int = setting(
        0, "Above 0, choose window, β and λ without labels, from this many random trials.", low=0
    )

    def _design(self, segments: Segments, window: int) -> dict[str, Any]:
        return self._design_for(segments, Choice(window, self.transfer, self.diversity))

    def _design_for(self, segments: Segments, choice: Choice) -> dict[str, Any]:
        share = math.ceil(round((1 - choice.transfer) * self.epochs, 6))
        later = share if self.later_epochs == "auto" else self.later_epochs
        return super()._design(segments, choice.window) | choice._asdict() | {"later_epochs": later}

    def _choose_design(self, segments: Segments) -> dict[str, Any]:
        if not self.search_trials:
            return super()._choose_design(segments)
        training, held = hold_out(segments, self.validation)
        longest = min(max(map(len, part), default=0) for part in (training, held))
        shortest = 1 if self.hidden_rows == "auto" else self.hidden_rows + 1
        windows = [window for window in WINDOWS if shortest <= window <= longest // 2]
        if not windows:
            raise InputError("The search needs more validation rows; raise validation or add data.")

        def validation_error(choice: Choice) -> float:
            module = self._build(self._with_own_arguments(self._design_for(segments, choice)))
            self._train(module, segments, main=False)
            outputs, wanted = self._reconstruct(module, held, _SEARCH_WINDOWS)
            return float((outputs.mean(dim=0) - wanted).square().mean())

        choice, errors = median_search(validation_error, windows, self.search_trials, self.seed)
        tried = [trial._asdict() | {"error": error} for trial, error in errors.items()]
        self.insight_.inferred |= choice._asdict() | {"search": tried}
        return self._design_for(segments, choice)


class Rae(MedianDetector):
    """Reconstruction error of one recurrent sequence-to-sequence autoencoder."""

    name = "rae"
    network = "rae"
    passed: ClassVar[tuple[str, ...]] = ("width",)

    epochs: int = setting(2, "The most epochs for a member.", low=1)
    learning_rate: float = rate_setting(2e-2)
    width: int = width_setting(16)


class RaeEnsemble(Rae):
    """Median error of recurrent autoencoders that each have random skip connections."""

    name = "rae_ensemble"
    passed = ("width", "removed")

    members: int = _members_setting()
    removed: float = setting(0.2, "The share of skip connections removed.", low=0, high=1)


class AeEnsemble(MedianDetector):
    """Median error of dense autoencoders that each lack a random share of their connections."""

    name = "ae_ensemble"
    network = "fc_ae"
    passed = ("removed",)

    members: int = _members_setting()
    hidden: tuple[int, ...] = setting((32, 8, 32), "Units of each hidden layer.")
    removed: float = setting(0.2, "The share of connections removed.", low=0, high=0.9)

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"hidden": sizes("hidden", self.hidden)}
