"""Dilated convolutions that give each row of a table of curves one number."""

import torch
from torch import Tensor, nn


class DilatedNetwork(nn.Module):
    """Residual blocks that look 1, 2, 4 and so on rows each way. Untrained, it gives 0.

    ``dropout`` hides whole columns but the first, alike in each pair of windows.
    ``tsad.ensembles.zero_shot.network`` does the same sums without torch.
    """

    def __init__(
        self, channels: int, window: int, width: int = 16, layers: int = 8, dropout: float = 0.0
    ) -> None:
        super().__init__()
        self.dropout = dropout
        self.entry = nn.Linear(channels, width)
        self.blocks = nn.ModuleList(nn.Linear(3 * width, width) for _ in range(layers))
        self.exit = nn.Linear(width, 1)
        for parameter in self.exit.parameters():
            nn.init.zeros_(parameter)

    def forward(self, table: Tensor) -> Tensor:
        """From ``(batch, time, columns)`` to ``(batch, time)``."""
        if self.training and self.dropout:
            kept = nn.functional.dropout(torch.ones_like(table[::2, :1, 1:]), self.dropout)
            kept = nn.functional.pad(kept, (1, 0), value=1)
            table = table * kept.repeat_interleave(2, dim=0)[: len(table)]
        state, rows = self.entry(table), table.shape[1]
        for depth, block in enumerate(self.blocks):
            step = min(2**depth, rows)
            padded = nn.functional.pad(state.relu(), (0, 0, step, step))
            taps = [padded[:, first : first + rows] for first in (0, step, 2 * step)]
            state = state + block(torch.cat(taps, dim=2))
        return self.exit(state.relu())[..., 0] / 4
