"""What a worker does for a benchmark. Each task carries its data and returns rows of measures."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tsad.alarms.alarm import Alarm
from tsad.alarms.dynamic import DynamicThreshold
from tsad.alarms.thresholds import Labelled, Rule, fit_threshold
from tsad.data.folders import read_labelled
from tsad.data.options import ReadOptions
from tsad.data.recording import Recording
from tsad.data.splits import Part
from tsad.detectors.base import Detector
from tsad.errors import InputError
from tsad.execution import Parcel
from tsad.experiments.candidates import Candidate
from tsad.kernels.period import estimate_period
from tsad.metrics.flagged import flag_measures
from tsad.metrics.named import DEFAULT_WINDOW, score_measures
from tsad.service.runs import detect_run
from tsad.types import BoolArray, FloatArray

Row = dict[str, Any]

_FOLDS = 5


@dataclass(frozen=True)
class Source:
    """A part of a file, ready to travel."""

    part: Part
    parcel: Parcel
    reading: ReadOptions

    def read(self, labelled: bool = False) -> Recording:
        with self.parcel.opened() as path:
            recording = self.part.of(read_labelled(path, self.reading))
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
        cls, recording: Recording, scores: FloatArray, seconds: float, window: int | None = None
    ) -> "Scored":
        """Measures that are undefined, as without any anomaly, are left out."""
        labels = recording.labels
        assert labels is not None
        shared = {"seconds": seconds}
        if labels.any() and not labels.all():
            window = window or estimate_period(recording.values[:, :1]) or DEFAULT_WINDOW
            shared |= score_measures(labels, scores, window)
        return cls(Labelled(labels, scores), shared)

    @classmethod
    def by(cls, detector: Detector, source: Source) -> "Scored":
        recording = source.read(labelled=True)
        started = time.perf_counter()
        scores = detector.score(replace(recording, labels=None))
        return cls.measure(recording, scores, time.perf_counter() - started)

    def row(self, rule: Rule, alarm: Alarm | str | None, oracle: bool = False) -> Row:
        """``alarm`` is ``None`` for the dynamic threshold, and a sentence if there is none."""
        row = {"threshold": f"{rule} (oracle)" if oracle else str(rule), "oracle": oracle}
        if isinstance(alarm, str):
            return row | {"status": "failed", "error": alarm}
        labels, scores = self.series
        flags: BoolArray = scores > alarm.threshold() if alarm else DynamicThreshold().flag(scores)
        measures = flag_measures(labels, flags) if labels.any() else {}
        return row | {"status": "ok", "flagged": float(flags.mean())} | self.shared | measures


def _fitted(
    rule: Rule, default: Alarm, normal: FloatArray, labelled: Sequence[Labelled]
) -> Alarm | str | None:
    if rule.kind in ("default", "dynamic"):
        return default if rule.kind == "default" else None
    try:
        return fit_threshold(rule, normal, labelled)
    except InputError as error:
        return str(error)


def _default(alarm: Alarm, sensitivity: float) -> Alarm:
    return Alarm(alarm.typical, alarm.threshold(sensitivity))


@dataclass(frozen=True)
class SeriesTask:
    """Let a method look at one whole series. A threshold that needs labels is an oracle."""

    candidate: Candidate
    seed: int
    rules: tuple[Rule, ...]
    source: Source
    train_rows: int | None = None
    vus_window: int | None = None

    def __call__(self) -> list[Row]:
        recording = self.source.read(labelled=True)
        run = detect_run(self.candidate.create(self.seed), recording, self.train_rows)
        scored = Scored.measure(recording, run.scores, run.insight.seconds["total"], self.vus_window)
        default, normal = _default(run.alarm, run.sensitivity), run.scores[: self.train_rows]
        rows = []
        for rule in self.rules:
            alarm = _fitted(rule, default, normal, [scored.series])
            if rule.kind == "max_train" and self.train_rows is None:
                alarm = "The threshold max_train needs train_rows."
            rows.append(scored.row(rule, alarm, rule.needs_labels))
        return rows


@dataclass(frozen=True)
class Training:
    """A fitted detector, its thresholds, and how they did on the validation files."""

    detector: Detector
    alarms: dict[str, Alarm | str | None]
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

    def __call__(self) -> Training:
        from tsad.data.reader import join

        detector, rows = self.candidate.create(self.seed), []

        def usable(split: str, sources: Sequence[Source], work: Any) -> dict[str, Any]:
            done = {}
            for source in sources:
                try:
                    done[source.part.name] = work(source)
                except InputError as error:
                    failed = {"split": split, "file": source.part.name, "status": "failed"}
                    rows.append(failed | {"error": str(error)})
            return done

        recordings = usable("train", self.train, Source.read)
        if not recordings:
            raise InputError(rows[0]["error"])
        started = time.perf_counter()
        own = detector.fit_score(join(list(recordings.values())))
        seconds = time.perf_counter() - started
        fresh = list(usable("train", self.normal, lambda s: detector.score(s.read())).values())
        scored = usable("validation", self.validation, lambda source: Scored.by(detector, source))

        default = _default(detector.alarm_, detector.sensitivity)
        series, alarms = [item.series for item in scored.values()], {}
        for rule in self.rules:
            normal = np.concatenate([own, *fresh] if rule.kind == "max_train" else fresh or [own])
            alarms[str(rule)] = alarm = _fitted(rule, default, normal, series)
            folds = _held_out(rule, normal, series) if rule.needs_labels else {}
            for index, (name, item) in enumerate(scored.items()):
                row = item.row(rule, folds.get(index % _FOLDS, alarm))
                rows.append({"split": "validation", "file": name} | row)
        return Training(detector, alarms, rows, seconds)


def _held_out(rule: Rule, normal: FloatArray, series: Sequence[Labelled]) -> dict[int, Alarm]:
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
    alarms: Mapping[str, Alarm | str | None]
    source: Source
    oracle: bool = False

    def __call__(self) -> list[Row]:
        scored, rows = Scored.by(self.detector, self.source), []
        for name, alarm in self.alarms.items():
            rule = Rule.parse(name)
            if peeks := self.oracle and rule.needs_labels:
                alarm = _fitted(rule, self.detector.alarm_, scored.series.scores, [scored.series])
            rows.append(scored.row(rule, alarm, peeks))
        return rows
