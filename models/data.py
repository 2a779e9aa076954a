"""The data module: windows cut, a batch at a time, from files, folders or arrays."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from lightning.pytorch import LightningDataModule
from torch import Tensor

from tsad.data.scaling import Scaler, Scaling
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.kernels.windows import subsample, window_starts
from tsad.models.sources import hold_out, read_sources
from tsad.types import BoolArray, FloatArray, IntArray

_VALIDATION_BATCH = 256
_STRETCH = 300

Spoiler = Callable[[FloatArray, np.random.Generator], BoolArray]
"""Changes windows ``(batch, time, channels)`` in place, and marks the values that it changed."""


class Batch(NamedTuple):
    windows: Tensor
    """``(batch, time, channels)``, scaled."""
    labels: Tensor
    """True for an anomalous row, ``(batch, time)``, or for a planted value, shaped like windows."""
    numbers: Tensor
    """Each window's place among the training or the validation windows."""


class WindowData(LightningDataModule):
    """Serves windows that cross neither a file's end nor a gap, scaled by the training rows alone.

    Args:
        source: A file, a folder, an array, a table, or a list of these.
        window: Rows per window, including any that are forecast.
        validation: The share of the rows, at the end, that is held out.
        scaling: How each channel is scaled.
        batch_size: Windows per step on each device.
        steps: Steps per epoch. By default an epoch has every window once.
        fixed: Serve the same windows in every epoch, in place of a fresh draw.
        seed: Seeds the draws, which depend only on it and the epoch's number.
        spoil: Plants anomalies in each batch, in place of the data's own labels.
        reading: What is settled about the files.
    """

    def __init__(
        self,
        source: Any,
        window: int,
        validation: float = 0.15,
        scaling: Scaling = "zscore",
        batch_size: int = 64,
        steps: int | None = None,
        fixed: bool = False,
        seed: int = 0,
        spoil: Spoiler | None = None,
        reading: ReadOptions | None = None,
    ) -> None:
        super().__init__()
        self.window, self.batch_size, self.steps = window, batch_size, steps
        self.fixed, self.seed, self.spoil = fixed, seed, spoil
        recording = read_sources(source, reading)
        segments = recording.split(recording.values)
        training, held = hold_out(segments, validation)
        if not len(window_starts(training, window)) or not len(window_starts(held, window)):
            training, held = segments, []
        learned = np.concatenate(training)
        self.scaler = Scaler.fit(learned, scaling)
        self.values: FloatArray = self.scaler.transform(recording.values).astype(np.float32)
        self.labels = np.zeros(len(self.values), dtype=bool)
        if recording.labels is not None:
            self.labels = recording.to_working(recording.labels)
        self.starts = window_starts(training, window)
        self.held_starts = window_starts(held, window) + len(learned)
        if not len(self.starts):
            raise InputError(
                f"Got {max(map(len, segments))} unbroken rows but the network needs {window}; "
                "shorten the window or supply more data."
            )
        self._last_starts = np.concatenate([self.starts, self.held_starts])[-_STRETCH:]
        if steps is not None:
            self.held_starts = subsample(self.held_starts, max(32, steps * batch_size // 4), seed)

    def setup(self, stage: str) -> None:
        if self.fixed and self.steps is not None:
            self.starts = subsample(
                self.starts, self.steps * self.batch_size * self._devices, self.seed
            )

    def train_dataloader(self) -> "_Batches":
        per_step = self.batch_size * self._devices
        steps = self.steps or math.ceil(len(self.starts) / per_step)

        def batches() -> Iterator[Batch]:
            epoch = self.trainer.current_epoch if self.trainer else 0
            rank = self.trainer.global_rank if self.trainer else 0
            count, wanted = len(self.starts), steps * per_step
            order = np.random.default_rng([self.seed, epoch]).choice(
                count, min(count, wanted), False
            )
            rng = np.random.default_rng([self.seed, epoch, rank + 1])
            # Every device takes as many full batches, so too few windows are served again.
            for numbers in np.resize(order, (steps, self._devices, self.batch_size))[:, rank]:
                yield self._batch(self.starts, numbers, rng)

        return _Batches(steps, batches)

    def val_dataloader(self) -> "_Batches":
        count = len(self.held_starts)
        firsts = range(0, count, _VALIDATION_BATCH)

        def batches() -> Iterator[Batch]:
            rng = np.random.default_rng(self.seed)
            for first in firsts:
                numbers = np.arange(first, min(first + _VALIDATION_BATCH, count))
                yield self._batch(self.held_starts, numbers, rng)

        return _Batches(len(firsts), batches)

    def cut(self, starts: IntArray) -> Tensor:
        """The windows that begin at these rows."""
        return torch.from_numpy(self.values[starts[:, None] + np.arange(self.window)])

    def sample(self, most: int) -> Tensor:
        """Some validation windows, or training windows if nothing is held out."""
        starts = self.held_starts if len(self.held_starts) else self.starts
        return self.cut(subsample(starts, most, self.seed))

    def stretch(self) -> Batch:
        """The windows at the very end of the data, one row apart."""
        starts = self._last_starts
        return self._batch(starts, np.arange(len(starts)), np.random.default_rng(self.seed))

    @property
    def _devices(self) -> int:
        return self.trainer.world_size if self.trainer else 1

    def _batch(self, starts: IntArray, numbers: IntArray, rng: np.random.Generator) -> Batch:
        rows = starts[numbers, None] + np.arange(self.window)
        windows, labels = self.values[rows], self.labels[rows]
        if self.spoil is not None:
            labels = self.spoil(windows, rng)
        return Batch(*map(torch.from_numpy, (windows, labels, numbers)))


class _Batches:
    """A sized iterable. A ``DataLoader`` would cost more than a small network's step."""

    def __init__(self, count: int, batches: Callable[[], Iterator[Batch]]) -> None:
        self.count, self.batches = count, batches

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Batch]:
        return self.batches()
