"""Making a run: from a whole series, or from new data and a fitted model. And back."""

import time
from dataclasses import replace
from numbers import Integral

import numpy as np

from tsad.data.recording import Recording
from tsad.detectors.base import Detector
from tsad.detectors.ensemble import BaseEnsemble
from tsad.detectors.registry import create
from tsad.errors import InputError
from tsad.kernels.windows import runs
from tsad.runs.rerank import weight_unit
from tsad.store.run import Run


def detect_run(detector: Detector, recording: Recording, train_rows: int | None = None) -> Run:
    """Let a detector look at a whole recording, with its labels hidden."""
    if train_rows is not None:
        if isinstance(train_rows, bool) or not isinstance(train_rows, Integral):
            raise InputError(f"train_rows must be a whole number, not {train_rows!r}.")
        train_rows = int(train_rows)
    started = time.perf_counter()
    analysis = detector.analyse(replace(recording, labels=None), train_rows)
    analysis.insight.seconds["total"] = time.perf_counter() - started
    return Run(
        recording,
        analysis.scoring,
        analysis.threshold,
        analysis.insight,
        detector.name,
        detector.settings,
        train_rows,
        detector.sensitivity,
    )


def score_run(detector: Detector, recording: Recording, sensitivity: float | None = None) -> Run:
    """Score a recording with a frozen model. The run keeps only the model's channels."""
    started = time.perf_counter()
    detector.threshold(sensitivity)
    recording = recording.select(detector.match_channels(recording))
    scoring = detector.explain(recording)
    seconds = {"total": time.perf_counter() - started}
    return Run(
        recording,
        scoring,
        detector.threshold_,
        replace(detector.insight_, seconds=seconds, regions={}),
        detector.name,
        detector.settings,
        sensitivity=detector.sensitivity if sensitivity is None else sensitivity,
    )


def fit_run(run: Run) -> Detector:
    """Fit a run's method on the rows believed normal: the leading ones, or those outside events.

    The user's marks overrule the flags.
    """
    recording, normal = run.recording, ~run.working_flags
    if run.train_rows is not None:
        normal = np.arange(len(normal)) < recording.leading(run.train_rows)
    for (start, stop), real in run.feedback.items():
        normal[start:stop] = not real
    stretches = zip(recording.split(recording.values), recording.split(normal), strict=True)
    segments = [x[start:stop] for x, kept in stretches for start, stop in runs(kept != 0)]
    if not segments:
        raise InputError(
            "Every row is flagged, so none is left to learn from; lower the sensitivity."
        )
    data = replace(
        Recording.from_segments(segments), channels=recording.channels, named=recording.named
    )
    detector = create(run.method, **run.settings | {"sensitivity": run.sensitivity})
    if run.original is None or (aggregation := run.insight.aggregation) is None:
        return detector.fit(data)
    if not isinstance(detector, BaseEnsemble):
        raise InputError(f"A {run.method} model cannot be aggregated anew; reset the run first.")
    unit = weight_unit(run, aggregation)
    weights = {name: aggregation.weights.get(name, 1.0) / unit for name in run.scoring.members}
    return detector.fit(data, aggregation=replace(aggregation, weights=weights))
