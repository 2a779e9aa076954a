"""Pieces that several networks share."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from einops.layers.torch import Rearrange
from torch import Tensor, nn

ACTIVATIONS = {"relu": nn.ReLU, "sigmoid": nn.Sigmoid, "tanh": nn.Tanh, "none": nn.Identity}


class Convolution(nn.Conv1d):
    """Keeps the length of ``(batch, channels, time)``. A causal one sees no later row."""

    def __init__(
        self, inputs: int, outputs: int, kernel: int, causal: bool = False, dilation: int = 1
    ) -> None:
        missing = dilation * (kernel - 1)
        before = missing if causal else missing - missing // 2
        super().__init__(inputs, outputs, kernel, padding=before, dilation=dilation)

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(x)[..., : x.shape[-1]]


class SparseLinear(nn.Linear):
    """A dense layer from which a random share of the connections is removed for good."""

    kept: Tensor

    def __init__(self, inputs: int, outputs: int, removed: float) -> None:
        super().__init__(inputs, outputs)
        self.register_buffer("kept", torch.rand(outputs, inputs) >= removed)

    def forward(self, x: Tensor) -> Tensor:
        return nn.functional.linear(x, self.weight * self.kept, self.bias)


class ResidualBlock(nn.Module):
    """Two convolutions with batch normalisation, around which the input is carried."""

    def __init__(self, width: int, kernel: int, dilation: int = 1) -> None:
        super().__init__()
        self.body = nn.Sequential(
            Convolution(width, width, kernel, dilation=dilation),
            nn.BatchNorm1d(width),
            nn.ReLU(),
            Convolution(width, width, kernel, dilation=dilation),
            nn.BatchNorm1d(width),
        )

    def forward(self, x: Tensor) -> Tensor:
        return torch.relu(x + self.body(x))


def swap() -> nn.Module:
    """Exchange time and channels, which convolutions want the other way round."""
    return Rearrange("batch a b -> batch b a")


def dense(
    sizes: Sequence[int],
    activation: str = "relu",
    batch_norm: bool = False,
    dropout: float = 0.0,
    removed: float = 0.0,
) -> nn.Sequential:
    """Dense layers through the given sizes. The last is linear."""
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(sizes):
        if layers:
            layers += [nn.BatchNorm1d(inputs)] if batch_norm else []
            layers += [ACTIVATIONS[activation](), nn.Dropout(dropout)]
        layers += [
            SparseLinear(inputs, outputs, removed) if removed else nn.Linear(inputs, outputs)
        ]
    return nn.Sequential(*layers)


def convolutions(
    channels: int, width: int, kernel: int, count: int, batch_norm: bool = False
) -> nn.Sequential:
    """``count`` convolutions over ``(batch, time, channels)``, the first perhaps normalised."""
    layers: list[nn.Module] = []
    for index in range(count):
        layers += [Convolution(width if index else channels, width, kernel)]
        layers += [nn.BatchNorm1d(width), nn.ReLU()] if batch_norm and not index else [nn.ReLU()]
    return nn.Sequential(swap(), *layers, swap()) if layers else nn.Sequential()


def recurrent(cell: str, inputs: int, width: int, layers: int, dropout: float) -> nn.RNNBase:
    """Stacked LSTM or GRU layers, with dropout between them."""
    kind = {"lstm": nn.LSTM, "gru": nn.GRU}[cell]
    return kind(inputs, width, layers, batch_first=True, dropout=dropout if layers > 1 else 0.0)
