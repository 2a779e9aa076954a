"""Turning data sets and methods into tasks, and running those that the journal lacks."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

from tsad.alarms.alarm import Alarm
from tsad.alarms.thresholds import Rule
from tsad.data.splits import Part, Split
from tsad.detectors.base import Detector
from tsad.detectors.loading import load
from tsad.errors import InputError
from tsad.execution import Executor, Outcome
from tsad.experiments.candidates import Candidate
from tsad.experiments.datasets import SeriesSet
from tsad.experiments.journal import Journal, fingerprint, task_key
from tsad.experiments.plan import Plan
from tsad.experiments.tasks import FileTask, Row, SeriesTask, Source, TrainingTask

log = logging.getLogger("tsad")


def file_name(name: str) -> str:
    """A name that is safe as one part of a path."""
    return re.sub(r"[^\w.-]+", "_", name).strip(".")[:150] or "_"


@dataclass(frozen=True)
class _Job:
    key: str
    method: str
    file: str
    build: Callable[[], Callable[[], Any]]
    """Makes the task only when a worker is nearly free, since a task may hold whole files."""


@dataclass
class Model:
    """A method that was fitted on a data set, in this run or an earlier one."""

    path: Path
    alarms: dict[str, Alarm | str | None] = field(default_factory=dict)
    fitted: Detector | None = None

    @property
    def detector(self) -> Detector:
        if self.fitted is None:
            self.fitted = load(self.path)
        return self.fitted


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
            part, extras = Part(series.path), (series.train_rows or plan.train_rows, series.vus_window)

            def build(candidate: Candidate, part: Part = part, extras: Any = extras) -> SeriesTask:
                return SeriesTask(candidate, plan.seed, rules, self._source(part), *extras)

            for item in candidates:
                key = self._key(item, rules, [part], extras)
                jobs.append(_Job(key, item.name, series.name, partial(build, item)))
        self._run(dataset.name, jobs)
        return self._rows(jobs, "test")

    def train(
        self, name: str, split: Split, candidates: Sequence[Candidate], rules: tuple[Rule, ...]
    ) -> tuple[dict[str, Model], list[Row]]:
        """Fit each method and its thresholds, then test it. Returns the models and all rows."""
        sets = (split.train, split.normal, split.validation)

        def training(candidate: Candidate) -> TrainingTask:
            train, normal, validation = (tuple(map(self._source, parts)) for parts in sets)
            return TrainingTask(candidate, self.plan.seed, rules, train, normal, validation)

        def testing(model: Model, part: Part) -> FileTask:
            return FileTask(model.detector, model.alarms, self._source(part), not split.validation)

        fits, tests, models = {}, {}, {}
        shape = [[part.name for part in parts] for parts in sets]
        for item in candidates:
            key = self._key(item, rules, [part for parts in sets for part in parts], shape)
            model = Model(self.models / file_name(name) / f"{file_name(item.name)}-{key[:8]}.ckpt")
            fits[item.name] = _Job(key, item.name, "training", partial(training, item))
            tests[item.name] = [
                _Job(self._key(item, (), [p], key), item.name, p.name, partial(testing, model, p))
                for p in split.test
            ]
            models[item.name] = model

        def model_missing(job: _Job) -> bool:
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
            for rule, alarm in entry["alarms"].items():
                models[method].alarms[rule] = Alarm(*alarm) if isinstance(alarm, list) else alarm
            rows += ({"method": method, "fit_seconds": entry["seconds"]} | r for r in entry["rows"])
        jobs = [job for some in tests.values() for job in some]
        self._run(name, jobs)
        for row in self._rows(jobs, "test"):
            rows.append(row | {"fit_seconds": self.journal[fits[row["method"]].key]["seconds"]})
        return models, rows

    def _keep(self, models: dict[str, Model], job: _Job, training: Any) -> dict[str, Any]:
        """Save a fitted model, and return what the journal is to hold of its training."""
        model = models[job.method]
        model.fitted = training.detector
        if training.detector.name != "random":
            with suppress(InputError):  # Only recommending such a model makes this worth a note.
                training.detector.save(model.path)
        alarms = {
            rule: astuple(alarm) if isinstance(alarm, Alarm) else alarm
            for rule, alarm in training.alarms.items()
        }
        saved = model.path.is_file()
        return {"rows": training.rows, "alarms": alarms, "seconds": training.seconds, "saved": saved}

    def _run(
        self,
        name: str,
        jobs: Sequence[_Job],
        keep: Callable[[_Job, Any], dict[str, Any]] = lambda _, rows: {"rows": rows},
        stale: Callable[[_Job], bool] = lambda _: False,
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
            log.info("%s %d/%d: %s, %s", name, done, len(due), job.method, job.file)

    def _rows(self, jobs: Iterable[_Job], split: str) -> Iterator[Row]:
        for job in jobs:
            entry = self.journal[job.key]
            del entry["key"]
            for row in entry.get("rows", [entry]):
                yield {"split": split, "file": job.file, "method": job.method} | row

    def _source(self, part: Part) -> Source:
        return Source(part, self.executor.parcel(part.path), self.plan.reading)

    def _key(
        self, candidate: Candidate, rules: Sequence[Rule], parts: Sequence[Part], extra: Any
    ) -> str:
        files = [(p.path.name, self._fingerprint(p.path), *astuple(p)[1:]) for p in parts]
        settings = candidate.create(self.plan.seed).settings
        return task_key(candidate.method, settings, rules, files, extra, self.plan.reading)


def _perform(task: tuple[str, Callable[[], Any]]) -> Any:
    return task[1]()
