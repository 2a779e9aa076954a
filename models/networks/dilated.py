"""Dilated convolutions that give each row of a table of curves a logit."""

import torch
from torch import Tensor, nn


class DilatedNetwork(nn.Module):
    """Residual blocks that look 1, 2, 4 and so on rows each way, beside a linear shortcut.

    ``tsad.ensembles.zero_shot.network`` does the same sums without torch.
    """

    def __init__(self, columns: int, width: int, layers: int) -> None:
        super().__init__()
        self.entry = nn.Linear(columns, width)
        self.blocks = nn.ModuleList(nn.Linear(3 * width, width) for _ in range(layers))
        self.exit = nn.Linear(width, 1)
        self.shortcut = nn.Linear(columns, 1, bias=False)
        with torch.no_grad():  # It starts as the first column, which is a fair score already.
            self.exit.weight.mul_(0.1)
            self.exit.bias.fill_(-4)
            self.shortcut.weight.zero_()[0, 0] = 4

    def forward(self, table: Tensor) -> Tensor:
        """From ``(batch, time, columns)`` to ``(batch, time)``."""
        state, rows = self.entry(table), table.shape[1]
        for depth, block in enumerate(self.blocks):
            step = min(2**depth, rows)
            padded = nn.functional.pad(state.relu(), (0, 0, step, step))
            taps = [padded[:, first : first + rows] for first in (0, step, 2 * step)]
            state = state + block(torch.cat(taps, dim=2))
        return (self.exit(state.relu()) + self.shortcut(table))[..., 0]
