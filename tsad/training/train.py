"""A training run: a detector's ordinary ``fit``, given the user's Trainer, logs and checkpoints."""

import json
import logging
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger, Logger, WandbLogger
from lightning.pytorch.utilities import rank_zero_only
from matplotlib.figure import Figure

from tsad.callbacks.diversity import LogDiversity
from tsad.callbacks.plots import PlotReconstruction, score_figure
from tsad.data.recording import Recording
from tsad.detectors.base import Detector
from tsad.detectors.neural.checkpoint import DetectorCheckpoints, read_checkpoint
from tsad.errors import InputError
from tsad.kernels.threads import thread_limit
from tsad.metrics import pr_auc, roc_auc
from tsad.models.components import training_with
from tsad.models.training import Session
from tsad.store.atomic import check_folder, replacing
from tsad.store.locks import sole_writer
from tsad.training.config import CHECKPOINT, Request
from tsad.training.inputs import prepare_fit, read_test
from tsad.training.tracking import Tracker, track
from tsad.types import FloatArray

RESULTS = "results.json"
SUMMARY = "summary.csv"

_FILES = (RESULTS, "scores.png", "reconstruction.png")
_CONFIG_START = "# Written by tsad train. Repeat the run with: tsad train --config THIS_FILE\n"

log = logging.getLogger("tsad")


def train(request: Request) -> Path | None:
    """Train, and return the checkpoint's path. Under DDP, only the first process returns it."""
    with _turn(request.out):
        return _train(request)


def _train(request: Request) -> Path | None:
    first = _is_first()
    checkpoint = request.out / CHECKPOINT
    if first:
        _check_free(request)
    if request.resume is not None:
        read_checkpoint(request.resume)
    fit, test = prepare_fit(request, announce=first), read_test(request)
    try:
        request.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {request.out}: {error.strerror}.") from error
    going_on = request.resuming or checkpoint.exists()
    wandb = request.wandb and first
    with track(request.out, "train", request.config, wandb, request.group, going_on) as tracker:
        run = _Run(request, tracker)
        try:
            scores = run.fit(fit)
        except InputError as error:
            if not checkpoint.exists():
                raise
            raise InputError(f"{error} The last good checkpoint is {checkpoint}.") from error
        if first:
            run.report(scores, test)
    return checkpoint if first else None


def train_seeds(requests: Sequence[Request]) -> pd.DataFrame | None:
    """Train each request in turn. Write and return each result's mean and standard deviation."""
    with _turn(requests[0].out.parent):
        return _train_seeds(requests)


def _train_seeds(requests: Sequence[Request]) -> pd.DataFrame | None:
    for request in requests if _is_first() else ():
        _check_free(request)
        check_folder(request.out.parent, {SUMMARY: b"measure,"})
    if None in [train(request) for request in requests]:
        return None
    results = {run.out.name: json.loads((run.out / RESULTS).read_bytes()) for run in requests}
    table = pd.DataFrame(results).rename_axis("measure")
    table = table.assign(mean=table.mean(axis=1), std=table.std(axis=1))
    with replacing(requests[0].out.parent / SUMMARY) as scratch:
        table.to_csv(scratch)
    return table


def _is_first() -> bool:
    return getattr(rank_zero_only, "rank", 0) == 0


def _turn(folder: Path) -> AbstractContextManager[None]:
    """Under DDP, the first process holds the folder for all."""
    return sole_writer(folder) if _is_first() else nullcontext()


def _check_free(request: Request) -> None:
    checkpoint = request.out / CHECKPOINT
    its_own = request.resume and request.resume.resolve().parent == request.out.resolve()
    if checkpoint.exists() and not its_own:
        raise InputError(f"{checkpoint} exists; add --resume to go on, or choose another --out.")
    if not checkpoint.exists():
        files = dict.fromkeys(_FILES, (request.out / "logs" / "version_0").is_dir())
        check_folder(request.out, {**files, "config.yaml": _CONFIG_START.encode()}, *request.paths)


class _Results(Callback):
    """The values logged in the epoch whose weights are kept. Checkpoints carry them."""

    def __init__(self) -> None:
        self.values: dict[str, float] = {}

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        logged = {name: float(value) for name, value in trainer.callback_metrics.items()}
        loss = logged.get(getattr(module, "monitor", ""))
        if loss is None or loss < module.progress.best_loss:
            self.values = logged

    def state_dict(self) -> dict[str, float]:
        return self.values

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.values = state_dict


