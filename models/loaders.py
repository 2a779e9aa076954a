"""Windows one at a time, for a ``DataLoader`` of the user's own."""

from collections.abc import Callable
from typing import Any

import numpy as np
from lightning.pytorch import LightningDataModule
from torch.utils.data import Dataset

from tsad.models.data import Batch, WindowData


class WindowDataset(Dataset):
    """The scaled training windows of a ``WindowData``. Collating them makes a ``Batch``."""

    def __init__(self, data: WindowData) -> None:
        self.cutter, self.seed = data.cutter(data.starts), data.seed

    def __len__(self) -> int:
        return len(self.cutter.starts)

    def __getitem__(self, number: int) -> Batch:
        # Faults are planted in every other window of a batch, so one of a pair is taken.
        pair = self.cutter[np.array([number, number]), [self.seed, number]]
        return Batch(*(part[number % 2] for part in pair))


class OwnLoader(LightningDataModule):
    """Trains through ``loader(dataset, batch_size=..., shuffle=True)``, and validates as usual.

    Arguments that a ``functools.partial`` already has are left as they are.
    """

    def __init__(self, data: WindowData, loader: Callable[..., Any]) -> None:
        super().__init__()
        self.data, self.loader = data, loader

    def train_dataloader(self) -> Any:
        usual = {"batch_size": self.data.batch_size, "shuffle": True}
        return self.loader(WindowDataset(self.data), **usual | getattr(self.loader, "keywords", {}))

    def val_dataloader(self) -> Any:
        return self.data.val_dataloader()
