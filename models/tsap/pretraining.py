"""Teaching TSAP's learned augmenter to imitate the exact generators."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from lightning.pytorch import LightningModule, Trainer
from torch import Tensor
from torch.nn.functional import mse_loss

from tsad.augment.exact import generate
from tsad.augment.learned import Learned
from tsad.augment.space import Space
from tsad.models.resuming import check_data, check_settings
from tsad.models.tsap.module import check_trainer

_FLOOR = 1e-3


class Examples(NamedTuple):
    """Sequences, the hyperparameters of an anomaly for each, and the exact results."""

    x: Tensor
    level: Tensor
    start: Tensor
    length: Tensor
    target: Tensor


class ExampleBatches:
    """An epoch of ``steps`` batches, drawn afresh. Each holds examples for every type."""

    def __init__(self, normal: Tensor, space: Space, steps: int, batch_size: int) -> None:
        self.normal, self.space, self.steps, self.batch_size = normal, space, steps, batch_size

    def __len__(self) -> int:
        return self.steps

    def __iter__(self) -> Iterator[dict[str, Examples]]:
        for _ in range(self.steps):
            yield {kind: self.examples(kind) for kind in self.space.kinds}

    def examples(self, kind: str) -> Examples:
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
        return Examples(x, level, start, length, torch.tensor(np.array(target), dtype=x.dtype))


class AugmenterPretraining(LightningModule):
    """Learns to plant each anomaly, and to leave a sequence as it is when given none."""

    def __init__(
        self,
        kinds: list[str],
        points: int,
        width: int = 64,
        kernel: int = 100,
        learning_rate: float = 0.002,
        local: bool = False,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.augmenter = Learned(kinds, points, width, kernel, local)
        self.learning_rate, self.local = learning_rate, local
        self.steps = 0
        """How many steps to take in all, if the epochs do not say."""
        self.fingerprint: list[float] | None = None

    def training_step(self, batch: dict[str, Examples]) -> Tensor:
        losses = []
        for kind, (x, level, start, length, target) in batch.items():
            augmented, rebuilt = self.augmenter.with_and_without(x, kind, level, start, length)
            if self.local:  # Or the largest levels would be all that counts.
                losses += [_relative_errors(augmented, x, target).add(_FLOOR).sqrt().mean()]
            else:
                losses += [mse_loss(augmented, target), mse_loss(rebuilt, x)]
        loss = torch.stack(losses).mean()
        self.log("train_loss", loss, on_step=False, on_epoch=True, batch_size=1)
        return loss

    def predict_step(self, batch: dict[str, Examples]) -> dict[str, Tensor]:
        """The augmented sequences of each type."""
        return {kind: self.augmenter(x, kind, *given) for kind, (x, *given, _) in batch.items()}

    def test_step(self, batch: dict[str, Examples]) -> None:
        errors = {f"test_error_{kind}": error for kind, error in self.errors(batch).items()}
        self.log_dict(errors, batch_size=1)

    @torch.no_grad()
    def errors(self, batch: dict[str, Examples]) -> dict[str, Tensor]:
        """For each type, the median squared error as a share of the anomaly's own squared size."""
        return {
            kind: _relative_errors(augmented, batch[kind].x, batch[kind].target).quantile(0.5)
            for kind, augmented in self.predict_step(batch).items()
        }

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), self.learning_rate)

    def check_trainer(self, trainer: Trainer) -> None:
        check_trainer(trainer)

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> None:
        if self.local and self.steps:
            share = min(1, 2 * (1 - self.global_step / self.steps))
            self.trainer.optimizers[0].param_groups[0]["lr"] = share * self.learning_rate

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["fingerprint"] = self.fingerprint

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        check_settings({"local": False} | checkpoint["hyper_parameters"], self.hparams)
        check_data(checkpoint.get("fingerprint"), self.fingerprint)


def _relative_errors(augmented: Tensor, x: Tensor, target: Tensor) -> Tensor:
    return (augmented - target).square().sum(1) / ((target - x).square().sum(1) + _FLOOR)
