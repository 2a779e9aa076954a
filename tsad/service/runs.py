"""Making a run: from a whole series, or from new data and a fitted model."""

import time
from dataclasses import replace
from numbers import Integral

from tsad.data.recording import Recording
from tsad.detectors.base import Detector
from tsad.errors import InputError
from tsad.store.run import Run


def detect_run(detector: Detector, recording: Recording, train_rows: int | None = None) -> Run:
    """Let a detector look at a whole recording, with its labels hidden."""
    if train_rows is not None:
        if isinstance(train_rows, bool) or not isinstance(train_rows, Integral):
            raise InputError(f"train_rows must be a whole number, not {train_rows!r}.")
        train_rows = int(train_rows)
    started = time.perf_counter()
    scoring = detector.analyse(replace(recording, labels=None), train_rows)
    detector.insight_.seconds["total"] = time.perf_counter() - started
    return Run(
        recording,
        scoring,
        detector.alarm_,
        detector.insight_,
        detector.name,
        detector.settings,
        train_rows,
        detector.sensitivity,
    )


def score_run(detector: Detector, recording: Recording, sensitivity: float | None = None) -> Run:
    """Score a recording with a frozen model. The run keeps only the model's channels."""
    started = time.perf_counter()
    detector.threshold(sensitivity)
    columns = detector.match_channels(recording)
    recording = replace(
        recording,
        values=recording.values[:, columns],
        bridged=recording.bridged[:, columns],
        channels=tuple(recording.channels[column] for column in columns),
    )
    scoring = detector.explain(recording)
    seconds = {"total": time.perf_counter() - started}
    return Run(
        recording,
        scoring,
        detector.alarm_,
        replace(detector.insight_, seconds=seconds, regions={}),
        detector.name,
        detector.settings,
        sensitivity=detector.sensitivity if sensitivity is None else sensitivity,
    )
