"""The data module: windows cut, a batch at a time, from files, folders or arrays."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import torch
from lightning.pytorch import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from tsad.data.scaling import Scaler, Scaling
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.kernels.windows import subsample, window_starts
from tsad.models.inference import blocks
from tsad.models.sources import hold_out, read_sources
from tsad.types import BoolArray, FloatArray, IntArray, Segments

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
    """Each window's place among the training or the validation windows. It stays on the host."""


class Block(NamedTuple):
    """Consecutive rows to test or predict on, with the neighbours that their scores depend on."""

    rows: Tensor
    """``(time, channels)``, in the data's own units."""
    labels: Tensor
    """One for each row that is judged."""
    first: int
    """Where in ``rows`` those begin."""


@dataclass(frozen=True, eq=False)
class Cutter(Dataset):
    """Makes a batch from its windows' numbers and a seed, which is all that a worker is sent."""

    values: Any
    labels: BoolArray | None
    starts: Any
    window: int
    spoil: Spoiler | None

    def __getitem__(self, order: tuple[IntArray, list[int]]) -> Batch:
        numbers, seed = order
        rows = self.starts[numbers][:, None] + np.arange(self.window)
        windows = self.values[rows]
        labels = np.zeros(rows.shape, dtype=bool) if self.labels is None else self.labels[rows]
        if self.spoil is not None:
            labels = self.spoil(windows, np.random.default_rng(seed))
        return Batch(*map(torch.from_numpy, (windows, labels, numbers)))


