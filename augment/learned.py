"""The augmenter of the TSAP paper: a network that imitates an exact generator."""

from collections.abc import Sequence

import torch
from einops.layers.torch import Rearrange
from torch import Tensor, nn

from tsad.augment.closed_form import Augmenter
from tsad.errors import InputError

_STRIDE = 4
_HIDDEN = 16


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


class Learned(Augmenter):
    """One imitator for each anomaly type, for sequences of a fixed number of points."""

    def __init__(self, kinds: Sequence[str], points: int, width: int, kernel: int) -> None:
        super().__init__()
        self.points = points
        self.imitators = nn.ModuleDict({kind: Imitator(points, width, kernel) for kind in kinds})

    def forward(self, x: Tensor, kind: str, level: Tensor, start: Tensor, length: Tensor) -> Tensor:
        imitator, code, change = self._encode(x, kind, level, start, length)
        return imitator.decoder(code + change)

    def with_and_without(
        self, x: Tensor, kind: str, level: Tensor, start: Tensor, length: Tensor
    ) -> tuple[Tensor, ...]:
        """The augmented and the plainly rebuilt sequences, which pretraining needs both."""
        imitator, code, change = self._encode(x, kind, level, start, length)
        return imitator.decoder(torch.cat([code + change, code])).chunk(2)

    def _encode(
        self, x: Tensor, kind: str, level: Tensor, start: Tensor, length: Tensor
    ) -> tuple[Imitator, Tensor, Tensor]:
        imitator = self.imitators[kind]
        assert isinstance(imitator, Imitator)
        size = level * length if kind == "trend" else level  # A slope alone is too small to read.
        place = 8 * start / self.points - 4  # Wide, so that the first layer's kinks fall within it.
        given = torch.stack([size.asinh(), place, 4 * length / self.points], 1)
        return imitator, imitator.encoder(x), imitator.mlp(given)
