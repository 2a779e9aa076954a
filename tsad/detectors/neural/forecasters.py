"""The forecasters of "Automated and self-adapting approach to AI-based anomaly detection"."""

from typing import TYPE_CHECKING, Any

from tsad.detectors.neural.base import (
    Activation,
    NeuralDetector,
    dropout_setting,
    kernel_setting,
    layers_setting,
    sizes,
    width_setting,
)
from tsad.detectors.settings import setting
from tsad.types import Segments

if TYPE_CHECKING:
    from tsad.models.base import WindowModule


class ForecastingDetector(NeuralDetector):
    """Scores a row by how far it lies from what the rows before it led one to expect."""

    horizon: int = setting(1, "Rows foreseen from each window.", low=1, high=4096, search=(1, 16))

    def _module_class(self) -> type["WindowModule"]:
        from tsad.models.forecaster import Forecaster

        return Forecaster

    def _design(self, segments: Segments, window: int) -> dict[str, Any]:
        return super()._design(segments, window) | {"horizon": self.horizon}


class Lstm(ForecastingDetector):
    """Forecast error of an LSTM."""

    name = "lstm"
    network = "recurrent"
    passed = ("width", "layers", "dropout", "activation")

    width: int = width_setting(32)
    layers: int = layers_setting(1)
    dropout: float = dropout_setting(0.3)
    activation: Activation = setting("none", "What is applied to the last state.")

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"cell": "lstm"}


class Gru(Lstm):
    """Forecast error of a gated recurrent unit network."""

    name = "gru"

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"cell": "gru"}


class CnnLstm(Lstm):
    """Forecast error of an LSTM that reads through two convolutions."""

    name = "cnn_lstm"

    kernel: int = kernel_setting(5)
    dropout: float = dropout_setting(0.25)

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"conv_layers": 2, "kernel": self.kernel}


class DeepAnt(ForecastingDetector):
    """Forecast error of a convolutional network with max pooling."""

    name = "deepant"
    network = "deepant"
    passed = ("kernel", "pool", "pool_stride", "width", "activation", "dropout")

    filters: tuple[int, ...] = setting((8, 16, 32), "Filters of each convolution.")
    kernel: int = kernel_setting(5)
    pool: int = setting(3, "Rows that each max pooling spans.", low=1, high=255)
    pool_stride: int = setting(1, "Rows by which each max pooling moves on.", low=1, high=255)
    width: int = setting(32, "Units of the dense layer.", low=1, high=4096, search=(8, 64))
    activation: Activation = setting("relu", "What follows each convolution.")
    dropout: float = dropout_setting(0.0)

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"filters": sizes("filters", self.filters)}


class ResNet(ForecastingDetector):
    """Forecast error of a residual convolutional network."""

    name = "resnet"
    network = "resnet"
    passed = ("width", "layers", "kernel")

    width: int = width_setting(16)
    layers: int = layers_setting(1)
    kernel: int = kernel_setting(5)


class Mlp(ForecastingDetector):
    """Forecast error of a multilayer perceptron."""

    name = "mlp"
    network = "mlp"
    passed = ("activation", "dropout")

    hidden: tuple[int, ...] = setting((64, 32, 16), "Units of each hidden layer.")
    activation: Activation = setting("relu", "What follows each hidden layer.")
    dropout: float = dropout_setting(0.0)

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"hidden": sizes("hidden", self.hidden)}