class _Run:
    def __init__(self, request: Request, tracker: Tracker) -> None:
        self.request, self.tracker, self.results = request, tracker, _Results()
        self.detector, self.options = _share_epochs(request.detector, request.trainer)
        self.checkpoint = request.out / CHECKPOINT
        self.finished = False
        self.session = Session(
            self._trainer_options(), request.resume, budget=request.budget, stage=self._stage
        )

    def fit(self, fit: Callable[[Detector], FloatArray | None]) -> FloatArray | None:
        """Fit and save. The training rows' scores are returned, if the data is a series."""
        request = self.request
        with self.session.open(), thread_limit(request.jobs), training_with(**request.components):
            scores = fit(self.detector)
        if self.session.trainer is None:
            raise InputError(f"{self.detector.name} trains no network on this data; use tsad fit.")
        self.finished = True
        self.session.trainer.save_checkpoint(self.checkpoint, weights_only=False)
        return scores

    def report(self, scores: FloatArray | None, test: Recording | None) -> None:
        assert self.session.trainer is not None
        if missing := getattr(self.session.trainer.lightning_module, "unfinished", None):
            log.warning("Training stopped early: %s. Add --resume to go on.", missing)
        if scores is not None:
            self._show("scores", score_figure(scores, self.detector.threshold()))
        results = dict(self.results.values)
        if "coverage" in (inferred := self.detector.insight_.inferred):
            results["coverage"] = inferred["coverage"]
        if test is not None and test.labels is not None:
            found = self.detector.score(test)
            results["test_auroc"] = float(roc_auc(test.labels, found))
            results["test_pr_auc"] = float(pr_auc(test.labels, found))
        with replacing(self.request.out / RESULTS) as scratch:
            scratch.write_text(json.dumps(results, indent=2))
        self.tracker.table("results", pd.DataFrame([{"method": self.detector.name, **results}]))
        self.tracker.summary(results)
        self.tracker.artifact(self.checkpoint)

    def _trainer_options(self) -> dict[str, Any]:
        given = self.options
        callbacks = [LogDiversity(), PlotReconstruction(self._show), self.results]
        callbacks += _listed(given, "callbacks")
        if given.get("enable_checkpointing", True):
            callbacks.append(self._saver(self.checkpoint))
        return {
            "default_root_dir": self.request.out,
            "enable_checkpointing": True,
            "enable_progress_bar": not self.request.quiet,
            **given,
            "callbacks": callbacks,
            "logger": [*self._loggers(), *_listed(given, "logger")],
            "plugins": [DetectorCheckpoints(self._snapshot), *_listed(given, "plugins")],
        }

    def _stage(self, name: str) -> tuple[dict[str, Any], Path | None]:
        path = self.request.out / "stages" / f"{name}.ckpt"
        options = {
            "default_root_dir": path.parent,
            "enable_checkpointing": True,
            "enable_progress_bar": not self.request.quiet,
            "callbacks": [self._saver(path)],
            "logger": self._loggers(name),
            "plugins": [DetectorCheckpoints(lambda: None)],
        }
        return options, path if self.request.resuming and path.exists() else None

    def _saver(self, path: Path) -> ModelCheckpoint:
        return ModelCheckpoint(
            path.parent,
            path.stem,
            every_n_epochs=self.request.checkpoint_every if path == self.checkpoint else 1,
            save_on_train_epoch_end=True,
            enable_version_counter=False,
        )

    def _loggers(self, stage: str = "") -> list[Logger]:
        loggers: list[Logger] = [CSVLogger(self.request.out, f"logs/{stage}".rstrip("/"))]
        if self.tracker.run is not None:
            loggers.append(WandbLogger(experiment=self.tracker.run, prefix=stage))
        return loggers

    def _snapshot(self) -> Detector | None:
        """The config is written with the checkpoint, so that a refused run leaves both alone."""
        with replacing(self.request.out / "config.yaml") as scratch:
            scratch.write_text(_CONFIG_START + yaml.safe_dump(self.request.config, sort_keys=False))
        if self.finished:
            return self.detector
        return self.detector.snapshot() if hasattr(self.detector, "snapshot") else None

    def _show(self, name: str, figure: Figure) -> None:
        with replacing(self.request.out / f"{name}.png") as scratch:
            figure.savefig(scratch)
        self.tracker.figure(name, figure)


def _listed(options: dict[str, Any], name: str) -> list[Any]:
    value = options.get(name)
    return value if isinstance(value, list) else [] if value in (None, True, False) else [value]


def _share_epochs(detector: Any, options: dict[str, Any]) -> tuple[Detector, dict[str, Any]]:
    """``trainer.max_epochs`` stretches a shorter plan. An ensemble shares it among all members."""
    settings, most = detector.settings, options.get("max_epochs") or 0
    members = settings.get("members", 1)
    if most < 1 or "epochs" not in settings or (members == 1 and most <= settings["epochs"]):
        return detector, options
    if most < members:
        log.warning("Each of the %d members needs an epoch, so max_epochs is raised.", members)
    each = max(1, most // members)
    plan = {"epochs": each}
    if "later_epochs" in settings:
        plan = {"epochs": max(1, most - each * (members - 1)), "later_epochs": each}
    return replace(detector, **plan), options | {"max_epochs": max(most, members)}
