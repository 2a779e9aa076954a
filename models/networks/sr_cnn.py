"""A classifier of spectral-residual saliency, trained on planted spikes."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from einops.layers.torch import Rearrange
from torch import Tensor, nn

from tsad.models.networks.layers import Convolution, dense
from tsad.models.networks.self_scoring import SelfScoring

_EXTRAPOLATED = 5
_START_SHARE = 0.012
_LONGEST = 5
_SPOILT_WEIGHT = 25.0  # Evens the classes. A short run would otherwise learn only their odds.
_GAIN = 10


def saliency(x: Tensor) -> Tensor:
    """What remains of ``(series, time)`` once the log spectrum loses its own local mean."""
    spectrum = torch.fft.rfft(x.float())
    trend = _local_mean(spectrum.abs().add(1e-4).log(), 3)
    return torch.fft.irfft(spectrum * (-trend).exp(), x.shape[1]).abs().to(x)


class SaliencyClassifier(SelfScoring):
    """Says of each channel, on its own, which values are spikes.

    With no ``kernel``, every layer spans the whole window.
    """

    def __init__(
        self, channels: int, window: int, hidden: Sequence[int], kernel: int | None
    ) -> None:
        super().__init__()
        self.body = dense([window, *hidden, window]) if kernel is None else _stack(hidden, kernel)

    def forward(self, windows: Tensor) -> Tensor:
        """The surprise, in nats, of each value being normal."""
        logits = self._logits(windows.mT.flatten(0, 1))
        return nn.functional.softplus(logits).unflatten(0, (len(windows), -1)).mT

    def loss(self, windows: Tensor, epoch: int) -> Tensor:
        """Each series gets a few bumps of one length, in standard deviations of the data."""
        x = windows.mT.flatten(0, 1)
        lengths = torch.randint(1, _LONGEST + 1, (len(x), 1), device=x.device)
        sizes = (1 + 3 * torch.randn_like(x).abs()) * torch.randn_like(x).sign()
        starts = sizes * (torch.rand_like(x) < _START_SHARE)
        bumps = sum(starts.roll(shift, 1) * (shift < lengths) for shift in range(_LONGEST))
        logits, spoilt = self._logits(x + bumps), torch.as_tensor(bumps) != 0
        entropy = nn.functional.binary_cross_entropy_with_logits
        return entropy(logits, spoilt.to(logits), pos_weight=logits.new_full((), _SPOILT_WEIGHT))

    def _logits(self, x: Tensor) -> Tensor:
        """Rows are appended, since the transform judges its last ones badly.

        Saliency has no scale, so it is given the window's. A blip in a quiet window would
        otherwise rank with the largest spike.
        """
        before = x[:, -_EXTRAPOLATED - 2 : -1]
        slope = (before[:, -1:] - before[:, :1]) / max(before.shape[1] - 1, 1)
        ahead = (before[:, -1:] + slope).expand(-1, _EXTRAPOLATED)
        deviation, mean = torch.std_mean(x, dim=1, keepdim=True)
        marked = saliency((torch.cat([x, ahead], dim=1) - mean) / (deviation + 1e-6))
        return self.body(torch.log1p(_GAIN * deviation * marked[:, :-_EXTRAPOLATED]))


def _stack(hidden: Sequence[int], kernel: int) -> nn.Sequential:
    layers: list[nn.Module] = [Rearrange("series time -> series time 1")]
    for narrow, wide in pairwise([1, *hidden]):
        layers += [Convolution(narrow, wide, kernel), nn.ReLU()]
    return nn.Sequential(*layers, nn.Linear(hidden[-1], 1), nn.Flatten())


def _local_mean(x: Tensor, size: int) -> Tensor:
    padded = nn.functional.pad(x, (size // 2, size // 2), mode="replicate")
    return padded.unfold(1, size, 1).mean(dim=2)
