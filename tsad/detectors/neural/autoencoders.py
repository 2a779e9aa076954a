"""The autoencoders of "Automated and self-adapting approach to AI-based anomaly detection"."""

from typing import TYPE_CHECKING, Any, Literal

from tsad.detectors.neural.base import (
    Activation,
    NeuralDetector,
    dropout_setting,
    kernel_setting,
    layers_setting,
    rate_setting,
    sizes,
    width_setting,
)
from tsad.detectors.settings import setting
from tsad.types import Segments

if TYPE_CHECKING:
    from tsad.models.base import WindowModule


class ReconstructingDetector(NeuralDetector):
    """Scores a row by how badly the windows that cover it are rebuilt."""

    point_error: Literal["median", "window"] = setting(
        "median", "A row's own median error, or the mean error of the windows that cover it."
    )
    normalize: bool = setting(False, "Scale each window to run from 0 to 1.")

    def _module_class(self) -> type["WindowModule"]:
        from tsad.models.reconstructor import Reconstructor

        return Reconstructor

    def _design(self, segments: Segments, window: int) -> dict[str, Any]:
        own = {"point_error": self.point_error, "normalize": self.normalize}
        return super()._design(segments, window) | own


class FcAe(ReconstructingDetector):
    """Reconstruction error of a fully connected autoencoder."""

    name = "fc_ae"
    network = "fc_ae"
    passed = ("activation", "batch_norm", "dropout")

    hidden: tuple[int, ...] = setting((64, 32, 16, 32, 64), "Units of each hidden layer.")
    activation: Activation = setting("relu", "What follows each hidden layer.")
    batch_norm: bool = setting(False, "Normalise each hidden layer over the batch.")
    dropout: float = dropout_setting(0.0)

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"hidden": sizes("hidden", self.hidden)}


class LstmAe(ReconstructingDetector):
    """Reconstruction error of an LSTM autoencoder."""

    name = "lstm_ae"
    network = "lstm_ae"
    passed = ("width", "layers", "latent", "dropout")

    width: int = width_setting(32)
    layers: int = layers_setting(1)
    latent: int = setting(16, "Units of the bottleneck.", low=1, high=4096, search=(4, 32))
    dropout: float = dropout_setting(0.3)
    learning_rate: float = rate_setting(1e-2)


class CnnLstmAe(LstmAe):
    """Reconstruction error of an LSTM autoencoder that reads through two convolutions."""

    name = "cnn_lstm_ae"

    kernel: int = kernel_setting(5)

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"conv_layers": 2, "kernel": self.kernel}


class TcnAe(ReconstructingDetector):
    """Reconstruction error of a temporal convolutional autoencoder."""

    name = "tcn_ae"
    network = "tcn_ae"
    passed = ("width", "kernel", "pool", "dropout")

    width: int = width_setting(12)
    kernel: int = kernel_setting(5)
    pool: int = setting(4, "Rows that the bottleneck pools into one.", low=1, high=255)
    dropout: float = dropout_setting(0.0)
    epochs: int = setting(6, "The most epochs.", low=1)
