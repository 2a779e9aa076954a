"""The forecaster of "DeepAnT: A Deep Learning Approach for Unsupervised Anomaly Detection in Time
Series": convolutions, each followed by max pooling, then a dense layer.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from torch import nn

from tsad.models.networks.layers import ACTIVATIONS, Convolution, along_time, dense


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
            # Rounding up keeps the newest row in the last group.
            pooling = along_time(nn.MaxPool1d(size, stride, ceil_mode=True))
            blocks += [Convolution(inputs, outputs, kernel), ACTIVATIONS[activation](), pooling]
            length = math.ceil((length - size) / stride) + 1
        head = dense([length * filters[-1], width, horizon * channels], dropout=dropout)
        super().__init__(*blocks, nn.Flatten(), head, nn.Unflatten(1, (horizon, channels)))
