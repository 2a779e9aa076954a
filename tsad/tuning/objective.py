"""What a search maximises, and one trial of it as a task for a worker."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from tsad.benchmark.candidates import Candidate
from tsad.benchmark.plan import Plan
from tsad.benchmark.tasks import Row, SeriesTask, Source, Training, TrainingTask
from tsad.datasets.discovery import DataSet, find_datasets
from tsad.datasets.folders import Folder, read_labelled
from tsad.datasets.splits import Part, Split, divide, split_folder
from tsad.errors import InputError
from tsad.execution import Executor
from tsad.execution.outcome import attempt
from tsad.metrics.named import SCORE_MEASURES
from tsad.models.watch import Epoch, watching
from tsad.store.journal import fingerprint, task_key
from tsad.thresholds.named import Rule

Basis = Literal["validation", "labels", "planted"]
Task = SeriesTask | TrainingTask

_PLANTED = 14
_LEARNED_SHARE = 0.7
_UNPRUNED_TRIALS = 3
_UNPRUNED_EPOCHS = 2


@dataclass(frozen=True)
class Objective:
    """The mean of a measure over the files that a choice may be made on."""

    tasks: tuple[Task, ...]
    measure: str
    rule: Rule
    basis: Basis
    """A folder's validation files, the labels of the files themselves, or planted anomalies."""
    key: str
    """Changes with the data and with the way in which it is judged."""

    @classmethod
    def of(cls, plan: Plan, executor: Executor, inject: bool = False) -> "Objective":
        datasets = find_datasets(plan.data, plan.suites, plan.limit)
        bases = {"planted" if inject else _basis(plan, item) for item in datasets}
        if len(bases) > 1:
            raise InputError("Do not mix labelled folders, labelled files and unlabelled data.")
        basis: Any = bases.pop()
        measure = plan.measure or (
            "vus_pr" if basis == "planted" else plan.measure_for(datasets[0])
        )
        rule = _rule(plan, measure, basis)
        files = []

        def source(part: Part, plant: tuple[int, int] | None = None) -> Source:
            files.append((part.name, fingerprint(part.path), plant))
            return Source(part, executor.payload(part.path), plan.reading, plant)

        shared = plan.methods[0], plan.seed, (rule,)
        names = tuple(name for name in SCORE_MEASURES if name == measure)
        tasks: list[Task] = []
        for item in datasets:
            if basis == "planted":
                train, held = divide(_normal_parts(plan, item), _LEARNED_SHARE, plan.seed)
                copies = (source(held[n % len(held)], (n, plan.seed)) for n in range(_PLANTED))
                learned, normal = (tuple(map(source, parts)) for parts in (train, held))
                tasks.append(TrainingTask(*shared, learned, normal, tuple(copies), names))
            elif isinstance(item, Folder):
                split = _split(plan, item)
                sets = split.train, split.normal, split.validation
                learned, normal, labelled = (tuple(map(source, parts)) for parts in sets)
                tasks.append(TrainingTask(*shared, learned, normal, labelled, names))
            else:
                for series in item.series:
                    extras = series.train_rows or plan.train_rows, series.vus_window
                    tasks.append(SeriesTask(*shared, source(Part(series.path)), *extras, names))
        key = task_key(files, measure, rule, plan.seed, plan.train_rows, plan.reading)
        return cls(tuple(tasks), measure, rule, basis, key)


def _basis(plan: Plan, dataset: DataSet) -> Basis:
    if isinstance(dataset, Folder):
        return "validation" if dataset.test else "planted"
    for series in dataset.series:
        recording = attempt(lambda path: read_labelled(path, plan.reading), series.path).value
        if recording is not None and recording.labels is not None and recording.labels.any():
            return "labels"
    return "planted"


def _rule(plan: Plan, measure: str, basis: Basis) -> Rule:
    """The threshold asked for; on validation files, by default the best for the measure."""
    if len(plan.thresholds) > 1:
        raise InputError("A search takes one threshold.")
    fitted = basis == "validation" and measure not in SCORE_MEASURES
    usual = f"best_{measure.partition('_')[0]}_f1" if fitted else "default"
    return plan.thresholds[0] if plan.thresholds else Rule(usual)


def _split(plan: Plan, folder: Folder) -> Split:
    if not plan.validation:
        raise InputError("A search needs validation files; give --validation a share above 0.")
    return split_folder(folder, plan.validation, plan.seed)


def _normal_parts(plan: Plan, dataset: DataSet) -> list[Part]:
    """What is believed normal: the training files, or each file's ``train_rows``, or all of it."""
    if isinstance(dataset, Folder):
        return list(map(Part, dataset.train or dataset.test))
    parts = []
    for series in dataset.series:
        rows = series.train_rows or plan.train_rows
        share = rows / len(read_labelled(series.path, plan.reading)) if rows else 1.0
        parts.append(Part(series.path, stop=min(share, 1.0)))
    return parts


@dataclass(frozen=True)
class TrialResult:
    """A trial's figure, or ``None`` if it was pruned, and its networks' loss at each epoch."""

    value: float | None
    losses: list[float]


@dataclass(frozen=True)
class TrialTask:
    """Judge one candidate. It carries the earlier losses, so a worker needs no shared study."""

    objective: Objective
    candidate: Candidate
    earlier: Sequence[Sequence[float]] = ()

    def __call__(self) -> TrialResult:
        pruner = _Pruner(self.earlier)
        rows: list[Row] = []
        for task in self.objective.tasks:
            with watching(pruner):
                outcome = attempt(lambda t: t(), replace(task, candidate=self.candidate))
            if pruner.pruned:
                return TrialResult(None, pruner.losses)
            found = outcome.value.rows if isinstance(outcome.value, Training) else outcome.value
            rows += [{"status": "failed", "error": outcome.error}] if found is None else found
        measure = self.objective.measure
        figures = [row[measure] for row in rows if measure in row]
        errors = [row for row in rows if row["status"] != "ok" and row.get("split") != "train"]
        if not figures:
            raise InputError(errors[0]["error"] if errors else "The labels hold no anomaly.")
        return TrialResult(float(np.sum(figures) / (len(figures) + len(errors))), pruner.losses)


@dataclass
class _Pruner:
    """Stops a network whose best loss so far is above the median of the earlier trials."""

    earlier: Sequence[Sequence[float]]
    losses: list[float] = field(default_factory=list)
    pruned: bool = False

    def __call__(self, epoch: Epoch) -> None:
        if epoch.loss is None:
            return
        self.losses.append(epoch.loss)
        if self.earlier:
            self._trial.report(epoch.loss, len(self.losses) - 1)
            self.pruned = self.pruned or self._trial.should_prune()
        if self.pruned:
            raise InputError("The trial was pruned.")

    @cached_property
    def _trial(self) -> Any:
        import optuna

        optuna.logging.set_verbosity(optuna.logging.WARNING)
        study = optuna.create_study(
            pruner=optuna.pruners.MedianPruner(_UNPRUNED_TRIALS, _UNPRUNED_EPOCHS)
        )
        for losses in self.earlier:
            curve = dict(enumerate(losses))
            study.add_trial(optuna.trial.create_trial(value=losses[-1], intermediate_values=curve))
        return study.ask()
