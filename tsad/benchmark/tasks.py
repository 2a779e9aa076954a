"""What a worker does for a benchmark. Each task carries its data and returns rows of measures."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from tsad.benchmark.candidates import Candidate
from tsad.data.names import match_channels
from tsad.data.recording import Recording
from tsad.datasets.folders import read_labelled
from tsad.datasets.injection import planted
from tsad.datasets.splits import Part, joined
from tsad.datasets.suites import anomaly_rows
from tsad.detectors.base import Detector
from tsad.errors import InputError
from tsad.execution import FilePayload
from tsad.execution.outcome import attempt
from tsad.io.options import ReadOptions
from tsad.kernels.period import estimate_period
from tsad.metrics.flagged import flag_measures
from tsad.metrics.named import DEFAULT_WINDOW, SCORE_MEASURES, score_measures
from tsad.runs.detection import detect_run
from tsad.thresholds.named import Labelled, Rule, fit_threshold
from tsad.thresholds.threshold import Threshold
from tsad.types import FloatArray

Row = dict[str, Any]

_Value = TypeVar("_Value")

_FOLDS = 5

log = logging.getLogger("tsad")


@dataclass(frozen=True)
class Source:
    """A part of a file, ready to travel."""

    part: Part
    payload: FilePayload
    reading: ReadOptions
    plant: tuple[int, int] | None = None
    """The number and seed of an anomaly to plant, which then gives the labels."""

    @property
    def name(self) -> str:
        return self.part.name if self.plant is None else f"{self.part.name} #{self.plant[0]}"

    def read(self, labelled: bool = False) -> Recording:
        with self.payload.opened() as path:
            recording = self.part.of(read_labelled(path, self.reading))
        if self.plant is not None:
            return planted(recording, *self.plant)
        if labelled and recording.labels is None:
            raise InputError(f"{self.part.path} has no labels; name them with --label-column.")
        return recording


@dataclass(frozen=True)
class Scored:
    """A labelled recording's scores, from which a row for each threshold follows."""

    series: Labelled
    shared: Row

    @classmethod
    def measure(
        cls,
        recording: Recording,
        scores: FloatArray,
        seconds: float,
        names: Sequence[str],
        window: int | None = None,
    ) -> "Scored":
        """Measures that are undefined, as without any anomaly, are left out."""
        labels = recording.labels
        assert labels is not None
        shared = {"seconds": seconds}
        if names and labels.any() and not labels.all():
            window = window or estimate_period(recording.values[:, :1]) or DEFAULT_WINDOW
            shared |= score_measures(labels, scores, window, names)
            shared["anomaly_rows"] = anomaly_rows(labels)
        return cls(Labelled(labels, scores), shared)

    @classmethod
    def by(
        cls, detector: Detector, source: Source, names: Sequence[str] = SCORE_MEASURES
    ) -> "Scored":
        recording = source.read(labelled=True)
        started = time.perf_counter()
        scores = detector.score(replace(recording, labels=None))
        return cls.measure(recording, scores, time.perf_counter() - started, names)

    def row(self, rule: Rule, cutoff: Threshold | str | None, oracle: bool = False) -> Row:
        """``cutoff`` is ``None`` for the dynamic threshold, and a sentence if there is none."""
        row = {"threshold": f"{rule} (oracle)" if oracle else str(rule), "oracle": oracle}
        if isinstance(cutoff, str):
            return row | {"status": "failed", "error": cutoff}
        labels, scores = self.series
        flags = cutoff.flags(scores) if cutoff else rule.dynamic().flag(scores)
        measures = flag_measures(labels, flags) if labels.any() else {}
        return row | {"status": "ok", "flagged": float(flags.mean())} | self.shared | measures


def _fitted(
    rule: Rule, default: Threshold, normal: FloatArray, labelled: Sequence[Labelled]
) -> Threshold | str | None:
    if rule.kind in ("default", "dynamic"):
        return default if rule.kind == "default" else None
    try:
        return fit_threshold(rule, normal, labelled)
    except InputError as error:
        return str(error)


def _default(cutoff: Threshold, sensitivity: float) -> Threshold:
    """An alarm that flags by default what this one flags at the given sensitivity."""
    return replace(
        cutoff, limit=cutoff.threshold(sensitivity), peak_share=cutoff.peak_share**sensitivity
    )


