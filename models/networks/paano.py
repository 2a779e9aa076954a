"""A patch encoder with a memory bank of normal patches."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from tsad.models.networks.layers import BatchNorm, Convolution, dense
from tsad.models.networks.self_scoring import SelfScoring

MOST_SHIFT = 2

_KERNELS = (7, 5, 3)
_MARGIN = 0.5
_PEAK_WEIGHT = 0.3
_NEIGHBOURS = 3
_STRANGERS = 5
_LEAST_SPREAD = 1e-2


class PatchEncoder(SelfScoring):
    """Scores a patch by its distance from the bank, and by how far its values are from usual.

    The encoder sees each patch less its mean. With ``normalise`` it is also divided by its
    deviation, and with ``peaks`` the embedding holds each filter's maximum beside its mean.
    ``amplitude`` and ``level`` weigh each value's distance from the training median, and that of
    the patch's mean.
    """

    bank: Tensor
    filled: Tensor
    median: Tensor
    spreads: Tensor

    def __init__(
        self,
        channels: int,
        window: int,
        filters: Sequence[int],
        bank: int,
        amplitude: float,
        level: float,
        normalise: bool = True,
        peaks: bool = False,
    ) -> None:
        super().__init__()
        blocks: list[nn.Module] = []
        for place, (narrow, wide) in enumerate(pairwise([channels, *filters])):
            kernel = _KERNELS[min(place, len(_KERNELS) - 1)]
            blocks += [Convolution(narrow, wide, kernel), BatchNorm(wide), nn.ReLU()]
        self.body, size = nn.Sequential(*blocks), filters[-1] * (1 + peaks)
        self.normalise, self.peaks = normalise, peaks
        self.projection = dense([size, 4 * size, 4 * size])
        self.follows = nn.Linear(2 * size, 1)
        self.window, self.amplitude, self.level = window, amplitude, level
        self.register_buffer("bank", torch.zeros(bank, size))
        self.register_buffer("filled", torch.ones(bank))
        self.register_buffer("median", torch.zeros(channels))
        self.register_buffer("spreads", torch.ones(3, channels))

    def embed(self, patches: Tensor) -> Tensor:
        variance, mean = torch.var_mean(patches, dim=1, correction=0, keepdim=True)
        features = self.body((patches - mean) / ((variance + 1e-5).sqrt() if self.normalise else 1))
        means = features.mean(dim=1)
        return torch.cat([means, _PEAK_WEIGHT * features.amax(dim=1)], 1) if self.peaks else means

    def forward(self, patches: Tensor) -> Tensor:
        distance, amplitude, level = self._parts(patches, self.embed(patches))
        return (
            distance / self.spreads[0]
            + self.amplitude * amplitude / self.spreads[1]
            + self.level * level / self.spreads[2]
        )

    def remember(self, centres: Tensor, patches: Tensor, codes: Tensor) -> None:
        """Fill the bank, and learn the spread of each part of the score on these patches."""
        self.filled.zero_()[: len(centres)] = 1
        self.bank[: len(centres)] = centres
        self.median.copy_(patches.flatten(0, 1).sort(dim=0).values[patches[..., 0].numel() // 2])
        for spread, part in zip(self.spreads, self._parts(patches, codes), strict=True):
            spread.copy_(part.std(dim=(0, 1), correction=0).clamp(min=_LEAST_SPREAD))

    def loss(self, windows: Tensor, epoch: int) -> Tensor:
        """A window holds a patch, the patch before it, and ``MOST_SHIFT`` rows more."""
        count, size, device = len(windows), self.window, windows.device
        signs = 2 * torch.randint(2, (count,), device=device) - 1
        shifts = signs * torch.randint(1, MOST_SHIFT + 1, (count,), device=device)
        rows = size + shifts[:, None] + torch.arange(size, device=device)
        shifted = windows.gather(1, rows[..., None].expand(-1, -1, windows.shape[2]))
        patches = [windows[:, size : 2 * size], shifted, *[windows[:, :size]] * (epoch == 1)]
        anchors, positives, *earlier = self.embed(torch.cat(patches)).split(count)
        loss = triplet_loss(self.projection(anchors), self.projection(positives))
        return loss + self._pretext(anchors, *earlier) if earlier else loss

    def _pretext(self, anchors: Tensor, earlier: Tensor) -> Tensor:
        """Tell the patch before each anchor from other anchors."""
        others = torch.cat([anchors.roll(turn + 1, 0) for turn in range(_STRANGERS)])
        true = self.follows(torch.cat([anchors, earlier], dim=1))
        false = self.follows(torch.cat([anchors.repeat(_STRANGERS, 1), others], dim=1))
        return nn.functional.softplus(-true).mean() + nn.functional.softplus(false).mean()

    def _parts(self, patches: Tensor, codes: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        distances = torch.cdist(codes.float(), self.bank.float()) + 1e6 * (1 - self.filled)
        nearest = distances.topk(_NEIGHBOURS, largest=False).values
        distance = torch.where(nearest < 1e6, nearest, nearest[:, :1]).mean(dim=1)
        offsets = patches - self.median
        return distance[:, None, None], offsets.abs(), offsets.mean(dim=1, keepdim=True).abs()


def triplet_loss(anchors: Tensor, positives: Tensor) -> Tensor:
    """Each anchor's negative is the farthest of the other anchors' positives."""
    unit = nn.functional.normalize
    distances = 1 - unit(anchors, dim=1) @ unit(positives, dim=1).T
    own = torch.eye(len(distances), dtype=torch.bool, device=distances.device)
    farthest = distances.masked_fill(own, 0).amax(dim=1)
    return torch.relu(distances.diagonal() - farthest + _MARGIN).mean()
