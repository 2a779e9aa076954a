"""What a researcher would write outside this tree, for configs to name by class path."""

import torch
from lightning.pytorch import LightningDataModule
from torch import nn
from torch.utils.data import DataLoader

from tests.series import wave
from tsad.detectors.neural.forecasters import Mlp
from tsad.models.base import WindowModule

seen = []


class Narrow(nn.Module):
    def __init__(self, channels, window, code=2):
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(window, code), nn.Linear(code, window))

    def forward(self, x):
        return self.layers(x.mT).mT


class LastRow(WindowModule):
    """Judges each window's last row."""

    def __init__(self, power=1, **shared):
        super().__init__(**shared)
        self.power = power

    def compare(self, batch):
        return self(batch.windows), batch.windows

    def block_errors(self, rows):
        windows = rows.unfold(0, self.window, 1).mT
        errors = (self(windows) - windows).abs() ** self.power
        return torch.cat([errors[0, :-1], errors[:, -1]])


class Loader(DataLoader):
    def __iter__(self):
        seen.append(self.batch_size)
        return super().__iter__()


class Waves(LightningDataModule):
    def __init__(self, window: int):
        super().__init__()
        self.windows = torch.tensor(5 + 3 * wave(200, 25)).unfold(0, window, 1)

    def train_dataloader(self):
        return Loader(self.windows, 7)


class MyMlp(Mlp):
    name = "my_mlp"
