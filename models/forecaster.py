"""Training a network to foresee the rows after its window."""

from typing import Any

import torch
from torch import Tensor, nn

from tsad.models.base import WindowModule
from tsad.models.data import Batch
from tsad.models.inference import by_row, in_batches, sliding
from tsad.models.networks import find_network


class Forecaster(WindowModule):
    """Minimises the squared error of the next ``horizon`` rows.

    A row's error is the mean over its forecasts. The first ``window`` rows have none, and get the
    median error of the rows that follow them.
    """

    def __init__(self, horizon: int = 1, **shared: Any) -> None:
        super().__init__(**shared)

    @property
    def span(self) -> int:
        return self.window + self.hparams["horizon"]

    def new_network(self) -> nn.Module:
        given = self.hparams
        make = find_network(given["network"])
        return make(given["channels"], self.window, given["horizon"], **given["options"])

    def compare(self, batch: Batch) -> tuple[Tensor, Tensor]:
        return self(batch.windows[:, : self.window]), batch.windows[:, self.window :]

    def block_errors(self, rows: Tensor) -> Tensor:
        windows = sliding(rows, self.span)
        forecasts = in_batches(self, windows[:, : self.window])
        errors = by_row((forecasts - windows[:, self.window :]).abs())
        typical = errors[: self.window].sort(dim=0).values
        typical = typical[(typical.shape[0] - 1) // 2]
        return torch.cat([typical.expand(self.window, -1), errors])
