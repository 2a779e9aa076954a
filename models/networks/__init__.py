"""Plain networks. Each maps windows shaped ``(batch, time, channels)`` to rows shaped likewise.

A network's constructor takes ``channels``, ``window`` and its own options; a forecaster's also
takes ``horizon``. Checkpoints name a network by its key here, never by an import path.
"""

from collections.abc import Callable

from torch import nn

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
