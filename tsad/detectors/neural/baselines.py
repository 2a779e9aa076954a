"""The networks that the CAE-Ensemble and TSAP papers compare against."""

from typing import TYPE_CHECKING, Any, ClassVar, Literal

from tsad.data.scaling import Scaling
from tsad.detectors.neural.base import NeuralDetector, rate_setting, sizes, width_setting
from tsad.detectors.settings import setting
from tsad.types import Segments

if TYPE_CHECKING:
    from tsad.models.base import WindowModule


def _latent_setting(default: int) -> Any:
    return setting(default, "Numbers in the latent.", low=1, high=4096, search=(2, 64), log=True)


def _epochs_setting(default: int) -> Any:
    return setting(default, "The most epochs.", low=1)


def _minmax_setting() -> Any:
    return setting("minmax", "How each channel is scaled, from the training data.")


class SelfScoringDetector(NeuralDetector):
    """Trains a network that brings its own loss and its own errors."""

    usual_window: ClassVar[int | None] = None
    """What ``window="auto"`` means if the data has room, in place of whole periods."""

    def _choose_design(self, segments: Segments) -> dict[str, Any]:
        if self.window != "auto" or self.usual_window is None:
            return super()._choose_design(segments)
        room = max(map(len, segments)) // 5
        return self._design(segments, max(2, min(self.usual_window, room)))

    def _module_class(self) -> type["WindowModule"]:
        from tsad.models.self_scoring import SelfScoringModule

        return SelfScoringModule


class OmniAnomaly(SelfScoringDetector):
    """Negative log-likelihood of each row under a stochastic recurrent network."""

    name = "omni_anomaly"
    network = "tsad.models.networks.variational.OmniAnomaly"
    passed = ("width", "latent", "flows", "least_deviation")
    longest_auto_window = 16

    width: int = width_setting(32)
    latent: int = _latent_setting(3)
    flows: int = setting(2, "Planar flows after each latent.", low=0, high=64, search=(0, 8))
    least_deviation: float = setting(0.02, "The narrowest Gaussian, in scaled units.", low=1e-6)
    epochs: int = _epochs_setting(6)
    learning_rate: float = rate_setting(1e-2)
    scaling: Scaling = _minmax_setting()


class RnnVae(SelfScoringDetector):
    """Reconstruction error of each row in a recurrent variational autoencoder."""

    name = "rnn_vae"
    network = "tsad.models.networks.variational.RecurrentVae"
    passed = ("width", "latent", "kl")
    longest_auto_window = 32

    width: int = width_setting(32)
    latent: int = _latent_setting(8)
    kl: float = setting(
        1e-4, "The divergence's weight, times the epoch.", low=0, search=(1e-5, 1e-1), log=True
    )
    epochs: int = _epochs_setting(6)


class Usad(SelfScoringDetector):
    """Window errors of two autoencoders that are trained against each other."""

    name = "usad"
    network = "tsad.models.networks.usad.Usad"
    passed = ("width", "latent", "alpha")

    width: int | None = setting(
        64,
        "Units of the first layer; null is half the window's values.",
        low=1,
        high=65536,
        search=(16, 256),
        log=True,
    )
    latent: int = _latent_setting(16)
    alpha: float = setting(
        0.9, "The first autoencoder's share of the score.", low=0, high=1, search=(0.0, 1.0)
    )
    epochs: int = _epochs_setting(6)
    scaling: Scaling = _minmax_setting()


class Mscred(SelfScoringDetector):
    """Reconstruction error of the products between channels, at three time scales."""

    name = "mscred"
    network = "tsad.models.networks.mscred.Mscred"
    passed = ("kernel", "partners")

    filters: tuple[int, ...] = setting((8, 16), "Filters of each level.")
    kernel: int = setting(1, "The ConvLSTM's kernel, made odd.", low=1, high=15, search=[1, 3])
    partners: int | None = setting(
        8, "Channels that each is multiplied with; null is all.", low=1, search=(2, 16)
    )
    epochs: int = _epochs_setting(6)
    batch_size: int = setting(8, "Windows per step.", low=1, high=65536)
    learning_rate: float = rate_setting(1e-2)
    scaling: Scaling = _minmax_setting()

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"filters": sizes("filters", self.filters)}


class SrCnn(SelfScoringDetector):
    """A network's belief, from the spectral residual, that each value is a spike."""

    name = "sr_cnn"
    network = "tsad.models.networks.sr_cnn.SaliencyClassifier"
    usual_window = 128

    hidden: tuple[int, ...] = setting((8,), "Filters or units of each hidden layer.")
    kernel: int | None = setting(
        3, "Rows that a layer spans; null is the window.", low=1, high=255, search=(3, 9)
    )
    epochs: int = _epochs_setting(8)
    learning_rate: float = setting(5e-2, "Adam's rate.", low=1e-9, search=(1e-3, 0.1), log=True)

    def _options(self) -> dict[str, Any]:
        return {"hidden": sizes("hidden", self.hidden), "kernel": self.kernel}


class NeutralAd(SelfScoringDetector):
    """How badly learned transformations of a window keep to it and apart from each other."""

    name = "neutral_ad"
    network = "tsad.models.networks.neutral_ad.NeutralAd"
    passed = ("views", "width", "layers", "latent", "masking", "temperature")

    views: int = setting(6, "Learned transformations.", low=2, high=64, search=(4, 15))
    width: int = setting(8, "Filters of the first layer.", low=1, high=512, search=(4, 32))
    layers: int = setting(2, "Layers, each half as long and twice as wide.", low=1, high=8)
    latent: int = _latent_setting(32)
    masking: Literal["residual", "multiplicative"] = setting(
        "residual", "Add each mask, or multiply by it.", search=["residual", "multiplicative"]
    )
    temperature: float = setting(0.1, "Divides the cosines.", low=1e-3, search=(0.05, 0.5))
    epochs: int = _epochs_setting(6)
