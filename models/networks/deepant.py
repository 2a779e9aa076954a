"""The forecaster of "DeepAnT: A Deep Learning Approach for Unsupervised Anomaly Detection in Time
Series": convolutions, each followed by max pooling, then a dense layer.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from torch import nn

from tsad.models.networks.layers import ACTIVATIONS, Convolution, dense, swap


class DeepAntForecaster(nn.Sequential):
    def __init__(
        self,
        channels: int,
        window: int,
        horizon: int,
        filters: Sequence[int],
        kernel: int,
        pool: int,
        pool_stride: int,
        width: int,
        activation: str,
        dropout: float,
    ) -> None:
        blocks, length = [], window
        for inputs, outputs in pairwise([channels, *filters]):
            size = min(pool, length)
            stride = min(pool_stride, size)
            pooling = nn.MaxPool1d(size, stride, ceil_mode=True)  # So the newest row always counts.
            blocks += [Convolution(inputs, outputs, kernel), ACTIVATIONS[activation](), pooling]
            length = math.ceil((length - size) / stride) + 1
        head = dense([length * filters[-1], width, horizon * channels], dropout=dropout)
        super().__init__(swap(), *blocks, nn.Flatten(), head, nn.Unflatten(1, (horizon, channels)))
