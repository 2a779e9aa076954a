"""Plain networks. Each maps windows shaped ``(batch, time, channels)`` to rows shaped likewise.

A network's constructor takes ``channels``, ``window`` and its own options; a forecaster's also
takes ``horizon``. A checkpoint's name for a network is only ever looked up here, never imported.
"""

from collections.abc import Callable
from pkgutil import resolve_name

from torch import nn

from tsad.errors import InputError
from tsad.models.components import import_plugins
from tsad.models.networks.cae import ConvolutionalAutoencoder
from tsad.models.networks.classifier import RowClassifier
from tsad.models.networks.deepant import DeepAntForecaster
from tsad.models.networks.dense import DenseAutoencoder, DenseForecaster
from tsad.models.networks.lstm_ae import LstmAutoencoder
from tsad.models.networks.rae import RecurrentAutoencoder
from tsad.models.networks.recurrent import RecurrentForecaster
from tsad.models.networks.resnet import ResidualForecaster
from tsad.models.networks.tcn_ae import TemporalAutoencoder

NETWORKS: dict[str, Callable[..., nn.Module]] = {
    "cae": ConvolutionalAutoencoder,
    "classifier": RowClassifier,
    "deepant": DeepAntForecaster,
    "fc_ae": DenseAutoencoder,
    "lstm_ae": LstmAutoencoder,
    "mlp": DenseForecaster,
    "rae": RecurrentAutoencoder,
    "recurrent": RecurrentForecaster,
    "resnet": ResidualForecaster,
    "tcn_ae": TemporalAutoencoder,
}


def register_network(network: str | Callable[..., nn.Module], name: str | None = None) -> str:
    """Add a class, or the one at a path such as ``my_nets.Tiny``, and return its key.

    A path is imported, so it must come from code or a config, and never from a model file.
    """
    if isinstance(network, str):
        if network in NETWORKS and name is None:
            return network
        name = name or network
        try:
            network = resolve_name(network)
        except (AttributeError, ImportError, ValueError) as error:
            raise InputError(f"Cannot import the network {network}: {error}.") from error
    if not callable(network):
        raise InputError(f"A network is a subclass of torch.nn.Module, not {network!r}.")
    name = name or f"{network.__module__}.{network.__qualname__}"
    NETWORKS[name] = network
    return name


def find_network(name: str) -> Callable[..., nn.Module]:
    """A registered class, or one from a module that the user names in ``TSAD_PLUGINS``."""
    if name in NETWORKS:
        return NETWORKS[name]
    module, _, attribute = str(name).rpartition(".")
    found = getattr(import_plugins().get(module), attribute, None)
    if isinstance(found, type) and issubclass(found, nn.Module) and found.__module__ == module:
        return found
    raise InputError(
        f"The model needs the class {name!r}, and loading imports nothing by itself; "
        "call register_network with it, or name its module in TSAD_PLUGINS."
    )
