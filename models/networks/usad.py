"""Two autoencoders that share an encoder, and compete."""

import torch
from torch import Tensor, nn

from tsad.models.networks.layers import dense
from tsad.models.networks.self_scoring import SelfScoring


class Usad(SelfScoring):
    """The second autoencoder learns to tell windows from what the first one makes of them."""

    def __init__(
        self, channels: int, window: int, width: int | None, latent: int, alpha: float
    ) -> None:
        super().__init__()
        size = channels * window
        width = width or max(2, size // 2)
        sizes = [size, width, max(1, width // 2), latent]
        self.encoder = nn.Sequential(nn.Flatten(), dense(sizes), nn.ReLU())
        self.first, self.second = (
            nn.Sequential(dense(sizes[::-1]), nn.Sigmoid(), nn.Unflatten(1, (window, channels)))
            for _ in range(2)
        )
        self.alpha = alpha

    def forward(self, windows: Tensor) -> Tensor:
        once = self.first(self.encoder(windows))
        twice = self.second(self.encoder(once))
        squares = torch.lerp((twice - windows).square(), (once - windows).square(), self.alpha)
        return squares.mean(dim=1, keepdim=True).sqrt().expand_as(windows)

    def loss(self, windows: Tensor, epoch: int) -> Tensor:
        """One loss whose gradient is the sum of the paper's two.

        The first decoder lowers the error after both autoencoders, and the second raises it. In
        the encoder the two cancel.
        """
        error, code = nn.functional.mse_loss, self.encoder(windows)
        plain = error(self.first(code), windows) + error(self.second(code), windows)
        recoded = _with_gradient(0, self.encoder, self.first(code.detach()))
        contested = error(_with_gradient(-1, self.second, recoded), windows)
        return plain / epoch + (1 - 1 / epoch) * contested


def _with_gradient(factor: float, layers: nn.Module, x: Tensor) -> Tensor:
    """``layers(x)``, with the gradient of the layers' own weights multiplied by ``factor``."""
    weights = {
        name: weight.detach() + factor * (weight - weight.detach())
        for name, weight in layers.named_parameters()
    }
    return torch.func.functional_call(layers, weights, (x,))
