"""A linear autoregression beside a network, as in "Modeling Long- and Short-Term Temporal Patterns
with Deep Neural Networks".

A narrow network cannot carry dozens of channels, nor learn in a short run the near-exact linear
relations among a plant's sensors. Least squares finds those at once, and leaves it the rest.
"""

import torch
from torch import Tensor, nn

_LEAST_UNIT = 0.02
"""In scaled units. No channel's error is weighed as if it were more exact than this."""

_RIDGE = 1e-3


class Highway(nn.Module):
    """Predicts each row of a window from the ``lags`` rows before it. Gradients never change it."""

    weight: Tensor
    bias: Tensor
    units: Tensor
    """Each channel's typical error."""

    def __init__(self, channels: int, lags: int) -> None:
        super().__init__()
        self.lags = lags
        self.register_buffer("weight", torch.zeros(channels, lags * channels))
        self.register_buffer("bias", torch.zeros(channels))
        self.register_buffer("units", torch.ones(channels))

    def fit(self, windows: Tensor) -> None:
        """Ridge regression of the windows' last rows."""
        before, last = windows[:, -self.lags - 1 : -1].flatten(1).double(), windows[:, -1].double()
        centre, size = before.mean(dim=0), before.shape[1]
        centred = before - centre
        gram = centred.T @ centred + (_RIDGE * len(last) + size / 4) * torch.eye(size)
        weight = torch.linalg.solve(gram, centred.T @ last).T
        bias = last.mean(dim=0) - weight @ centre
        errors = last - before @ weight.T - bias
        self.weight.copy_(weight)
        self.bias.copy_(bias)
        self.units.copy_(errors.square().mean(dim=0).sqrt() + _LEAST_UNIT)

    def forward(self, windows: Tensor) -> Tensor:
        """A window's first row stands in for those before it."""
        rows = windows.shape[1]
        padded = torch.cat([windows[:, :1].expand(-1, self.lags, -1), windows], dim=1)
        before = torch.cat([padded[:, lag : lag + rows] for lag in range(self.lags)], dim=2)
        return nn.functional.linear(before, self.weight, self.bias)
