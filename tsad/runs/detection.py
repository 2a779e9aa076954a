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
from tsad.events.confidence import checked_min_confidence
from tsad.events.rules import has_core_rule
from tsad.runs.learning import unlearned
from tsad.runs.rerank import carried_aggregation, weight_unit
from tsad.store.run import Run
from tsad.types import BoolArray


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
        min_confidence=detector.min_confidence,
    )


def score_run(
    detector: Detector,
    recording: Recording,
    sensitivity: float | None = None,
    min_confidence: float | None = None,
) -> Run:
    """Score a recording with a frozen model. The run keeps only the model's channels."""
    started = time.perf_counter()
    detector.threshold(sensitivity)
    least = checked_min_confidence(min_confidence, detector.min_confidence)
    recording = detector.as_trained(recording)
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
        min_confidence=least,
        from_model=True,
    )


def fit_run(run: Run) -> Detector:
    """Fit a run's method on the rows believed normal, and give it what the run learned."""
    learned, first = run.learned, unlearned(run)
    if not (normal := _normal_rows(run)).any():
        raise InputError(
            "Every row is flagged, so none is left to learn from; lower the sensitivity."
        )
    data = replace(run.recording, labels=None).without(~normal)
    current = {"sensitivity": run.sensitivity, "min_confidence": run.min_confidence}
    detector = create(run.method, **run.settings | current)
    if first.original is None or (aggregation := first.insight.aggregation) is None:
        detector.fit(data)
    elif isinstance(detector, BaseEnsemble):
        detector.fit(data)
        own, was = detector.insight_.aggregation, first.original.cutoff
        if own and has_core_rule(detector.threshold_) and not has_core_rule(was):
            detector._reaggregate(carried_aggregation(run, own))
        else:
            unit, weights = weight_unit(run, aggregation), aggregation.weights
            weights = {name: weights.get(name, 1.0) / unit for name in run.scoring.members}
            detector._reaggregate(replace(aggregation, weights=weights))
    else:
        raise InputError(f"A {run.method} model cannot be aggregated anew; reset the run first.")
    if learned is not None:
        vars(detector)["feedback_"] = learned.feedback.portable()
        detector.threshold_ = learned.feedback.moved(detector.threshold_)
    return detector


def _normal_rows(run: Run) -> BoolArray:
    """The leading rows if they are believed normal, or else all under the threshold.

    Marks overrule both. Once a run has learned, its model knows dismissed events by their
    patterns, and to fit on them too would lift the threshold over events of other kinds.
    """
    first, rows = unlearned(run), len(run.scoring.scores)
    high = first.detected | (first.scoring.scores > first.threshold)
    normal, dismissed = ~high & ~run.candidates, run.feedback.mask(False, rows)
    if run.train_rows is not None:
        normal = np.arange(rows) < run.recording.leading(run.train_rows)
    normal |= dismissed
    if run.learned is not None:
        normal &= ~(dismissed & high)
    return normal & ~run.feedback.mask(True, rows)
