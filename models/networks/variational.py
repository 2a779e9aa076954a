"""Recurrent variational autoencoders. Both score with the latent's mean, so scores repeat."""

import math
from collections.abc import Callable

import torch
from torch import Tensor, nn

from tsad.models.networks.layers import dense
from tsad.models.networks.self_scoring import SelfScoring

_LEAST_LATENT_DEVIATION = 1e-4


class RecurrentVae(SelfScoring):
    """A GRU gives a Gaussian latent per row, and a second GRU decodes."""

    def __init__(self, channels: int, window: int, width: int, latent: int, kl: float) -> None:
        super().__init__()
        self.encoder = nn.GRU(channels, width, batch_first=True)
        self.posterior = nn.Linear(width, 2 * latent)
        self.decoder = nn.GRU(latent, width, batch_first=True)
        self.output = nn.Linear(width, channels)
        self.kl = kl

    def forward(self, windows: Tensor) -> Tensor:
        return (self._decode(self._encode(windows)[0]) - windows)[:, -1:].abs()

    def loss(self, windows: Tensor, epoch: int) -> Tensor:
        mean, log_variance = self._encode(windows)
        rebuilt = self._decode(mean + (log_variance / 2).exp() * torch.randn_like(mean))
        divergence = (mean.square() + log_variance.exp() - log_variance - 1).sum(dim=2).mean() / 2
        return nn.functional.mse_loss(rebuilt, windows) + self.kl * epoch * divergence

    def _encode(self, windows: Tensor) -> tuple[Tensor, ...]:
        return self.posterior(self.encoder(windows)[0]).chunk(2, dim=2)

    def _decode(self, latents: Tensor) -> Tensor:
        return self.output(self.decoder(latents)[0])


class PlanarFlow(nn.Module):
    """``z + u tanh(w·z + b)``, with ``u`` held to where the map can be inverted."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self.plane, self.push = nn.Linear(size, 1), nn.Parameter(torch.zeros(size))

    def forward(self, z: Tensor) -> tuple[Tensor, Tensor]:
        """The moved points, and the log of the Jacobian's determinant at each."""
        normal = self.plane.weight[0]
        given = normal @ self.push
        along = nn.functional.softplus(given + math.log(math.e - 1)) - 1
        push = self.push + (along - given) * normal / normal.square().sum()
        bend = self.plane(z).tanh()
        return z + push * bend, torch.log1p((1 - bend.square()) * along)[..., 0]


class OmniAnomaly(SelfScoring):
    """Each row's latent depends on the one before, passes through flows, and gives a Gaussian."""

    def __init__(
        self,
        channels: int,
        window: int,
        width: int,
        latent: int,
        flows: int,
        least_deviation: float,
    ) -> None:
        super().__init__()
        self.encoder = nn.GRU(channels, width, batch_first=True)
        self.posterior = dense([width, width, width, 2 * latent])
        self.link = nn.Linear(latent, 2 * latent, bias=False)
        self.flows = nn.ModuleList(PlanarFlow(latent) for _ in range(flows))
        self.decoder = nn.GRU(latent, width, batch_first=True)
        self.likelihood = dense([width, width, width, 2 * channels])
        self.latent, self.least_deviation = latent, least_deviation

    def forward(self, windows: Tensor) -> Tensor:
        """The root of the last row's surprise, so that a mean square is the paper's score."""
        latents = self._latents(windows, torch.zeros_like)[0]
        return self._surprise(self.decoder(latents)[0][:, -1:], windows[:, -1:]).sqrt()

    def loss(self, windows: Tensor, epoch: int) -> Tensor:
        """The negative ELBO per row, up to a constant. The prior is a Gaussian random walk."""
        latents, entropy = self._latents(windows, torch.randn_like)
        steps = latents.diff(dim=1, prepend=torch.zeros_like(latents[:, :1]))
        surprise = self._surprise(self.decoder(latents)[0], windows)
        return (surprise.sum(dim=2) + steps.square().sum(dim=2) / 2 - entropy).mean()

    def _latents(self, windows: Tensor, noise: Callable[[Tensor], Tensor]) -> tuple[Tensor, Tensor]:
        """A latent for each row, and the entropy of its distribution, up to a constant."""
        evidence = self.posterior(self.encoder(windows)[0])
        draws = noise(evidence[..., : self.latent])
        z, path, deviations = torch.zeros_like(draws[:, 0]), [], []
        for row, draw in zip(evidence.unbind(1), draws.unbind(1), strict=True):
            mean, spread = (row + self.link(z.tanh())).chunk(2, dim=1)
            deviations.append(nn.functional.softplus(spread - 2) + _LEAST_LATENT_DEVIATION)
            path.append(z := mean + deviations[-1] * draw)
        latents, entropy = torch.stack(path, dim=1), torch.stack(deviations, dim=1).log().sum(dim=2)
        for flow in self.flows:
            latents, stretch = flow(latents)
            entropy = entropy + stretch
        return latents, entropy

    def _surprise(self, states: Tensor, rows: Tensor) -> Tensor:
        """The negative log-likelihood of each value, above the least that it can be."""
        mean, spread = self.likelihood(states).chunk(2, dim=2)
        deviation = nn.functional.softplus(spread) + self.least_deviation
        return ((rows - mean) / deviation).square() / 2 + (deviation / self.least_deviation).log()
