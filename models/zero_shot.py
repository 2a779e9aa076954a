"""Training the zero-shot network to rank anomalous rows above the others of their series."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningDataModule
from numpy.random import Generator
from torch import Tensor
from torchmetrics import MetricCollection

from tsad.kernels.windows import moving_max
from tsad.models.base import WindowModule
from tsad.models.data import Batch, Block
from tsad.models.networks import register_network
from tsad.models.networks.dilated import DilatedNetwork
from tsad.types import FloatArray

_SOFTNESS = 0.025  # Scores this close count as nearly tied.
_RANKED = 32  # Anomalous rows of each pair of windows at which precision is taken.
_BUFFER, _BUFFER_CREDIT = 50, 0.85
_BUFFER_ASKED = 0.5  # How often recall asks for the buffer's rows too, as some measures do.
_MARGINS = (1.0, 4.4)  # The logarithms of the margins that people leave around an anomaly.
_VALIDATION_STEPS = 8

register_network(DilatedNetwork)


@dataclass(frozen=True, eq=False)
class Example:
    """A series as the network reads it."""

    table: FloatArray
    """``(time, columns)``. The first column is the score that the network corrects."""
    labels: np.ndarray
    """1 for an anomalous row, 0 for a normal one, and -1 where nobody knows."""
    widened: float = 0.0
    """How often to widen the labels, which a simulator draws tighter than a person would."""

    @cached_property
    def suspicion(self) -> FloatArray:
        """The running sum of how anomalous the normal rows look."""
        return np.cumsum(
            np.square(self.table[:, 0].clip(0), dtype=float) * (self.labels < 1) + 1e-4
        )

    def draw(self, rng: Generator, window: int) -> tuple[FloatArray, FloatArray, np.ndarray]:
        """Two windows, their rows' credit as hits, and the rows at which precision is taken.

        One holds an anomaly, and the other a normal row that looks like one. They wrap around the
        series, so that no place in it is more likely than another.
        """
        anomalous, suspicion = np.flatnonzero(self.labels > 0), self.suspicion
        centres = [
            rng.choice(anomalous) if len(anomalous) else 0,
            suspicion.searchsorted(rng.random() * suspicion[-1]),
        ]
        firsts = centres - rng.integers(window // 4, window - window // 4, 2)
        rows = (firsts + np.arange(window)[:, None]) % len(self.labels)
        hits = self.labels[rows] > 0
        if rng.random() < self.widened:
            hits = moving_max(hits, int(np.exp(rng.uniform(*_MARGINS))))
        credit = np.maximum(hits, _BUFFER_CREDIT * moving_max(hits, int(rng.integers(_BUFFER))))
        asked = np.flatnonzero((credit if rng.random() < _BUFFER_ASKED else hits).T)
        credit = np.where((self.labels[rows] < 0) & (credit == 0), -1, credit)
        return self.table[rows.T], credit.T, rng.choice(asked if len(asked) else [0], _RANKED)


Supply = Callable[[Generator, int, int, int], Example]
"""Draws an example for an epoch, for one process of so many."""


@dataclass(frozen=True)
class _Batches:
    draw: Callable[[Generator], Example]
    seed: tuple[int, ...]
    steps: int
    pairs: int
    window: int

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[Batch]:
        rng = np.random.default_rng(self.seed)
        for _ in range(self.steps):
            drawn = [self.draw(rng).draw(rng, self.window) for _ in range(self.pairs)]
            tables, credit, asked = map(np.array, zip(*drawn, strict=True))
            windows, labels = (torch.tensor(x).float().flatten(0, 1) for x in (tables, credit))
            yield Batch(windows, labels, torch.tensor(asked))


class ExampleData(LightningDataModule):
    """Batches that depend on the epoch and the process alone, so that a resumed run repeats."""

    def __init__(
        self, training: Supply, held: Supply | None, steps: int, pairs: int, window: int, seed: int
    ) -> None:
        super().__init__()
        self.supply, self.held, self.seed = training, held, seed
        self.steps, self.pairs, self.window = steps, pairs, window

    def train_dataloader(self) -> Any:
        assert self.trainer is not None
        return self._batches(self.supply, self.trainer.current_epoch, self.steps)

    def val_dataloader(self) -> Any:
        return self._batches(self.held or self.supply, 0, min(_VALIDATION_STEPS, self.steps))

    def _batches(self, supply: Supply, epoch: int, steps: int) -> _Batches:
        assert self.trainer is not None
        place = epoch, self.trainer.global_rank, self.trainer.world_size
        seed = self.seed, *place
        return _Batches(lambda rng: supply(rng, *place), seed, steps, self.pairs, self.window)


class ZeroShotModule(WindowModule):
    """Adds the network's output to a table's first column, and trains it for average precision.

    The loss is that of "Smooth-AP: Smoothing the Path Towards Large-Scale Image Retrieval".

    Args:
        anchor: The weight of the mean squared correction, which keeps scores near the first column.
    """

    def __init__(self, anchor: float = 0.0, **shared: Any) -> None:
        super().__init__(**shared)
        self.anchor = anchor

    def forward(self, windows: Tensor) -> Tensor:
        return windows[..., 0] + self.network(windows)

    def compare(self, batch: Batch) -> tuple[Tensor, Tensor]:
        return self(batch.windows), batch.labels

    def block_errors(self, rows: Tensor) -> Tensor:
        return self(rows[None]).T

    def anomaly_scores(self, batch: Batch | Block) -> tuple[Tensor, Tensor]:
        if isinstance(batch, Block):
            return self(batch.rows[None])[0, batch.first :][: len(batch.labels)], batch.labels
        return self(batch.windows).flatten(), batch.labels.flatten() == 1

    def new_measures(self) -> MetricCollection:
        return MetricCollection([])

    def training_step(self, batch: Batch, index: int) -> Tensor:
        loss = self._ranking_loss(batch)
        self._losses.append(loss.detach())
        return loss

    def validation_step(self, batch: Batch, index: int) -> None:
        self.val_loss.update(self._ranking_loss(batch))

    def _ranking_loss(self, batch: Batch) -> Tensor:
        correction = self.network(batch.windows).float()
        scores = (batch.windows[..., 0] + correction).reshape(len(batch.numbers), 1, -1)
        credit = batch.labels.reshape_as(scores)
        asked = scores.gather(2, batch.numbers[:, None].to(scores.device, non_blocking=True))
        above = torch.sigmoid((scores - asked.mT) / _SOFTNESS)
        hits, known = (above @ torch.cat([credit.clamp(min=0), credit >= 0], 1).mT).unbind(2)
        precision = hits.float() / known.float().clamp(min=1e-3)
        return 1 - precision.mean() + self.anchor * correction.square().mean()
