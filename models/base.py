"""What every kind of training shares: the optimiser, logging, early stopping and scoring."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import torch
from lightning.pytorch import LightningModule
from torch import Tensor, nn
from torchmetrics import MeanAbsoluteError, MeanMetric, MeanSquaredError, MetricCollection

from tsad.data.scaling import Scaler
from tsad.errors import InputError
from tsad.models.data import Batch, WindowData
from tsad.models.inference import evaluating, in_blocks, placed
from tsad.models.networks import find_network
from tsad.types import FloatArray

_CLIP_NORM = 1.0
_DIVERGED = 1e4  # A loss this many times the data's own mean square is past recovery.
_MAY_CHANGE = ("learning_rate", "epochs", "later_epochs", "patience")


@dataclass
class Progress:
    """How far the network in training has come. Checkpoints carry it."""

    epochs: int = 0
    best_loss: float = float("inf")
    best_epoch: int = 0


class WindowModule(LightningModule, ABC):
    """Trains one of ``NETWORKS`` on the batches of a :class:`WindowData`.

    Args:
        network: The network's key.
        channels: Channels per row.
        window: Rows that the network reads.
        options: Further arguments of the network.
        learning_rate: Adam's rate, which falls to zero over the second half of training.
        epochs: The most epochs.
        patience: Stop after this many epochs without a better validation loss.
    """

    def __init__(
        self,
        network: str,
        channels: int,
        window: int,
        options: dict[str, Any],
        learning_rate: float = 1e-3,
        epochs: int = 10,
        patience: int | None = None,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.window, self.learning_rate = window, learning_rate
        self.epochs, self.patience = epochs, patience
        self.network = self.new_network()
        self.scaler: Scaler | None = None
        """Maps the user's units to the network's."""
        self.progress = Progress()
        self.val_loss = MeanMetric(nan_strategy="disable")
        self.val_measures = self.new_measures()
        self._losses: list[Tensor] = []

    # What a kind of training supplies.

    @abstractmethod
    def compare(self, batch: Batch) -> tuple[Tensor, Tensor]:
        """The network's output for a batch, and what it should have been."""

    @abstractmethod
    def block_errors(self, rows: Tensor) -> Tensor:
        """The errors of an unbroken stretch of at least ``span`` rows, one entry per row."""

    @property
    def span(self) -> int:
        """Rows per training example."""
        return self.window

    @property
    def total_epochs(self) -> int:
        return self.epochs

    def new_network(self) -> nn.Module:
        given = self.hparams
        return find_network(given["network"])(given["channels"], self.window, **given["options"])

    def new_measures(self) -> MetricCollection:
        measures = {"rmse": MeanSquaredError(squared=False), "mae": MeanAbsoluteError()}
        return MetricCollection(measures, prefix="val_", compute_groups=False)  # type: ignore[arg-type]

    def loss(self, output: Tensor, target: Tensor) -> Tensor:
        return nn.functional.mse_loss(output, target)

    # Inference.

    def forward(self, windows: Tensor) -> Tensor:
        return self.network(windows)

    def errors(self, x: FloatArray) -> FloatArray:
        """Absolute errors for each row and channel of scaled ``(time, channels)``."""
        if len(x) < self.span:
            raise InputError(f"Got {len(x)} rows but the network needs {self.span}.")
        return in_blocks(self, self.block_errors, x, self.span)

    def preview(self) -> tuple[Tensor, Tensor]:
        """For the data's last rows: each network's outputs, and what they should have been."""
        windows, labels, numbers = self.data.stretch()
        with evaluating(self):
            output, target = self.compare(Batch(placed(windows, self), labels, numbers))
        return output[None, :, -1], target[:, -1]

    # Training.

    @property
    def data(self) -> WindowData:
        return self.trainer.datamodule  # type: ignore[attr-defined]

    @property
    def planned_epochs(self) -> int:
        """The most epochs for the network that is in training."""
        return self.epochs

    @property
    def network_done(self) -> bool:
        stale = self.progress.epochs - self.progress.best_epoch
        return self.progress.epochs >= self.planned_epochs or stale >= (self.patience or np.inf)

    @property
    def done(self) -> bool:
        return self.network_done

    def setup(self, stage: str) -> None:
        self.scaler = self.scaler or self.data.scaler
        self.loss_limit = _DIVERGED * (1 + float(np.square(self.data.values, dtype=float).mean()))

    def configure_optimizers(self) -> torch.optim.Optimizer:
        # Lightning cannot clip the gradients of a fused optimiser under mixed precision.
        fused = self.trainer.precision == "32-true" and self.device.type in ("cpu", "cuda")
        return torch.optim.Adam(self.network.parameters(), self.learning_rate, fused=fused)

    def configure_gradient_clipping(
        self,
        optimizer: torch.optim.Optimizer,
        gradient_clip_val: float | None = None,
        gradient_clip_algorithm: str | None = None,
    ) -> None:
        limit = _CLIP_NORM if gradient_clip_val is None else gradient_clip_val
        self.clip_gradients(optimizer, limit, gradient_clip_algorithm)

    def on_train_start(self) -> None:
        self.trainer.should_stop = self.done

    def on_train_batch_start(self, batch: Batch, index: int) -> None:
        """The rate follows from the progress alone, so a resumed run needs no scheduler's state."""
        epochs = self.progress.epochs + index / self.trainer.num_training_batches
        share = float(np.clip(2 * (1 - epochs / self.planned_epochs), 0, 1))
        self.trainer.optimizers[0].param_groups[0]["lr"] = share * self.learning_rate

    def training_step(self, batch: Batch, index: int) -> Tensor:
        loss = self.loss(*self.compare(batch))
        self._losses.append(loss.detach())
        return loss

    def on_train_batch_end(self, outputs: Any, batch: Batch, index: int) -> None:
        trainer = self.trainer
        cut_short = trainer.global_step == trainer.max_steps or trainer.should_stop
        if index + 1 == trainer.num_training_batches or cut_short:
            self.after_last_batch()

    def after_last_batch(self) -> None:
        """Log once an epoch, since logging a step costs about as much as taking it."""
        self.log_epoch({"train_loss": torch.stack(self._losses).mean()})
        self._losses.clear()

    def log_epoch(self, values: dict[str, Any]) -> None:
        for name, value in values.items():
            on_bar = name.endswith("loss") or name == "member"
            self.log(
                name, value, on_bar, on_step=False, on_epoch=True, sync_dist=True, batch_size=1
            )

    def validation_step(self, batch: Batch, index: int) -> None:
        output, target = self.compare(batch)
        self.val_loss.update(self.loss(output, target), len(target))
        self.val_measures.update(output.float().flatten(), target.flatten())

    def on_validation_epoch_end(self) -> None:
        self.log_epoch({"val_loss": self.val_loss.compute(), **self.val_measures.compute()})
        self.val_loss.reset()
        self.val_measures.reset()

    def on_train_epoch_end(self) -> None:
        progress, loss = self.progress, self.trainer.callback_metrics.get("val_loss")
        progress.epochs += 1
        if loss is None or loss < progress.best_loss:
            progress.best_epoch = progress.epochs
            progress.best_loss = progress.best_loss if loss is None else float(loss)
        self.trainer.should_stop |= self.trainer.strategy.reduce_boolean_decision(self.done)

    # Checkpoints.

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["progress"] = asdict(self.progress)
        if self.scaler is not None:
            checkpoint["scaler"] = [self.scaler.centre.tolist(), self.scaler.scale.tolist()]

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if not {"hyper_parameters", "progress", "scaler"} <= checkpoint.keys():
            raise InputError("The checkpoint is from another kind of model.")
        stored = checkpoint["hyper_parameters"]
        for name, value in self.hparams.items():
            if name not in _MAY_CHANGE and stored.get(name) != value:
                raise InputError(f"The checkpoint has {name} {stored.get(name)}, not {value}.")
        scaler = Scaler(*map(np.array, checkpoint["scaler"]))
        if self.scaler is not None and not np.allclose(scaler.scale, self.scaler.scale, atol=0):
            raise InputError("The checkpoint was trained on other data, or with another scaling.")
        self.progress, self.scaler = Progress(**checkpoint["progress"]), scaler
