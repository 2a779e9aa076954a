"""Learned transformations whose views must resemble their window, and not each other."""

import torch
from torch import Tensor, nn

from tsad.models.networks.self_scoring import SelfScoring


class NeutralAd(SelfScoring):
    """No layer has a bias, so the views cannot be told apart by constants alone."""

    def __init__(
        self,
        channels: int,
        window: int,
        views: int,
        width: int,
        layers: int,
        latent: int,
        masking: str,
        temperature: float,
    ) -> None:
        super().__init__()
        self.masks = nn.Sequential(
            _convolution(channels, views * width),
            nn.ReLU(),
            _convolution(views * width, views * channels, groups=views),
        )
        blocks: list[nn.Module] = []
        for level in range(layers):
            blocks += [_convolution(channels, width << level, stride=2), nn.ReLU()]
            channels, window = width << level, (window + 1) // 2
        head = nn.Linear(channels * window, latent, bias=False)
        self.encoder = nn.Sequential(*blocks, nn.Flatten(), head)
        self.views, self.masking, self.temperature = views, masking, temperature

    def forward(self, windows: Tensor) -> Tensor:
        return self._contrast(windows).sqrt()[:, None, None].expand_as(windows)

    def loss(self, windows: Tensor, epoch: int) -> Tensor:
        return self._contrast(windows).mean()

    def _contrast(self, windows: Tensor) -> Tensor:
        x = windows.mT[:, None]
        masks = self.masks(windows.mT).unflatten(1, (self.views, -1))
        views = x + masks if self.masking == "residual" else x * masks.sigmoid()
        codes = self.encoder(torch.cat([x, views], dim=1).flatten(0, 1))
        return contrastive_loss(codes.unflatten(0, (len(x), -1)).float(), self.temperature)


def contrastive_loss(codes: Tensor, temperature: float) -> Tensor:
    """For ``(batch, 1 + views, size)``, the window first: how badly each view picks it out."""
    codes = nn.functional.normalize(codes, dim=2)
    itself = torch.eye(codes.shape[1], dtype=torch.bool, device=codes.device)
    likeness = (codes @ codes.mT / temperature).masked_fill(itself, -torch.inf)[:, 1:]
    return -likeness.log_softmax(dim=2)[..., 0].mean(dim=1)


def _convolution(inputs: int, outputs: int, stride: int = 1, groups: int = 1) -> nn.Conv1d:
    return nn.Conv1d(inputs, outputs, 3, stride, padding=1, groups=groups, bias=False)