@dataclass(frozen=True)
class SeriesTask:
    """Let a method look at one whole series. A threshold that needs labels is an oracle."""

    candidate: Candidate
    seed: int
    rules: tuple[Rule, ...]
    source: Source
    train_rows: int | None = None
    vus_window: int | None = None
    measures: tuple[str, ...] = SCORE_MEASURES

    def __call__(self) -> list[Row]:
        recording = self.source.read(labelled=True)
        run = detect_run(self.candidate.create(self.seed), recording, self.train_rows)
        seconds = run.insight.seconds["total"]
        scored = Scored.measure(recording, run.scores, seconds, self.measures, self.vus_window)
        default, normal = _default(run.cutoff, run.sensitivity), run.scores[: self.train_rows]
        rows = []
        for rule in self.rules:
            cutoff = _fitted(rule, default, normal, [scored.series])
            if rule.kind == "max_train" and self.train_rows is None:
                cutoff = "The threshold max_train needs train_rows."
            rows.append(scored.row(rule, cutoff, rule.needs_labels))
        return rows


@dataclass(frozen=True)
class Training:
    """A fitted detector, its thresholds, and how they did on the validation files."""

    detector: Detector
    alarms: dict[str, Threshold | str | None]
    rows: list[Row]
    seconds: float


@dataclass(frozen=True)
class TrainingTask:
    """Fit a method and its thresholds. A file that cannot be used is reported and left out."""

    candidate: Candidate
    seed: int
    rules: tuple[Rule, ...]
    train: tuple[Source, ...]
    normal: tuple[Source, ...]
    validation: tuple[Source, ...]
    measures: tuple[str, ...] = SCORE_MEASURES

    def __call__(self) -> Training:
        detector = self.candidate.create(self.seed)
        rows: list[Row] = []
        log.info("Training %s", self.candidate.name, extra={"model": self.candidate.name})
        recording = _training_data(self.train, rows)
        started = time.perf_counter()
        own = detector.fit_score(recording)
        seconds = time.perf_counter() - started

        def score(source: Source) -> FloatArray:
            return detector.score(source.read())

        def measure(source: Source) -> Scored:
            return Scored.by(detector, source, self.measures)

        fresh = list(usable(self.normal, score, rows).values())
        scored = usable(self.validation, measure, rows, "validation")
        default = _default(detector.threshold_, detector.sensitivity)
        series, alarms = [item.series for item in scored.values()], {}
        for rule in self.rules:
            normal = np.concatenate([own, *fresh] if rule.kind == "max_train" else fresh or [own])
            alarms[str(rule)] = cutoff = _fitted(rule, default, normal, series)
            folds = _held_out(rule, normal, series) if rule.needs_labels else {}
            for index, (name, item) in enumerate(scored.items()):
                row = item.row(rule, folds.get(index % _FOLDS, cutoff))
                rows.append({"split": "validation", "file": name} | row)
        return Training(detector, alarms, rows, seconds)


def usable(
    sources: Sequence[Source],
    work: Callable[[Source], _Value],
    failures: list[Row],
    split: str = "train",
) -> dict[str, _Value]:
    """What ``work`` makes of each source. One on which it fails gets a row in ``failures``."""
    done = {}
    for source in sources:
        outcome = attempt(work, source)
        if outcome.value is None:
            failed = {"split": split, "file": source.name, "status": outcome.status}
            failures.append(failed | {"error": outcome.error})
        else:
            done[source.name] = outcome.value
    return done


def _training_data(sources: Sequence[Source], failures: list[Row]) -> Recording:
    """The readable files as one recording, with the channels that most of them have."""
    recordings = usable(sources, Source.read, failures)
    if not recordings:
        raise InputError(failures[0]["error"])
    usual = Counter(item.channels for item in recordings.values()).most_common(1)[0][0]

    def aligned(source: Source) -> Recording:
        recording = recordings[source.name]
        columns = match_channels(usual, recording.channels)
        return replace(recording, values=recording.values[:, columns], channels=usual)

    readable = [source for source in sources if source.name in recordings]
    return joined(list(usable(readable, aligned, failures).values()))


def _held_out(rule: Rule, normal: FloatArray, series: Sequence[Labelled]) -> dict[int, Threshold]:
    """A threshold for each fold, fitted on the others, so that labels give it no head start."""
    alarms = {}
    for fold in range(min(_FOLDS, len(series))):
        others = [item for index, item in enumerate(series) if index % _FOLDS != fold]
        if any(labels.any() for labels, _ in others):
            alarms[fold] = fit_threshold(rule, normal, others)
    return alarms


@dataclass(frozen=True)
class FileTask:
    """Score one test file with a frozen model. With ``oracle``, its labels fit the thresholds."""

    detector: Detector
    alarms: Mapping[str, Threshold | str | None]
    source: Source
    oracle: bool = False

    def __call__(self) -> list[Row]:
        scored, rows = Scored.by(self.detector, self.source), []
        for name, cutoff in self.alarms.items():
            rule = Rule.parse(name)
            if peeks := self.oracle and rule.needs_labels:
                cutoff = _fitted(
                    rule, self.detector.threshold_, scored.series.scores, [scored.series]
                )
            rows.append(scored.row(rule, cutoff, peeks))
        return rows
