"""Networks that imitate an exact generator: the TSAP paper's, and one that learns on a CPU."""

from collections.abc import Sequence

import torch
from einops.layers.torch import Rearrange
from torch import Tensor, nn

from tsad.augment.closed_form import Augmenter
from tsad.errors import InputError

_STRIDE = 4
_HIDDEN = 16
_STEEPNESS = 4.0


class Imitator(nn.Module):
    """Adds a code of the hyperparameters to the code of a sequence, and decodes the sum."""

    def __init__(self, points: int, width: int, kernel: int) -> None:
        super().__init__()
        middle, outer_rest = divmod(points - kernel + _STRIDE, _STRIDE)
        inner, inner_rest = divmod(middle - kernel + _STRIDE, _STRIDE)
        if inner < 1:
            raise InputError(
                f"A learned augmenter with a kernel of {kernel} needs {5 * kernel - 4} points a "
                f"sequence, not {points}; lower augmenter_kernel."
            )
        self.encoder = nn.Sequential(
            Rearrange("count points -> count 1 points"),
            nn.Conv1d(1, width, kernel, _STRIDE),
            nn.BatchNorm1d(width),
            nn.ReLU(),
            nn.Conv1d(width, width, kernel, _STRIDE),
            nn.ReLU(),
        )
        self.mlp = nn.Sequential(
            nn.Linear(3, _HIDDEN),
            nn.ReLU(),
            nn.Linear(_HIDDEN, width * inner),
            nn.ReLU(),
            Rearrange("count (width inner) -> count width inner", width=width),
        )
        self.decoder = nn.Sequential(
            nn.ConvTranspose1d(width, width, kernel, _STRIDE, output_padding=inner_rest),
            nn.BatchNorm1d(width),
            nn.ReLU(),
            nn.ConvTranspose1d(width, 1, kernel, _STRIDE, output_padding=outer_rest),
            Rearrange("count 1 points -> count points"),
        )


class LocalImitator(nn.Module):
    """The same three parts with a code for each point, and a decoder that writes only the change.

    Through the paper's bottleneck, a short pretraining blurs the whole sequence, and a detector
    then learns the blur. Here a learned gate leaves alone what lies outside the anomaly.
    """

    def __init__(self, width: int, kernel: int) -> None:
        super().__init__()
        self.local_encoder = nn.Linear(kernel, width)
        self.mlp = nn.Linear(2, width)
        self.decoder = nn.Sequential(nn.Tanh(), gains := nn.Linear(width, 3))
        self.gate = nn.Linear(1, 1)
        nn.init.zeros_(gains.weight)
        nn.init.ones_(self.gate.weight)

    def forward(self, x: Tensor, size: Tensor, start: Tensor, length: Tensor) -> Tensor:
        since = torch.arange(x.shape[1], dtype=x.dtype, device=x.device) - start[:, None]
        size, length = size[:, None], length[:, None]
        depth = torch.minimum(since + 0.5, length - since - 0.5)
        given = torch.stack([(since / length).clamp(0, 1), size.asinh().expand_as(x)], dim=2)
        kernel = self.local_encoder.in_features
        around = nn.functional.pad(x, (kernel // 2, (kernel - 1) // 2)).unfold(1, kernel, 1)
        gains = self.decoder(self.local_encoder(around) + self.mlp(given))
        change = gains[..., 0] * size + x * (gains[..., 1] + gains[..., 2] * size)
        return x + change * self.gate(_STEEPNESS * depth[..., None])[..., 0].sigmoid()


class Learned(Augmenter):
    """One imitator for each anomaly type, for sequences of a fixed number of points."""

    def __init__(
        self, kinds: Sequence[str], points: int, width: int, kernel: int, local: bool = False
    ) -> None:
        super().__init__()
        self.points, self.soft = points, not local
        self.imitators = nn.ModuleDict(
            {
                kind: LocalImitator(width, kernel) if local else Imitator(points, width, kernel)
                for kind in kinds
            }
        )

    def forward(self, x: Tensor, kind: str, level: Tensor, start: Tensor, length: Tensor) -> Tensor:
        return self._imitate(x, kind, level, start, length, rebuild=False)[0]

    def with_and_without(
        self, x: Tensor, kind: str, level: Tensor, start: Tensor, length: Tensor
    ) -> tuple[Tensor, ...]:
        """The augmented and the plainly rebuilt sequences, which pretraining needs both."""
        return self._imitate(x, kind, level, start, length, rebuild=True)

    def _imitate(
        self, x: Tensor, kind: str, level: Tensor, start: Tensor, length: Tensor, rebuild: bool
    ) -> tuple[Tensor, ...]:
        imitator = self.imitators[kind]
        size = level * length if kind == "trend" else level  # A slope alone is too small to read.
        if not isinstance(imitator, Imitator):
            return imitator(x, size, start, length.round()), x
        place = 8 * start / self.points - 4  # Wide, so that the first layer's kinks fall within it.
        code = imitator.encoder(x)
        changed = code + imitator.mlp(
            torch.stack([size.asinh(), place, 4 * length / self.points], 1)
        )
        return imitator.decoder(torch.cat([changed, code]) if rebuild else changed).split(len(x))
