"""The one way in which tsad runs a Lightning Trainer.

On its own, :func:`fit` is quiet: it prints nothing, writes nothing and leaves the global random
state as it was. Inside a :class:`Session`, which ``tsad train`` opens, the same call gets the
user's hardware, loggers, progress bars and checkpoints.
"""

import logging
import signal
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.fabric.utilities.warnings import PossibleUserWarning
from lightning.pytorch import Callback, LightningDataModule, LightningModule, Trainer
from lightning.pytorch.plugins.environments import LightningEnvironment

from tsad.callbacks.epochs import (
    ReportEpochs,
    SeedEachEpoch,
    StopAtDeadline,
    StopOnDivergence,
    seed_torch,
)
from tsad.errors import InputError
from tsad.kernels.devices import find_device
from tsad.kernels.threads import thread_count
from tsad.models.watch import Epoch, watchers

_HARDWARE = ("accelerator", "devices", "num_nodes", "strategy", "precision")
_SMALL_MODEL = 500_000  # Below this many parameters, a second thread costs more than it saves.

log = logging.getLogger("tsad")


@dataclass
class Session:
    """Arguments of ``Trainer`` that replace the quiet ones while the session is open."""

    options: dict[str, Any]
    resume: Path | None = None
    trainer: Trainer | None = None
    """The trainer of the latest main run."""
    budget: float | None = None
    """Seconds for all of the session's training together."""
    stage: Callable[[str], tuple[dict[str, Any], Path | None]] | None = None
    """Gives a named stage its own arguments of ``Trainer``, and a checkpoint to go on from."""
    deadline: float | None = None

    @contextmanager
    def open(self) -> Iterator[None]:
        token = _session.set(self)
        try:
            yield
        finally:
            _session.reset(token)


_session: ContextVar[Session | None] = ContextVar("training_session", default=None)


def resumed_checkpoint() -> Path | None:
    """The checkpoint from which the main run will go on, if any."""
    session = _session.get()
    return session.resume if session else None


def fit(
    module: LightningModule,
    data: Any = None,
    *,
    epochs: int,
    device: str = "auto",
    seed: int = 0,
    callbacks: Sequence[Callback] = (),
    main: bool = True,
    stage: str | None = None,
    **options: Any,
) -> Trainer:
    """Train on a data module or on any sized iterable of batches, and leave the module on the CPU.

    ``options`` go to ``Trainer``. A detector makes one ``main`` run, which is watched, logged,
    checkpointed and resumed. Any others share its hardware and its budget, and one that names its
    ``stage``, as pretraining does, gets logs and a checkpoint of its own.
    """
    session = _session.get()
    extras = [SeedEachEpoch(seed), *callbacks, StopOnDivergence()]
    if main:
        extras.append(ReportEpochs(_tell_watchers))
    arguments: dict[str, Any] = _quiet_arguments(device) | {"max_epochs": epochs} | options
    resume = None
    if session is not None:
        del arguments["plugins"]
        arguments |= {
            name: value
            for name, value in session.options.items()
            if main or (name in _HARDWARE and isinstance(value, str | int | list))
        }
        if main:
            resume = session.resume
        elif stage and session.stage:
            own, resume = session.stage(stage)
            arguments |= own
        if session.budget is not None:
            session.deadline = session.deadline or time.monotonic() + session.budget
            extras.append(StopAtDeadline(session.deadline))
    arguments["callbacks"] = [*extras, *arguments.get("callbacks", ())]
    feed = {"datamodule" if isinstance(data, LightningDataModule) else "train_dataloaders": data}
    with _hushed(), _modes_restored(), seeded(seed), torch_threads(module), torch.enable_grad():
        try:
            trainer = Trainer(**arguments)
        except (MisconfigurationException, ImportError, RuntimeError, ValueError) as error:
            raise InputError(f"Cannot train with these trainer settings: {error}") from error
        if check := getattr(module, "check_trainer", None):  # Before any process is launched.
            check(trainer)
        if main and session is not None:
            session.trainer = trainer
        with _interruptible():
            trainer.fit(module, **feed, ckpt_path=resume, weights_only=True)
    return trainer


@contextmanager
def seeded(*keys: int) -> Iterator[None]:
    """Seed torch inside the block only. Build networks in one, so that their weights repeat."""
    in_use = range(torch.cuda.device_count()) if torch.cuda.is_initialized() else []
    with torch.random.fork_rng(devices=in_use):
        seed_torch(*keys)
        yield


@contextmanager
def torch_threads(module: torch.nn.Module) -> Iterator[None]:
    """Keep torch within the thread budget, and a small model to one thread."""
    before = torch.get_num_threads()
    small = sum(weight.numel() for weight in module.parameters()) < _SMALL_MODEL
    torch.set_num_threads(1 if small else min(before, thread_count()))
    try:
        yield
    finally:
        torch.set_num_threads(before)


def _quiet_arguments(name: str) -> dict[str, Any]:
    device = find_device(name)
    if device is None:
        raise InputError(f"This machine has no device {name!r}; set device to cpu or auto.")
    return {
        "accelerator": device.type,
        "devices": [device.index] if device.index and device.type != "cpu" else 1,
        "plugins": [LightningEnvironment()],  # A worker inside a SLURM job still trains alone.
        "logger": False,
        "enable_checkpointing": False,
        "enable_progress_bar": False,
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
    }


def _tell_watchers(index: int, total: int, metrics: dict[str, float]) -> None:
    """Also put the losses on the ``tsad`` logger, from which the web app draws its curves."""
    curve: dict[str, Any] = {"step": index, "train": metrics.get("train_loss")}
    if "val_loss" in metrics:
        curve["validation"] = metrics["val_loss"]
    if "member" in metrics:
        curve["part"] = f"member {metrics['member']:.0f}"
    if "train_loss" in metrics:
        log.debug("Epoch %d of %d", index + 1, total, extra={"losses": curve})
    for watcher in watchers():
        watcher(Epoch(index, total, metrics))


@contextmanager
def _hushed() -> Iterator[None]:
    """Silence Lightning's banners and tips."""
    loggers = [logging.getLogger(f"lightning.{part}") for part in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PossibleUserWarning)
            for message in (".*LeafSpec", ".*no `val_dataloader`", "Checkpoint directory"):
                warnings.filterwarnings("ignore", message)
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextmanager
def _modes_restored() -> Iterator[None]:
    """A Trainer switches torch's deterministic mode for the whole process."""
    strict = torch.are_deterministic_algorithms_enabled()
    warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
    try:
        yield
    finally:
        if torch.are_deterministic_algorithms_enabled() != strict:
            torch.use_deterministic_algorithms(strict, warn_only=warn_only)


@contextmanager
def _interruptible() -> Iterator[None]:
    """Lightning answers Ctrl-C by ignoring further ones and exiting, which would end a notebook."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    except SystemExit as stop:
        if not isinstance(stop.__context__, KeyboardInterrupt):
            raise SystemExit(stop.code or 128 + signal.SIGTERM) from None
        signal.signal(signal.SIGINT, handler)
        raise KeyboardInterrupt from None