class WindowData(LightningDataModule):
    """Serves windows that cross neither a file's end nor a gap, scaled by the training rows alone.

    For ``Trainer.test`` and ``Trainer.predict`` it serves all of its rows in order.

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
        workers: Processes that cut the training batches. The batches do not depend on it.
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
        workers: int = 0,
    ) -> None:
        super().__init__()
        self.window, self.batch_size, self.steps = window, batch_size, steps
        self.fixed, self.seed, self.spoil, self.workers = fixed, seed, spoil, workers
        self.segments = self._open(source, reading)
        if (longest := max(map(len, self.segments))) < window:
            raise InputError(
                f"Got {longest} unbroken rows but the network needs {window}; "
                "shorten the window or supply more data."
            )
        training, held = hold_out(self.segments, validation)
        if any(max(map(len, part), default=0) < window for part in (training, held)):
            training, held = self.segments, []
        self.scaler, self.values = self._scale(training, scaling)
        self.starts = self._starts(training, 0)
        self.held_starts = self._starts(held, sum(map(len, training)))
        last = self.held_starts if held else self.starts
        self._last_starts = last[np.arange(max(0, len(last) - _STRETCH), len(last))]
        if steps is not None:
            self.held_starts = subsample(self.held_starts, max(32, steps * batch_size // 4), seed)
        self._orders = np.empty((0, batch_size), dtype=np.int64)

    # What a subclass that keeps its rows elsewhere replaces.

    def _open(self, source: Any, reading: ReadOptions | None) -> Segments:
        recording = self.recording = read_sources(source, reading)
        self.labels: Any = np.zeros(len(recording.values), dtype=bool)
        if recording.labels is not None:
            self.labels = recording.to_working(recording.labels)
        return recording.split(recording.values)

    def _scale(self, training: Segments, scaling: Scaling) -> tuple[Scaler, Any]:
        scaler = Scaler.fit(np.concatenate(training), scaling)
        return scaler, scaler.transform(self.recording.values).astype(np.float32)

    def _starts(self, segments: Segments, offset: int) -> Any:
        return window_starts(segments, self.window) + offset

    # Lightning's hooks.

    def setup(self, stage: str) -> None:
        if self.fixed and self.steps is not None:
            self.starts = subsample(self.starts, self.steps * self._per_step, self.seed)

    def train_dataloader(self) -> "_Batches":
        steps = self.steps or math.ceil(len(self.starts) / self._per_step)

        def batches() -> Iterator[Batch]:
            epoch = self.trainer.current_epoch if self.trainer else 0
            rank = self.trainer.global_rank if self.trainer else 0
            count, wanted = len(self.starts), steps * self._per_step
            order = np.random.default_rng([self.seed, epoch]).choice(
                count, min(count, wanted), False
            )
            # Every device takes as many full batches, so too few windows are served again.
            self._orders = np.resize(order, (steps, self._devices, self.batch_size))[:, rank]
            orders = [
                (numbers, [self.seed, epoch, rank + 1, step])
                for step, numbers in enumerate(self._orders)
            ]
            cutter = self.cutter(self.starts)
            if not self.workers:  # A DataLoader would cost more than a small network's step.
                yield from map(cutter.__getitem__, orders)
                return
            yield from DataLoader(
                cutter,
                batch_size=None,
                sampler=orders,
                num_workers=self.workers,
                pin_memory=torch.cuda.is_initialized(),
                generator=torch.Generator(),  # Or it would draw from the one that dropout uses.
            )

        return _Batches(steps, batches)

    def val_dataloader(self) -> "_Batches":
        count, cutter = len(self.held_starts), self.cutter(self.held_starts)
        firsts = range(0, count, _VALIDATION_BATCH)

        def batches() -> Iterator[Batch]:
            for first in firsts:
                numbers = np.arange(first, min(first + _VALIDATION_BATCH, count))
                yield cutter[numbers, [self.seed, first]]

        return _Batches(len(firsts), batches)

    def predict_dataloader(self) -> "_Batches":
        offsets = np.cumsum([0, *map(len, self.segments)])
        parts = [
            (segment, offset, block)
            for segment, offset in zip(self.segments, offsets, strict=False)
            for block in blocks(segment.shape, self.window)
        ]

        def batches() -> Iterator[Block]:
            for segment, offset, (read, judged) in parts:
                labels = torch.zeros(judged.stop - judged.start, dtype=torch.bool)
                if self.labels is not None:
                    labels = torch.tensor(self.labels[offset:][judged])
                rows = torch.from_numpy(np.array(segment[read], dtype=float))
                yield Block(rows, labels, judged.start - read.start)

        return _Batches(len(parts), batches)

    def test_dataloader(self) -> "_Batches":
        return self.predict_dataloader()

    # Looking at the data.

    def cut(self, starts: IntArray, rows: int | None = None) -> Tensor:
        """The windows that begin at these rows, or just their first ``rows``."""
        return torch.from_numpy(self.values[starts[:, None] + np.arange(rows or self.window)])

    def sample(self, most: int) -> Tensor:
        """Some validation windows, or training windows if nothing is held out."""
        starts = self.held_starts if len(self.held_starts) else self.starts
        return self.cut(subsample(starts, most, self.seed)[np.arange(min(most, len(starts)))])

    def stretch(self) -> Batch:
        """The windows at the very end of the data, one row apart."""
        return self.cutter(self._last_starts)[np.arange(len(self._last_starts)), [self.seed]]

    def upcoming(self, numbers: IntArray, most: int) -> IntArray:
        """The numbers in this epoch's batches, from the batch with these numbers on."""
        place = np.flatnonzero((self._orders == numbers).all(axis=1))[0]
        return self._orders[place : place + most]

    def coverage(self, steps: int) -> float:
        """The share of the training windows that so many steps are expected to see."""
        per_epoch = self.steps or math.ceil(len(self.starts) / self._per_step)
        epochs, rest = divmod(steps, per_epoch)
        missed = [max(0, 1 - n * self._per_step / len(self.starts)) for n in (per_epoch, rest)]
        return 1 - missed[0] ** epochs * missed[1]

    def cutter(self, starts: Any) -> Cutter:
        return Cutter(self.values, self.labels, starts, self.window, self.spoil)

    @property
    def _devices(self) -> int:
        return self.trainer.world_size if self.trainer else 1

    @property
    def _per_step(self) -> int:
        return self.batch_size * self._devices


class _Batches:
    """A sized iterable that Lightning leaves as it is, since it is already shared among devices."""

    def __init__(self, count: int, batches: Callable[[], Iterator[Any]]) -> None:
        self.count, self.batches = count, batches

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Any]:
        return self.batches()
