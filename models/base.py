"""What every kind of training shares: the optimiser, logging, early stopping and scoring."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim import lr_scheduler as schedulers
from torchmetrics import MeanAbsoluteError, MeanMetric, MeanSquaredError, MetricCollection

from tsad.data.scaling import Scaler
from tsad.errors import InputError
from tsad.models.data import Batch, Block, WindowData
from tsad.models.evaluation import ScoringModule, split_batch
from tsad.models.inference import evaluating, in_blocks, median_member, placed
from tsad.models.networks import find_network, register_network
from tsad.models.resuming import (
    allow_for_cut_epochs,
    check_data,
    check_scaler,
    check_settings,
    fingerprint,
)
from tsad.types import FloatArray

_CLIP_NORM = 1.0
_DIVERGED = 1e4  # A loss this many times the data's own mean square is past recovery.
_SIZE_WINDOWS = 256
_HOOK_WARNING = (
    r"You have overridden `\w*(batch_transfer|transfer_batch)\w*` in `LightningModule` but"
)
_MAY_CHANGE = ("learning_rate", "epochs", "later_epochs", "patience")


@dataclass
class Progress:
    """How far the network in training has come. Checkpoints carry it."""

    epochs: int = 0
    best_loss: float = float("inf")
    best_epoch: int = 0
    steps: int = 0
    """Steps since the last whole epoch. A time limit can leave some."""


class WindowModule(ScoringModule, ABC):
    """Trains a network on windows, and ends with the weights of its best epoch.

    The windows come from a :class:`WindowData`, or from any loader of ``(batch, span, channels)``
    in the data's own units, alone or followed by labels.

    Args:
        network: The network's class, or its key in ``NETWORKS``.
        channels: Channels per row.
        window: Rows that the network reads.
        options: Further arguments of the network.
        learning_rate: Adam's rate, which falls to zero over the second half of training.
        epochs: The most epochs.
        patience: Stop after this many epochs without a better validation loss.
        optimizer: Makes an optimiser from the parameters, in place of Adam and its falling rate.
        lr_scheduler: Makes a scheduler from the optimiser. A cyclic one is stepped after each
            batch, and any other after each epoch.
    """

    monitor: ClassVar[str] = "val_loss"
    """The logged value by which epochs are compared."""

    def __init__(
        self,
        network: str | Callable[..., nn.Module],
        channels: int,
        window: int,
        options: dict[str, Any] | None = None,
        learning_rate: float = 1e-3,
        epochs: int = 10,
        patience: int | None = None,
        optimizer: Callable[..., torch.optim.Optimizer] | None = None,
        lr_scheduler: Callable[..., Any] | None = None,
    ) -> None:
        super().__init__()
        network = network if isinstance(network, str) else register_network(network)
        self.save_hyperparameters(logger=False, ignore=["optimizer", "lr_scheduler"])
        self.hparams.update(network=network, options=options or {})
        self.make_optimizer, self.make_scheduler = optimizer, lr_scheduler
        self.window, self.learning_rate = window, learning_rate
        self.epochs, self.patience = epochs, patience
        self.network = self.new_network()
        self.scaler: Scaler | None = None
        """Maps the user's units to the network's."""
        self.progress = Progress()
        self.val_loss = MeanMetric(nan_strategy="disable")
        self.val_measures = self.new_measures()
        self._losses: list[Tensor] = []
        self._decaying = False
        self._cut_epochs = 0
        self._fingerprint: list[float] | None = None
        self._kept: dict[str, dict[str, Tensor]] = {}
        """The network's ``best`` weights, and after training its ``last``, to go on from."""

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

    def anomaly_scores(self, batch: Batch | Block) -> tuple[Tensor, Tensor]:
        """The root mean square error of each row of a block, or else of each window."""
        if isinstance(batch, Block):
            scores = self._row_squares(batch.rows)[batch.first :][: len(batch.labels)]
            return scores.sqrt(), batch.labels
        output, target = self.compare(batch)
        if target.is_floating_point():
            squares = (output - target).square().flatten(1).mean(dim=1)
        else:
            squares = torch.stack([self._row_squares(rows).mean() for rows in batch.windows])
        return squares.sqrt(), batch.labels.flatten(1).any(dim=1)

    def _row_squares(self, rows: Tensor) -> Tensor:
        errors = self.block_errors(rows).float()
        return (median_member(errors) if errors.ndim == 3 else errors.square()).mean(dim=1)

    def preview(self) -> tuple[Tensor, Tensor]:
        """For the data's last rows: each network's outputs, and what they should have been."""
        windows, labels, numbers = self.data.stretch()
        with evaluating(self):
            output, target = self.compare(Batch(placed(windows, self), labels, numbers))
        return output[None, :, -1], target[:, -1]

    # Batches.

    @property
    def data(self) -> WindowData:
        return self.trainer.datamodule  # type: ignore[attr-defined]

    @property
    def has_window_data(self) -> bool:
        """Whether ``data`` is there, which it is not with a loader of the user's own."""
        return self._trainer is not None and isinstance(self.data, WindowData)

    def on_before_batch_transfer(self, batch: Any, dataloader_idx: int) -> Batch | Block:
        if isinstance(batch, Batch):
            return batch
        if isinstance(batch, Block):
            rows, short = batch.rows.numpy(), max(0, self.span - len(batch.rows))
            return batch._replace(
                rows=self._to_scale(np.pad(rows, ((0, short), (0, 0)), "symmetric"))
            )
        windows, labels = split_batch(batch)
        windows = windows[..., None] if windows.ndim == 2 else windows
        if tuple(windows.shape[1:]) != (wanted := (self.span, self.hparams["channels"])):
            raise InputError(
                f"A batch must be shaped (windows, {wanted[0]}, {wanted[1]}), "
                f"not {tuple(windows.shape)}."
            )
        labels = labels[:, None].expand(-1, self.span) if labels.ndim == 1 else labels
        return Batch(self._to_scale(windows.double().numpy(force=True)), labels, torch.empty(0))

    def transfer_batch_to_device(self, batch: Any, device: Any, dataloader_idx: int) -> Any:
        moved = super().transfer_batch_to_device(batch, device, dataloader_idx)
        return moved._replace(numbers=batch.numbers) if isinstance(batch, Batch) else moved

    def _to_scale(self, values: FloatArray) -> Tensor:
        scaled = values if self.scaler is None else self.scaler.transform(values)
        return torch.tensor(scaled).to(self.dtype)

    # Training.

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

    @property
    def unfinished(self) -> str | None:
        """What is missing, if training was cut short."""
        return None if self.done else f"{self.progress.epochs} of {self.epochs} epochs are done"

    def compile_network(self, backend: bool | str = True) -> None:
        """Use ``torch.compile`` in place, which leaves the checkpoint's names as they are."""
        if backend not in (True, *torch.compiler.list_backends(())):
            raise InputError(f"torch.compile has no backend {backend!r}; give true or its name.")
        name = "inductor" if backend is True else str(backend)
        # Module.compile would pass over a network whose forward is torch's own, as Sequential's is.
        self.network.forward = torch.compile(self.network.forward, backend=name)

    def setup(self, stage: str) -> None:
        warnings.filterwarnings("ignore", _HOOK_WARNING)
        if self.has_window_data:
            self.scaler = self.scaler or self.data.scaler
        if self.has_window_data and stage == "fit":
            self._fingerprint = fingerprint(self.data.values)
            size = float(self.data.sample(_SIZE_WINDOWS).double().square().mean())
            self.loss_limit = _DIVERGED * (1 + size)

    def configure_optimizers(self) -> Any:
        self._decaying = self.make_optimizer is None
        if self.make_optimizer is None:
            # Lightning cannot clip the gradients of a fused optimiser under mixed precision.
            fused = self.trainer.precision == "32-true" and self.device.type in ("cpu", "cuda")
            optimizer: Any = torch.optim.Adam(
                self.network.parameters(), self.learning_rate, fused=fused
            )
        else:
            optimizer = self.make_optimizer(self.network.parameters())
        if self.make_scheduler is None:
            return optimizer
        scheduler = self.make_scheduler(optimizer)
        cyclic = isinstance(scheduler, schedulers.OneCycleLR | schedulers.CyclicLR)
        validates = self.trainer.limit_val_batches and (
            not self.has_window_data or len(self.data.held_starts)
        )
        plan = {
            "scheduler": scheduler,
            "interval": "step" if cyclic else "epoch",
            "monitor": self.monitor if validates else "train_loss",
        }
        return {"optimizer": optimizer, "lr_scheduler": plan}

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
        if self.progress.best_epoch and self._at_best:
            self._kept = {"best": self._weights()}
        if not self.done and "last" in self._kept:
            self._kept["best"] = self._weights()
            self._use(self._kept.pop("last"))

    def on_train_batch_start(self, batch: Batch, index: int) -> None:
        """The rate follows from the progress alone, so a resumed run needs no scheduler's state."""
        if self._decaying and not self.trainer.lr_scheduler_configs:
            steps = self.trainer.num_training_batches
            epochs = self.progress.epochs + min(self.progress.steps, steps - 1) / steps
            share = float(np.clip(2 * (1 - epochs / self.planned_epochs), 0, 1))
            self.trainer.optimizers[0].param_groups[0]["lr"] = share * self.learning_rate

    def training_step(self, batch: Batch, index: int) -> Tensor:
        loss = self.loss(*self.compare(batch))
        self._losses.append(loss.detach())
        return loss

    def on_train_batch_end(self, outputs: Any, batch: Batch, index: int) -> None:
        trainer = self.trainer
        cut_short = trainer.global_step == trainer.max_steps or trainer.should_stop
        self.progress.steps += 1
        if index + 1 == trainer.num_training_batches or trainer.is_last_batch or cut_short:
            self.after_last_batch()

    def after_last_batch(self) -> None:
        """Log once an epoch, since logging a step costs about as much as taking it."""
        if self._losses:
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
        trainer, progress = self.trainer, self.progress
        if progress.steps < trainer.num_training_batches and not trainer.is_last_batch:
            self._cut_epochs += 1
            return
        progress.epochs, progress.steps = progress.epochs + 1, 0
        loss = trainer.callback_metrics.get(self.monitor)
        if loss is None or loss < progress.best_loss:
            progress.best_epoch, self._kept = progress.epochs, {"best": self._weights()}
            progress.best_loss = progress.best_loss if loss is None else float(loss)
        if self.network_done:
            self._use_best()
        trainer.should_stop |= trainer.strategy.reduce_boolean_decision(self.done)

    def on_train_end(self) -> None:
        self._use_best()

    def _use_best(self) -> None:
        best = self._kept.pop("best", None)
        if best is not None and not self._at_best:
            self._kept["last"] = self._weights()
            self._use(best)

    @property
    def _at_best(self) -> bool:
        """Without a validation loss, the latest weights count as the best."""
        progress = self.progress
        unchanged = progress.best_epoch == progress.epochs and not progress.steps
        return unchanged or progress.best_loss == np.inf

    def _weights(self) -> dict[str, Tensor]:
        return {name: value.clone() for name, value in self.network.state_dict().items()}

    def _use(self, weights: dict[str, Tensor]) -> None:
        self.network.load_state_dict(weights)

    # Checkpoints.

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        scaler = self.scaler or Scaler.fit(np.zeros((1, self.hparams["channels"])), "none")
        checkpoint.update(
            progress=asdict(self.progress),
            scaler=[scaler.centre.tolist(), scaler.scale.tolist()],
            fingerprint=self._fingerprint,
            cut_epochs=self._cut_epochs,
            kept={} if self._at_best else self._kept,
        )

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if not {"hyper_parameters", "progress", "scaler"} <= checkpoint.keys():
            raise InputError("The checkpoint is from another kind of model.")
        check_settings(checkpoint["hyper_parameters"], self.hparams, _MAY_CHANGE)
        scaler = Scaler(*map(np.array, checkpoint["scaler"]))
        self.progress = Progress(**checkpoint["progress"])
        self._cut_epochs, self._kept = checkpoint.get("cut_epochs", 0), checkpoint.get("kept", {})
        if self._trainer is not None and self.trainer.state.fn == "fit":
            self._check_resumes(checkpoint, scaler)
        self.scaler = scaler

    def _check_resumes(self, checkpoint: dict[str, Any], scaler: Scaler) -> None:
        check_scaler(scaler, self.scaler or scaler)
        check_data(checkpoint.get("fingerprint"), self._fingerprint)
        allow_for_cut_epochs(self.trainer, self._cut_epochs)
