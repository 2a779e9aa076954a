"""Turning data sets and methods into tasks, and running those that the journal lacks."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from copy import copy
from dataclasses import astuple, dataclass, field, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from tsad.benchmark.candidates import RANDOM, Candidate
from tsad.benchmark.plan import Plan
from tsad.benchmark.tasks import FileTask, Row, SeriesTask, Source, TrainingTask
from tsad.datasets.discovery import SeriesSet
from tsad.datasets.splits import Part, Split
from tsad.detectors.base import Detector
from tsad.detectors.loading import load
from tsad.errors import InputError
from tsad.execution import Executor, Outcome, Shared
from tsad.io.writing import file_name
from tsad.store.atomic import WriteError
from tsad.store.journal import Journal, fingerprint, identify_settings, task_key
from tsad.thresholds.named import Rule
from tsad.thresholds.threshold import Threshold

log = logging.getLogger("tsad")


@dataclass(frozen=True)
class Job:
    """A task under the key by which the journal knows it."""

    key: str
    method: str
    file: str
    build: Callable[[], Callable[[], Any]]
    """Makes the task only when a worker is nearly free, since a task may hold whole files."""


@dataclass
class Model:
    """A method that was fitted on a data set, in this run or an earlier one."""

    path: Path
    alarms: dict[str, Threshold | str | None] = field(default_factory=dict)
    fitted: Detector | None = None

    @property
    def detector(self) -> Detector:
        if self.fitted is None:
            self.fitted = load(self.path)
        return self.fitted

    @cached_property
    def shared(self) -> Shared[Detector]:
        return Shared(self.detector)

    def under(self, threshold: str) -> Detector:
        """A copy of the detector that flags by one of the fitted thresholds."""
        cutoff = self.alarms[threshold]
        if not isinstance(cutoff, Threshold):
            raise InputError(str(cutoff))
        if self.fitted is None and not self.path.is_file():
            raise InputError("This model cannot be saved as plain data.")
        detector = copy(self.detector)
        # The scores come from the detector's own rule, whatever threshold is put on them.
        detector.threshold_ = replace(cutoff, rule=detector.threshold_.rule)
        detector.sensitivity = 1.0
        return detector


class Runner:
    """Runs a plan's tasks through an executor, and hands back their rows from the journal."""

    def __init__(self, plan: Plan, executor: Executor, journal: Journal, models: Path) -> None:
        self.plan, self.executor, self.journal, self.models = plan, executor, journal, models
        self.ran = self.skipped = 0
        self._fingerprint = cache(fingerprint)

    def judge_series(
        self, dataset: SeriesSet, candidates: Sequence[Candidate], rules: tuple[Rule, ...]
    ) -> Iterator[Row]:
        """Let each method look at each series on its own."""
        jobs, plan = [], self.plan
        for series in dataset.series:
            part = Part(series.path)
            extras = series.train_rows or plan.train_rows, series.vus_window

            def build(candidate: Candidate, part: Part = part, extras: Any = extras) -> SeriesTask:
                return SeriesTask(candidate, plan.seed, rules, self.source(part), *extras)

            for item in candidates:
                key = self.key(item, rules, [part], extras)
                jobs.append(Job(key, item.name, series.name, partial(build, item)))
        self._run(dataset.name, jobs)
        return self._rows(jobs, "test")

    def train(
        self, name: str, split: Split, candidates: Sequence[Candidate], rules: tuple[Rule, ...]
    ) -> tuple[dict[str, Model], list[Row]]:
        """Fit each method and its thresholds, then test it. Returns the models and all rows."""
        sets = (split.train, split.normal, split.validation)
        parts, shape = [part for some in sets for part in some], list(map(len, sets))

        def training(candidate: Candidate) -> TrainingTask:
            train, normal, validation = (tuple(map(self.source, some)) for some in sets)
            return TrainingTask(candidate, self.plan.seed, rules, train, normal, validation)

        fits = [
            Job(
                self.key(c, rules, parts, [c.name, shape]), c.name, "training", partial(training, c)
            )
            for c in candidates
        ]
        return self.fit_and_test(name, split, fits)

    def fit_and_test(
        self, name: str, split: Split, jobs: Sequence[Job]
    ) -> tuple[dict[str, Model], list[Row]]:
        """Run jobs that each return a ``Training``, then score the test files with the models."""

        def testing(model: Model, part: Part) -> Callable[[], list[Row]]:
            return partial(
                _test, model.shared, model.alarms, self.source(part), not split.validation
            )

        fits, tests, models = {job.method: job for job in jobs}, {}, {}
        for method, fit in fits.items():
            path = self.models / file_name(name) / f"{file_name(method)}-{fit.key[:8]}.ckpt"
            model = models[method] = Model(path)
            tests[method] = [
                Job(
                    task_key(fit.key, self._identity(p)), method, p.name, partial(testing, model, p)
                )
                for p in split.test
            ]

        def model_missing(job: Job) -> bool:
            tested = all(self.journal.finished(test.key) for test in tests[job.method])
            unsavable = not self.journal[job.key]["saved"]
            return not (models[job.method].path.is_file() or (tested and unsavable))

        self._run(name, list(fits.values()), partial(self._keep, models), model_missing)
        rows: list[Row] = []
        for method, fit in fits.items():
            entry = self.journal[fit.key]
            if entry["status"] != "ok":
                del models[method], tests[method]
                rows += self._rows([fit], "train")
                continue
            for rule, cutoff in entry["alarms"].items():
                models[method].alarms[rule] = (
                    Threshold(*cutoff) if isinstance(cutoff, list) else cutoff
                )
            rows += ({"method": method, "fit_seconds": entry["seconds"]} | r for r in entry["rows"])
        self._run(name, [job for some in tests.values() for job in some])
        for method, some in tests.items():
            fitting = {"fit_seconds": self.journal[fits[method].key]["seconds"]}
            rows += (row | fitting for row in self._rows(some, "test"))
        return models, rows

    def _keep(self, models: dict[str, Model], job: Job, training: Any) -> dict[str, Any]:
        """Save a fitted model, and return what the journal is to hold of its training."""
        model = models[job.method]
        model.fitted = training.detector
        if training.detector.name != RANDOM:
            try:
                training.detector.save(model.path)
            except WriteError:
                raise
            except InputError:
                pass  # It is not plain data, which is worth a note only if it is recommended.
        # The rule for events is not JSON, and the model file holds it.
        alarms = {
            rule: astuple(replace(cutoff, rule=None)) if isinstance(cutoff, Threshold) else cutoff
            for rule, cutoff in training.alarms.items()
        }
        entry = {"rows": training.rows, "alarms": alarms, "seconds": training.seconds}
        return entry | {"saved": model.path.is_file()}

    def _run(
        self,
        name: str,
        jobs: Sequence[Job],
        keep: Callable[[Job, Any], dict[str, Any]] = lambda _, rows: {"rows": rows},
        stale: Callable[[Job], bool] = lambda _: False,
    ) -> None:
        due = {job.key: job for job in jobs if not self.journal.finished(job.key) or stale(job)}
        self.ran += len(due)
        self.skipped += len(jobs) - len(due)
        tasks = ((key, job.build()) for key, job in due.items())
        outcome: Outcome[Any]
        for done, ((key, _), outcome) in enumerate(self.executor.map(_perform, tasks), 1):
            job = due[key]
            if outcome.status == "ok":
                self.journal.add(key, "ok", **keep(job, outcome.value))
            else:
                self.journal.add(key, outcome.status, error=outcome.error, seconds=outcome.seconds)
            about = name, done, len(due), job.method, job.file
            log.info("%s %d/%d: %s, %s", *about, extra={"progress": (done, len(due))})

    def _rows(self, jobs: Iterable[Job], split: str) -> Iterator[Row]:
        for job in jobs:
            entry = self.journal[job.key]
            del entry["key"]
            for row in entry.get("rows", [entry]):
                yield {"split": split, "file": job.file, "method": job.method} | row

    def source(self, part: Part) -> Source:
        return Source(part, self.executor.payload(part.path), self.plan.reading)

    def key(
        self, candidate: Candidate, rules: Sequence[Rule], parts: Sequence[Part], extra: Any
    ) -> str:
        settings, files = candidate.create(self.plan.seed).settings, map(self._identity, parts)
        settings = identify_settings(settings)
        return task_key(candidate.method, settings, rules, list(files), extra, self.plan.reading)

    def _identity(self, part: Part) -> tuple[Any, ...]:
        return part.name, self._fingerprint(part.path), *astuple(part)[1:]


def _test(detector: Shared[Detector], *details: Any) -> list[Row]:
    return FileTask(detector.value, *details)()


def _perform(task: tuple[str, Callable[[], Any]]) -> Any:
    return task[1]()
