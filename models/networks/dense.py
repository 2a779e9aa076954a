"""Fully connected networks over a flattened window."""

from collections.abc import Sequence
from typing import Any

from torch import nn

from tsad.models.networks.layers import dense


class DenseForecaster(nn.Sequential):
    def __init__(
        self, channels: int, window: int, horizon: int, hidden: Sequence[int], **layer: Any
    ) -> None:
        super().__init__(
            nn.Flatten(),
            dense([window * channels, *hidden, horizon * channels], **layer),
            nn.Unflatten(1, (horizon, channels)),
        )


class DenseAutoencoder(DenseForecaster):
    def __init__(self, channels: int, window: int, hidden: Sequence[int], **layer: Any) -> None:
        super().__init__(channels, window, window, hidden, **layer)
