"""TSAP's detector networks. Each reads one channel of one sequence at a time."""

import math

import torch
from einops import rearrange
from torch import Tensor, nn
from torch.nn import functional

from tsad.errors import InputError

EMBEDDING = 10
FIXED_OUTPUTS = 3

_NEIGHBOURS = 3  # Steps on either side from which a step is predicted.
_FINEST = 0.005  # In standard deviations. Smaller steps are all alike.


class SequenceNetwork(nn.Module):
    """Maps sequences to embeddings, and those to outputs: the anomaly's level and length, a logit
    for "normal", and a logit for each of the ``lanes`` of augmentations.

    ``describe`` has no weights, so its result can be kept for sequences that do not change.
    """

    def __init__(self, lanes: int) -> None:
        super().__init__()
        self.head = nn.Linear(EMBEDDING, FIXED_OUTPUTS + lanes)

    def adapt(self, normal: Tensor) -> None:
        """Take from normal sequences whatever ``describe`` needs to know."""

    def describe(self, x: Tensor) -> Tensor:
        """From ``(count, points)`` to what ``forward`` takes."""
        return x[:, None]

    def embed(self, described: Tensor) -> Tensor:
        raise NotImplementedError

    def forward(self, described: Tensor) -> tuple[Tensor, Tensor]:
        embedding = self.embed(described)
        return embedding, self.head(embedding)

    def anomaly_score(self, described: Tensor) -> Tensor:
        """The log odds that a sequence has an anomaly of any kind."""
        outputs = self(described)[1]
        return outputs[:, FIXED_OUTPUTS:].logsumexp(1) - outputs[:, FIXED_OUTPUTS - 1]


class PaperNetwork(SequenceNetwork):
    """Three dilated convolutions over the raw points, as published."""

    SHORTEST = 334

    def __init__(self, points: int, lanes: int) -> None:
        super().__init__(lanes)
        if points < self.SHORTEST:
            raise InputError(
                f"The paper's network needs {self.SHORTEST} points a sequence, not {points}; "
                "use the compact one."
            )
        self.layers = nn.Sequential()
        for before, after, stride, dilation in ((1, 32, 2, 1), (32, 16, 2, 2), (16, 8, 4, 4)):
            convolution = nn.Conv1d(before, after, 10, stride, dilation=dilation)
            self.layers.extend([convolution, nn.ReLU(), nn.BatchNorm1d(after), nn.Dropout(0.2)])
            points = (points - 9 * dilation - 1) // stride + 1
        flat = 8 * ((points - 10) // 3 + 1)
        self.layers.extend([nn.AvgPool1d(10, 3), nn.Flatten(), nn.Linear(flat, EMBEDDING)])

    def embed(self, described: Tensor) -> Tensor:
        return self.layers(described)


class CompactNetwork(SequenceNetwork):
    """Convolutions over short blocks of points, pooled so that an anomaly's place is no matter.

    A block is described by its mean, its roughness, and the extremes of its values and of its
    *jumps*: the part of each step that the neighbouring steps do not predict. Plain averaging would
    lose spikes and edges; this keeps them at a small part of the cost of reading every point.
    """

    taps: Tensor
    jump_size: Tensor
    centre: Tensor
    spread: Tensor

    def __init__(self, points: int, lanes: int, width: int = 24) -> None:
        super().__init__(lanes)
        self.block = max(2, round(math.sqrt(points) / 3))
        self.register_buffer("taps", torch.zeros(_NEIGHBOURS))
        self.register_buffer("jump_size", torch.ones(()))
        self.register_buffer("centre", torch.zeros(6, 1))
        self.register_buffer("spread", torch.ones(6, 1))
        self.layers = nn.ModuleList(
            [
                nn.Conv1d(6, width, 3, padding=1),
                nn.Conv1d(width, width, 4, stride=2, padding=1),
                nn.Conv1d(width, width, 5, stride=3, padding=2),
                nn.Conv1d(width, width, 7, stride=2, padding=3),
            ]
        )
        self.mix = nn.Sequential(
            nn.Linear(6 * width, 2 * width), nn.ReLU(), nn.Linear(2 * width, EMBEDDING)
        )
        for layer in (*self.layers, self.mix[0]):
            nn.init.kaiming_normal_(layer.get_parameter("weight"))

    def adapt(self, normal: Tensor) -> None:
        steps = _steps(normal)
        around = torch.stack(_neighbours(steps), -1).flatten(0, 1).double()
        gram = around.T @ around
        ridge = (1e-6 * gram.trace() + 1e-9) * torch.eye(_NEIGHBOURS)
        self.taps.copy_(torch.linalg.solve(gram + ridge, around.T @ steps.flatten().double()))
        self.jump_size.copy_(3 * self._jumps(steps).abs().mean() + _FINEST)
        described = self._blocks(normal)
        self.centre.copy_(described.mean((0, 2))[:, None])
        self.spread.copy_(described.std((0, 2))[:, None].clamp(min=0.5))

    def describe(self, x: Tensor) -> Tensor:
        return (self._blocks(x) - self.centre) / self.spread

    def embed(self, described: Tensor) -> Tensor:
        hidden, pooled = functional.relu(self.layers[0](described)), []
        for layer in self.layers[1:]:
            hidden = functional.relu(layer(hidden))
            pooled += [hidden.max(-1).values, hidden.mean(-1)]
        return self.mix(torch.cat(pooled, 1))

    def _jumps(self, steps: Tensor) -> Tensor:
        jumps = steps
        for tap, around in zip(self.taps.tolist(), _neighbours(steps), strict=True):
            jumps = jumps.sub(around, alpha=tap)
        return jumps

    def _blocks(self, x: Tensor) -> Tensor:
        x = functional.pad(x, (0, -x.shape[1] % self.block), mode="reflect")
        steps = _steps(x)
        values, jumps, sizes = (
            rearrange(part, "count (blocks block) -> count blocks block", block=self.block)
            for part in (x, self._jumps(steps), steps.abs())
        )
        features = [
            values.mean(-1),
            values.amax(-1),
            values.amin(-1),
            jumps.amax(-1) / self.jump_size,
            jumps.amin(-1) / self.jump_size,
            sizes.mean(-1) / _FINEST,
        ]
        return torch.stack(features, 1).asinh()


def _steps(x: Tensor) -> Tensor:
    return functional.pad(x.diff(), (1, 0), mode="replicate")


def _neighbours(steps: Tensor) -> list[Tensor]:
    """For each distance, the sum of the steps that far before and after."""
    padded = functional.pad(steps, (_NEIGHBOURS, _NEIGHBOURS), mode="reflect")
    points = steps.shape[1]
    return [
        padded.narrow(1, _NEIGHBOURS - far, points) + padded.narrow(1, _NEIGHBOURS + far, points)
        for far in range(1, _NEIGHBOURS + 1)
    ]
