"""Teaching TSAP's learned augmenter to imitate the exact generators."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from lightning.pytorch import LightningModule
from torch import Tensor
from torch.nn.functional import mse_loss

from tsad.augment.exact import generate
from tsad.augment.learned import Learned
from tsad.augment.space import Space


class Lesson(NamedTuple):
    """Sequences, the hyperparameters of an anomaly for each, and the exact results."""

    x: Tensor
    level: Tensor
    start: Tensor
    length: Tensor
    target: Tensor


class Lessons:
    """An epoch of ``steps`` batches, drawn afresh. Each holds a lesson for every type."""

    def __init__(self, normal: Tensor, space: Space, steps: int, batch_size: int) -> None:
        self.normal, self.space, self.steps, self.batch_size = normal, space, steps, batch_size

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[dict[str, Lesson]]:
        for _ in range(self.steps):
            yield {kind: self.lesson(kind) for kind in self.space.kinds}

    def lesson(self, kind: str) -> Lesson:
        lanes = [index for index, lane in enumerate(self.space.lanes) if lane.kind == kind]
        count = -(-self.batch_size // len(lanes))
        levels, lengths = zip(
            *(self.space.decode(i, torch.rand(count, 2)) for i in lanes), strict=True
        )
        level, length = torch.cat(levels), torch.cat(lengths).round()
        start = self.space.start(torch.rand(len(level)), length)
        x = self.normal[torch.randint(len(self.normal), (len(level),))]
        rows = zip(x.numpy(), level.tolist(), start.tolist(), length.tolist(), strict=True)
        target = [generate(row, kind, size, int(at), int(span)) for row, size, at, span in rows]
        return Lesson(x, level, start, length, torch.tensor(np.array(target), dtype=x.dtype))


class AugmenterPretraining(LightningModule):
    """Learns to plant each anomaly, and to leave a sequence as it is when given none."""

    def __init__(
        self,
        kinds: list[str],
        points: int,
        width: int = 64,
        kernel: int = 100,
        learning_rate: float = 0.002,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.augmenter = Learned(kinds, points, width, kernel)
        self.learning_rate = learning_rate

    def training_step(self, lessons: dict[str, Lesson]) -> Tensor:
        losses = []
        for kind, (x, level, start, length, target) in lessons.items():
            augmented, rebuilt = self.augmenter.with_and_without(x, kind, level, start, length)
            losses += [mse_loss(augmented, target), mse_loss(rebuilt, x)]
        loss = torch.stack(losses).mean()
        self.log("train_loss", loss, on_step=False, on_epoch=True, batch_size=1)
        return loss

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), self.learning_rate)
