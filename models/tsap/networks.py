"""TSAP's detector networks. Each reads one channel of one sequence at a time."""

import math

import torch
from einops import rearrange
from einops.layers.torch import Rearrange
from torch import Tensor, nn

from tsad.errors import InputError
from tsad.models.networks.layers import Convolution

EMBEDDING = 10
FIXED_OUTPUTS = 3

_FEATURES = 6
_JOINED = 12  # Blocks that the stages join into one, in all.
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

    def __init__(self, points: int, lanes: int, width: int = 16) -> None:
        super().__init__(lanes)
        blocks = min(3 * math.sqrt(points), points / 2)
        self.blocks = _JOINED * max(1, round(blocks / _JOINED))
        self.padded = self.blocks * math.ceil(points / self.blocks)
        self.register_buffer("taps", torch.zeros(_NEIGHBOURS))
        self.register_buffer("jump_size", torch.ones(()))
        self.register_buffer("centre", torch.zeros(_FEATURES))
        self.register_buffer("spread", torch.ones(_FEATURES))
        self.first = Convolution(_FEATURES, width, 3)
        self.stages = nn.ModuleList(
            [_stage(width, 2), _stage(width, 3, kernel=3), _stage(width, 2, kernel=5)]
        )
        self.mix = nn.Sequential(
            nn.Linear(6 * width, 3 * width), nn.ReLU(), nn.Linear(3 * width, EMBEDDING)
        )
        for layer in (self.first, *self.stages.modules(), self.mix[0]):
            if isinstance(layer, nn.Linear):
                nn.init.kaiming_normal_(layer.weight)

    def adapt(self, normal: Tensor) -> None:
        steps = normal.T.diff(dim=0)
        table = torch.stack(_neighbourhoods(steps), -1).flatten(0, 1).double()
        own, around = table[:, 0], table[:, 1:]
        gram = around.T @ around
        ridge = (1e-6 * gram.trace() + 1e-9) * torch.eye(_NEIGHBOURS)
        self.taps.copy_(torch.linalg.solve(gram + ridge, around.T @ own))
        self.jump_size.copy_(3 * self._jumps(steps).abs().mean() + _FINEST)
        described = self._blocks(normal)
        self.centre.copy_(described.mean((0, 1)))
        self.spread.copy_(described.std((0, 1)).clamp(min=0.5))

    def describe(self, x: Tensor) -> Tensor:
        return (self._blocks(x) - self.centre) / self.spread

    def embed(self, described: Tensor) -> Tensor:
        hidden, pooled = self.first(described).relu(), []
        for stage in self.stages:
            hidden = stage(hidden)
            pooled += [hidden.amax(1), hidden.mean(1)]
        return self.mix(torch.cat(pooled, 1))

    def _jumps(self, steps: Tensor) -> Tensor:
        jumps, *others = _neighbourhoods(steps)
        for tap, around in zip(self.taps, others, strict=True):
            jumps = jumps.addcmul(around, tap, value=-1)
        return jumps

    def _blocks(self, x: Tensor) -> Tensor:
        x = x.T.contiguous()  # With time first, short blocks are reduced many sequences at once.
        steps = x.diff(dim=0)
        values, jumps, sizes = (
            _padded(part, self.padded).unflatten(0, (self.blocks, -1))
            for part in (x, self._jumps(steps), steps.abs())
        )
        features = [
            values.mean(1),
            values.amax(1),
            values.amin(1),
            jumps.amax(1) / self.jump_size,
            jumps.amin(1) / self.jump_size,
            sizes.mean(1) / _FINEST,
        ]
        stacked = rearrange(features, "feature blocks count -> count blocks feature").contiguous()
        return stacked.abs().log1p().copysign(stacked)


def _stage(width: int, joined: int, kernel: int = 0) -> nn.Sequential:
    """Join neighbouring blocks into one, then perhaps look at the blocks around it."""
    join = Rearrange("count (blocks joined) width -> count blocks (joined width)", joined=joined)
    stage = nn.Sequential(join, nn.Linear(joined * width, width), nn.ReLU())
    return stage.extend([Convolution(width, width, kernel), nn.ReLU()] if kernel else [])


def _neighbourhoods(steps: Tensor) -> list[Tensor]:
    """The steps at each distance on both sides, summed, beginning with the steps themselves."""
    inner = len(steps) - 2 * _NEIGHBOURS
    at = {
        far: steps.narrow(0, _NEIGHBOURS + far, inner)
        for far in range(-_NEIGHBOURS, _NEIGHBOURS + 1)
    }
    return [at[0], *(at[-far] + at[far] for far in range(1, _NEIGHBOURS + 1))]


def _padded(x: Tensor, rows: int) -> Tensor:
    """Repeat the first and the last row until there are this many."""
    before = (rows - len(x)) // 2
    return torch.cat([x[:1].expand(before, -1), x, x[-1:].expand(rows - len(x) - before, -1)])
