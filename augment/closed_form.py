"""The six generators as differentiable formulas, which need no pretraining."""

import torch
from torch import Tensor, nn

_FADE = 0.1  # The share of a frequency shift over which it blends back into the sequence.


class Augmenter(nn.Module):
    """Plants one anomaly in each row of ``(count, points)``, with a gradient to its level."""

    soft: bool = True
    """Whether the result also has a gradient to the anomaly's length."""

    def forward(self, x: Tensor, kind: str, level: Tensor, start: Tensor, length: Tensor) -> Tensor:
        """``level``, ``start`` and ``length`` hold a value per row. Starts are whole numbers."""
        raise NotImplementedError


class ClosedForm(Augmenter):
    """Blends each sequence with a changed one under a mask.

    ``softness`` is the width of the mask's edges as a share of the anomaly's length. At 0 the
    result is the exact generator's, except that a frequency shift is not snapped to whole cycles.
    """

    def __init__(self, softness: float = 0.0) -> None:
        super().__init__()
        self.softness = softness
        self.soft = softness > 0

    def forward(self, x: Tensor, kind: str, level: Tensor, start: Tensor, length: Tensor) -> Tensor:
        level, start, length = level[:, None], start[:, None], length[:, None]
        since = torch.arange(x.shape[1], dtype=x.dtype, device=x.device) - start
        if kind == "extremum":
            return torch.where(since == 0, level, x)
        changed = _changed(x, kind, level, start, since)
        if self.soft:
            width = self.softness * length / 4
            mask = torch.sigmoid((since + 0.5) / width) * torch.sigmoid(
                (length - since - 0.5) / width
            )
            return torch.lerp(x, changed, mask)
        length = length.round()
        if kind == "frequency_shift":
            changed = torch.lerp(x, changed, ((length - since) / (_FADE * length)).clamp(0, 1))
        return torch.where((since >= 0) & (since < length), changed, x)


def _changed(x: Tensor, kind: str, level: Tensor, start: Tensor, since: Tensor) -> Tensor:
    """The sequences as they would be if the anomaly never ended."""
    match kind:
        case "platform":
            return level.expand_as(x)
        case "mean_shift":
            return x + level
        case "amplitude":
            return x * level
        case "trend":
            return x + level * since
        case "frequency_shift":
            return _read_at(x, start + level * since)
    raise ValueError(f"There is no anomaly type {kind!r}.")


def _read_at(x: Tensor, places: Tensor) -> Tensor:
    """Interpolate each row at fractional places, which turn back at the row's ends."""
    last = x.shape[1] - 1
    places = last - (places.remainder(2 * last) - last).abs()
    below = places.detach().long().clamp(max=last - 1)
    return torch.lerp(x.gather(1, below), x.gather(1, below + 1), places - below)
