"""A convolutional recurrent autoencoder of the products between channels."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from tsad.models.networks.self_scoring import SelfScoring

_SCALES = (1, 3, 6)
_HISTORY = 5
_TENTHS = _SCALES[-1] + _HISTORY - 1


class AttentiveConvLstm(nn.Module):
    """Runs over ``(batch, step, width, x, y)``, and pools its states by likeness to the last."""

    def __init__(self, width: int, kernel: int) -> None:
        super().__init__()
        self.gates = nn.Conv2d(2 * width, 4 * width, kernel, padding=kernel // 2)

    def forward(self, maps: Tensor) -> Tensor:
        state = cell = torch.zeros_like(maps[:, 0])
        states = []
        for step in maps.unbind(1):
            gates, new = self.gates(torch.cat([step, state], dim=1)).tensor_split(
                [3 * step.shape[1]], dim=1
            )
            admit, keep, show = gates.sigmoid().chunk(3, dim=1)
            cell = keep * cell + admit * new.tanh()
            states.append(state := show * cell.tanh())
        stacked = torch.stack(states, dim=1)
        likeness = (stacked * state[:, None]).sum(dim=(2, 3, 4), keepdim=True) / _HISTORY
        return (likeness.softmax(dim=1) * stacked).sum(dim=1)


class Mscred(SelfScoring):
    """Rebuilds a window's last signature matrices from those at five moments.

    The moments lie a tenth of the window apart. At each, the matrices hold the mean products of
    the channels over one, three and six tenths. With ``partners``, a channel is multiplied only
    with so many, itself and those that follow it.
    """

    pairs: Tensor

    def __init__(
        self, channels: int, window: int, filters: Sequence[int], kernel: int, partners: int | None
    ) -> None:
        super().__init__()
        own = torch.arange(channels)[:, None]
        pairs = own.T.expand(channels, -1)
        if partners is not None and partners < channels:
            pairs = (own + torch.arange(partners)) % channels
        self.register_buffer("pairs", pairs.contiguous(), persistent=False)
        self.gap = max(1, window // _TENTHS)
        self.encoder, self.memory, self.decoder = nn.ModuleList(), nn.ModuleList(), nn.ModuleList()
        for level, (narrow, wide) in enumerate(pairwise([len(_SCALES), *filters])):
            stride, joined = 2 if level else 1, wide * (1 if level + 1 == len(filters) else 2)
            self.encoder.append(nn.Conv2d(narrow, wide, 3, stride, padding=1))
            self.memory.append(AttentiveConvLstm(wide, kernel | 1))
            self.decoder.append(nn.ConvTranspose2d(joined, narrow, 3, stride, padding=1))

    def forward(self, windows: Tensor) -> Tensor:
        """Each channel's residuals in the shortest matrix, for the rows that it covers."""
        residuals = self._residuals(windows)[:, 0]
        return residuals.square().mean(dim=2).sqrt()[:, None].expand(-1, self.gap, -1)

    def loss(self, windows: Tensor, epoch: int) -> Tensor:
        return self._residuals(windows).square().mean()

    def signatures(self, windows: Tensor) -> Tensor:
        """``(batch, moment, scale, channel, partner)``. A short window repeats its first row."""
        rows = torch.arange(-_TENTHS * self.gap, 0, device=windows.device)
        recent = windows[:, (rows + windows.shape[1]).clamp(min=0)]
        blocks = recent.unflatten(1, (_TENTHS, self.gap))
        products = (blocks[..., None] * blocks[..., self.pairs]).mean(dim=2)
        means = [products.unfold(1, scale, 1)[:, -_HISTORY:].mean(dim=-1) for scale in _SCALES]
        return torch.stack(means, dim=2)

    def _residuals(self, windows: Tensor) -> Tensor:
        signatures = self.signatures(windows)
        maps, sizes, pooled = signatures.flatten(0, 1), [], []
        for encode, remember in zip(self.encoder, self.memory, strict=True):
            sizes.append(maps.shape[2:])
            maps = torch.selu(encode(maps))
            pooled.append(remember(maps.unflatten(0, (-1, _HISTORY))))
        rebuilt: list[Tensor] = []
        for decode, size, own in reversed(list(zip(self.decoder, sizes, pooled, strict=True))):
            rebuilt = [torch.selu(decode(torch.cat([own, *rebuilt], dim=1), output_size=size))]
        return rebuilt[0] - signatures[:, -1]
