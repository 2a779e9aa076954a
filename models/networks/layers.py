"""Pieces that several networks share. Sequences are shaped ``(batch, time, channels)``."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from einops.layers.torch import Rearrange
from torch import Tensor, nn

ACTIVATIONS = {"relu": nn.ReLU, "sigmoid": nn.Sigmoid, "tanh": nn.Tanh, "none": nn.Identity}


class Convolution(nn.Linear):
    """A convolution along time that keeps the length. A causal one sees no later row.

    It is one matrix product over shifted copies, which for small layers on a CPU trains nearly
    twice as fast as ``nn.Conv1d`` and leaves the channels last.
    """

    def __init__(
        self, inputs: int, outputs: int, kernel: int, causal: bool = False, dilation: int = 1
    ) -> None:
        super().__init__(kernel * inputs, outputs)
        self.shifts = range(0, kernel * dilation, dilation)
        after = 0 if causal else self.shifts[-1] // 2
        self.padding = (0, 0, self.shifts[-1] - after, after)

    def forward(self, x: Tensor) -> Tensor:
        if len(self.shifts) == 1:
            return super().forward(x)
        padded, (_, rows, channels) = nn.functional.pad(x, self.padding), x.shape
        # Neighbouring rows already lie side by side in memory, but ONNX has no such view.
        if self.shifts.step == 1 and not torch.jit.is_tracing():
            stacked = padded.flatten(1).unfold(1, self.in_features, channels).contiguous()
        else:
            stacked = torch.cat([padded[:, shift : shift + rows] for shift in self.shifts], dim=-1)
        return super().forward(stacked)


class BatchNorm(nn.BatchNorm1d):
    """Batch normalisation with the channels last."""

    def forward(self, x: Tensor) -> Tensor:
        return super().forward(x.flatten(0, -2)).view_as(x)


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
            BatchNorm(width),
            nn.ReLU(),
            Convolution(width, width, kernel, dilation=dilation),
            BatchNorm(width),
        )

    def forward(self, x: Tensor) -> Tensor:
        return torch.relu(x + self.body(x))


def along_time(*layers: nn.Module) -> nn.Sequential:
    """Wrap torch's layers that want time last, such as pooling."""
    swap = "batch a b -> batch b a"
    return nn.Sequential(Rearrange(swap), *layers, Rearrange(swap))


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
            layers += [BatchNorm(inputs)] if batch_norm else []
            layers += [ACTIVATIONS[activation](), nn.Dropout(dropout)]
        layers += [
            SparseLinear(inputs, outputs, removed) if removed else nn.Linear(inputs, outputs)
        ]
    return nn.Sequential(*layers)


def convolutions(
    channels: int, width: int, kernel: int, count: int, batch_norm: bool = False
) -> nn.Sequential:
    """``count`` convolutions, the first perhaps normalised."""
    layers: list[nn.Module] = []
    for index in range(count):
        layers += [Convolution(width if index else channels, width, kernel)]
        layers += [BatchNorm(width), nn.ReLU()] if batch_norm and not index else [nn.ReLU()]
    return nn.Sequential(*layers)


def recurrent(cell: str, inputs: int, width: int, layers: int, dropout: float) -> nn.RNNBase:
    """Stacked LSTM or GRU layers, with dropout between them."""
    kind = {"lstm": nn.LSTM, "gru": nn.GRU}[cell]
    return kind(inputs, width, layers, batch_first=True, dropout=dropout if layers > 1 else 0.0)
