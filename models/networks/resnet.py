"""A forecaster of residual convolutional blocks."""

from torch import nn

from tsad.models.networks.layers import Convolution, ResidualBlock, dense


class ResidualForecaster(nn.Sequential):
    def __init__(
        self, channels: int, window: int, horizon: int, width: int, layers: int, kernel: int
    ) -> None:
        super().__init__(
            Convolution(channels, width, kernel),
            nn.ReLU(),
            *(ResidualBlock(width, kernel) for _ in range(layers)),
            nn.Flatten(),
            dense([window * width, 32, horizon * channels]),
            nn.Unflatten(1, (horizon, channels)),
        )
