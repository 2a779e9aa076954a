"""The data of a training run: read and checked before anything is written."""

import logging
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from tsad.data.recording import Recording, head
from tsad.datasets.folders import read_labelled
from tsad.datasets.splits import joined, rebuilt
from tsad.detectors.many import fit_mapped
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.models.sources import read_each
from tsad.runs.sample import write_sample
from tsad.store.run_folder import is_run_folder, read_run
from tsad.training.config import Request
from tsad.types import FloatArray

log = logging.getLogger("tsad")


def prepare_fit(request: Request, announce: bool) -> Callable[[Any], FloatArray | None]:
    """A function that fits a detector, and returns its training rows' scores if it has rows."""
    if hasattr(request.detector, "pretrain"):
        examples = [
            example
            for path in request.paths
            for example in (
                [read_run(path)] if is_run_folder(path) else read_each(path, request.reading)
            )
        ]
        return lambda detector: detector.pretrain(examples)
    if request.unlabeled is not None:
        if len(request.paths) != 1 or not hasattr(request.detector, "fit_sequences"):
            raise InputError("data.unlabeled needs one data.path, and a method such as tsap.")
        normal, unlabeled = _sequences(request.paths[0]), _sequences(request.unlabeled)

        def fit_sequences(detector: Any) -> None:
            detector.fit_sequences(normal, unlabeled)

        return fit_sequences
    if request.train_rows is not None and (request.mmap or request.scale_each):
        raise InputError("data.train_rows works with neither data.mmap nor data.scale_each.")
    if request.mmap:
        if request.reading != ReadOptions():
            raise InputError("Mapped files are read whole, so data.mmap takes no reading options.")
        return partial(fit_mapped, paths=request.paths, scale_each=request.scale_each)
    recordings = _recordings(request, announce and not request.quiet)
    if request.scale_each:
        return lambda detector: detector.fit_score(recordings, scale_each=True)
    recording = joined(recordings) if len(recordings) > 1 else recordings[0]
    if request.train_rows is not None:
        rows = recording.leading(request.train_rows)
        labels = None if recording.labels is None else recording.to_working(recording.labels)[:rows]
        recording = rebuilt(recording, head(recording.split(recording.values), rows), labels)
    return lambda detector: detector.fit_score(recording)


def read_test(request: Request) -> Recording | None:
    if request.test is None:
        return None
    recording = read_labelled(Path(request.test), request.reading)
    if recording.labels is None or len(np.unique(recording.labels)) < 2:
        raise InputError(f"{request.test} must label both normal and anomalous rows.")
    return recording


def _recordings(request: Request, announce: bool) -> list[Recording]:
    if request.paths:
        recordings = read_each(request.paths, request.reading)
    else:
        if announce:
            log.warning("No --data.path was given, so this run trains on the sample series.")
        with tempfile.TemporaryDirectory() as folder:
            recordings = read_each(write_sample(Path(folder, "pump.csv")))
    for recording in recordings if announce else ():
        for repair in recording.repairs:
            log.warning("%s", f"{recording.name}: {repair}" if len(recordings) > 1 else repair)
    return recordings


def _sequences(path: str) -> np.ndarray:
    try:
        return np.asarray(np.load(path, allow_pickle=False), dtype=float)
    except (OSError, ValueError, TypeError, EOFError) as error:
        raise InputError(f"Cannot read {path} as a .npy array of sequences.") from error
