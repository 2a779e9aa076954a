"""Callbacks that every training run has."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from lightning.pytorch import Callback, LightningModule, Trainer

from tsad.errors import InputError


def seed_torch(*keys: int, device: torch.device | None = None) -> None:
    """Seed torch's generator for the CPU, and that of one other device, from several numbers."""
    seed = int(np.random.SeedSequence(keys).generate_state(1)[0])
    torch.default_generator.manual_seed(seed)
    if device is not None and device.type != "cpu":
        torch.get_device_module(device).manual_seed(seed)


class SeedEachEpoch(Callback):
    """Makes an epoch's dropout depend on its number alone, so that a resumed run repeats it."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        seed_torch(self.seed, trainer.current_epoch, trainer.global_rank, device=module.device)


class StopOnDivergence(Callback):
    """Ends a run that has blown up, before a checkpoint can replace the last good one."""

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        loss = float(trainer.callback_metrics.get("train_loss", 0.0))
        bounded = abs(loss) < getattr(module, "loss_limit", np.inf)
        weights = torch.cat([weight.detach().flatten() for weight in module.parameters()])
        if not (bounded and weights.isfinite().all()):
            raise InputError(
                f"Training diverged in epoch {trainer.current_epoch + 1} (loss {loss:.3g}); "
                "lower learning_rate, or scale the data."
            )


class StopAtDeadline(Callback):
    """Ends a run at a time of ``time.monotonic``. Unlike Lightning's timer, it saves no state."""

    def __init__(self, deadline: float) -> None:
        self.deadline = deadline

    def on_train_batch_end(self, trainer: Trainer, *_: Any) -> None:
        trainer.should_stop |= trainer.strategy.broadcast(time.monotonic() >= self.deadline)


class ReportEpochs(Callback):
    """Hands a function each epoch's number, the most epochs, and the logged values."""

    def __init__(self, report: Callable[[int, int, dict[str, float]], object]) -> None:
        self.report = report

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        metrics = {name: float(value) for name, value in trainer.callback_metrics.items()}
        self.report(trainer.current_epoch, trainer.max_epochs or 0, metrics)
