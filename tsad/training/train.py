"""A training run: a detector's ordinary ``fit``, given the user's Trainer, logs and checkpoints."""

import logging
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger, Logger, WandbLogger
from lightning.pytorch.utilities import rank_zero_only
from matplotlib.figure import Figure

from tsad.callbacks.diversity import LogDiversity
from tsad.callbacks.plots import PlotReconstruction, score_figure
from tsad.data.recording import Recording, head
from tsad.datasets.splits import rebuilt
from tsad.detectors.base import Detector
from tsad.detectors.neural.checkpoint import DetectorCheckpoints, read_checkpoint
from tsad.errors import InputError
from tsad.kernels.threads import thread_limit
from tsad.models.sources import read_sources
from tsad.models.training import Session
from tsad.runs.sample import write_sample
from tsad.store.atomic import replacing
from tsad.training.config import CHECKPOINT, Request
from tsad.training.tracking import Tracker, track
from tsad.types import FloatArray

log = logging.getLogger("tsad")


def train(request: Request) -> Path | None:
    """Train, and return the checkpoint's path. Under DDP, only the first process returns it."""
    first = getattr(rank_zero_only, "rank", 0) == 0
    checkpoint = request.out / CHECKPOINT
    resumes_here = request.resume and request.resume.resolve() == checkpoint.resolve()
    if first and checkpoint.exists() and not resumes_here:
        raise InputError(f"{checkpoint} exists; add --resume to go on, or choose another --out.")
    if request.resume is not None:
        read_checkpoint(request.resume)
    data = _read(request, announce=first)
    try:
        request.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {request.out}: {error.strerror}.") from error
    with track(request.out, "train", request.config, request.wandb and first) as tracker:
        run = _Run(request, tracker)
        try:
            scores = run.fit(data)
        except InputError as error:
            if not checkpoint.exists():
                raise
            raise InputError(f"{error} The last good checkpoint is {checkpoint}.") from error
        if first:
            run.report(scores)
    return checkpoint if first else None


class _Run:
    def __init__(self, request: Request, tracker: Tracker) -> None:
        self.request, self.tracker = request, tracker
        self.detector = _filling(request.detector, request.trainer.get("max_epochs"))
        self.checkpoint = request.out / CHECKPOINT
        self.finished = False
        self.session = Session(self._trainer_options(), request.resume)

    def fit(self, data: Recording | tuple[np.ndarray, np.ndarray]) -> FloatArray | None:
        """Fit and save. The training rows' scores are returned, if the data is a series."""
        scores = None
        with self.session.open(), thread_limit(self.request.jobs):
            if isinstance(data, Recording):
                scores = self.detector.fit_score(data)
            else:
                self.detector.fit_sequences(*data)  # type: ignore[attr-defined]
        if self.session.trainer is None:
            raise InputError(f"{self.detector.name} found nothing to train on in this data.")
        self.finished = True
        self.session.trainer.save_checkpoint(self.checkpoint, weights_only=False)
        return scores

    def report(self, scores: FloatArray | None) -> None:
        if scores is not None:
            self._show("scores", score_figure(scores, self.detector.threshold()))
        self.tracker.table("results", self._results())
        self.tracker.artifact(self.checkpoint)

    def _results(self) -> pd.DataFrame:
        assert self.session.trainer is not None
        last = {name: float(value) for name, value in self.session.trainer.callback_metrics.items()}
        return pd.DataFrame([{"method": self.detector.name, **last}])

    def _trainer_options(self) -> dict[str, Any]:
        given, out = dict(self.request.trainer), self.request.out
        callbacks = [LogDiversity(), PlotReconstruction(self._show), *_listed(given, "callbacks")]
        if given.get("enable_checkpointing", True):
            each_epoch = {"save_on_train_epoch_end": True, "enable_version_counter": False}
            callbacks.append(ModelCheckpoint(out, self.checkpoint.stem, **each_epoch))  # type: ignore[arg-type]
        loggers: list[Logger] = [CSVLogger(out, "logs"), *_listed(given, "logger")]
        if self.tracker.run is not None:
            loggers.append(WandbLogger(experiment=self.tracker.run))
        return {
            "default_root_dir": out,
            "enable_checkpointing": True,
            "enable_progress_bar": not self.request.quiet,
            **given,
            "callbacks": callbacks,
            "logger": loggers,
            "plugins": [DetectorCheckpoints(self._snapshot), *_listed(given, "plugins")],
        }

    def _snapshot(self) -> Detector | None:
        """The config is written with the checkpoint, so that a refused run leaves both alone."""
        with replacing(self.request.out / "config.yaml") as scratch:
            scratch.write_text(yaml.safe_dump(self.request.config, sort_keys=False))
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


def _filling(detector: Detector, max_epochs: int | None) -> Detector:
    """``trainer.max_epochs`` cuts a longer plan short, and stretches a shorter one."""
    settings = detector.settings
    each = (max_epochs or 0) // settings.get("members", 1)
    return replace(detector, epochs=each) if each > settings.get("epochs", each) else detector  # type: ignore[call-arg]


def _read(request: Request, announce: bool) -> Recording | tuple[np.ndarray, np.ndarray]:
    if request.unlabeled is not None:
        if len(request.paths) != 1 or not hasattr(request.detector, "fit_sequences"):
            raise InputError("data.unlabeled needs one data.path, and a method such as tsap.")
        return _sequences(request.paths[0]), _sequences(request.unlabeled)
    if request.paths:
        recording = read_sources(request.paths, request.reading)
    else:
        if announce and not request.quiet:
            log.warning("No --data.path was given, so this run trains on the sample series.")
        with tempfile.TemporaryDirectory() as folder:
            recording = read_sources(write_sample(Path(folder, "pump.csv")))
    for repair in recording.repairs if announce and not request.quiet else ():
        log.warning("%s", repair)
    if request.train_rows is None:
        return recording
    rows = recording.leading(request.train_rows)
    labels = None if recording.labels is None else recording.to_working(recording.labels)[:rows]
    return rebuilt(recording, head(recording.split(recording.values), rows), labels)


def _sequences(path: str) -> np.ndarray:
    try:
        return np.asarray(np.load(path, allow_pickle=False), dtype=float)
    except (OSError, ValueError, TypeError, EOFError) as error:
        raise InputError(f"Cannot read {path} as a .npy array of sequences.") from error
