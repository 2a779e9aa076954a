"""An autoencoder of dilated causal convolutions, whose bottleneck pools time and channels."""

import math

import torch
from torch import Tensor, nn

from tsad.models.networks.layers import Convolution, along_time


class TemporalBlock(nn.Module):
    def __init__(self, inputs: int, width: int, kernel: int, dilation: int, dropout: float) -> None:
        super().__init__()
        self.body = nn.Sequential()
        for size in (inputs, width):
            convolution = Convolution(size, width, kernel, causal=True, dilation=dilation)
            self.body += nn.Sequential(
                convolution, nn.ReLU(), nn.LayerNorm(width), nn.Dropout(dropout)
            )
        self.skip = nn.Linear(inputs, width)

    def forward(self, x: Tensor) -> Tensor:
        return torch.relu(self.body(x) + self.skip(x))


class TemporalAutoencoder(nn.Module):
    """Takes any window: one that ``pool`` does not divide ends in a shorter group."""

    def __init__(
        self, channels: int, window: int, width: int, kernel: int, pool: int, dropout: float
    ) -> None:
        super().__init__()
        code = math.ceil(channels / 4)
        self.layers = nn.Sequential(
            TemporalBlock(channels, width, kernel, 1, dropout),
            TemporalBlock(width, width, kernel, 2, dropout),
            nn.Linear(width, code),
            along_time(
                nn.AvgPool1d(min(pool, window), ceil_mode=True),
                nn.ConvTranspose1d(code, width, pool, stride=pool),
            ),
            TemporalBlock(width, width, kernel, 2, dropout),
            TemporalBlock(width, width, kernel, 1, dropout),
            nn.Linear(width, channels),
        )

    def forward(self, x: Tensor) -> Tensor:
        return self.layers(x)[:, : x.shape[1]]
