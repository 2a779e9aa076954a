"""Bayesian search for a method's settings, with Optuna."""

import logging
import time
import warnings
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import optuna
import pandas as pd
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from tsad.benchmark.bench import run_bench
from tsad.benchmark.candidates import Candidate
from tsad.benchmark.folder import check_bench_folder, write_table
from tsad.benchmark.plan import Plan
from tsad.benchmark.results import Recommendation
from tsad.datasets.discovery import check_apart, find_datasets
from tsad.errors import InputError
from tsad.execution import Executor, Outcome, Shared
from tsad.store.atomic import check_folder, writing
from tsad.store.journal import identify_settings, task_key
from tsad.store.locks import sole_writer
from tsad.training.tracking import LOG, Tracker
from tsad.tuning.objective import Basis, Objective, TrialResult, TrialTask
from tsad.tuning.space import space_of
from tsad.tuning.study_log import STUDY, STUDY_START, open_study

SAMPLERS = ("tpe", "gp", "random")

_RANDOM_TRIALS = 8
_FILE_STARTS = {
    STUDY: STUDY_START,
    "trials.csv": b"trial,state,",
    "best.yaml": b"# Found by tsad tune",
    LOG: b"step,name,value",
}
_BASES = {
    "validation": "on the validation files",
    "labels": "on the labels that it was tuned on, so an oracle figure",
    "planted": "on planted anomalies",
}

log = logging.getLogger("tsad")


@dataclass(frozen=True)
class Search:
    """What to tune, and how."""

    plan: Plan
    """The data, the measure, and one method. The settings that it gives stay fixed."""
    space: dict[str, Any] = field(default_factory=dict)
    """Narrows a setting to a ``(low, high)`` tuple or to a list of values."""
    trials: int = 30
    """How many there are to be in all, with those of earlier runs."""
    sampler: str = "tpe"
    batch: int = 4
    """Trials that run at once. The result depends on this, and not on the number of workers."""
    inject: bool = False
    """Judge by planted anomalies even where there are labels."""
    prune: bool = True
    budget: float | None = None
    """Seconds after which no further batch starts."""

    def __post_init__(self) -> None:
        if len(self.plan.methods) != 1 or self.plan.settings:
            raise InputError("Name one method to tune, and give fixed settings with it.")
        if self.sampler not in SAMPLERS:
            raise InputError(f"The sampler is one of {', '.join(SAMPLERS)}, not {self.sampler!r}.")
        if self.trials < 1 or self.batch < 1 or not (self.budget is None or self.budget >= 0):
            raise InputError("Trials and batch must be at least 1, and the budget not negative.")


@dataclass(frozen=True, eq=False)
class Tuned:
    """What a search found."""

    best: Candidate
    measure: str
    value: float
    basis: Basis
    trials: pd.DataFrame
    """One row per trial. The first has the method's defaults, except where they were narrowed."""
    config: Path
    tested: dict[str, Recommendation] = field(default_factory=dict)
    """For each labelled folder, the best settings' saved model and its figure on the test files."""

    def __str__(self) -> str:
        return f"{self.measure} {self.value:.3f} {_BASES[self.basis]}"


def tune(
    search: Search,
    out: str | PathLike[str],
    executor: Executor | None = None,
    fresh: bool = False,
    tracker: Tracker | None = None,
) -> Tuned:
    """Search, and write ``best.yaml`` and ``trials.csv``. The same search goes on where it was."""
    with sole_writer(out), Executor() if executor is None else nullcontext(executor) as running:
        return _tune(search, Path(out), running, fresh, tracker or Tracker(Path(out)))


def _tune(search: Search, folder: Path, executor: Executor, fresh: bool, tracker: Tracker) -> Tuned:
    plan, method = search.plan, search.plan.methods[0]
    space = space_of(method, search.space)
    datasets = find_datasets(plan.data, plan.suites)
    check_apart(folder, datasets)
    check_folder(folder, _FILE_STARTS)
    objective = Objective.of(plan, executor, search.inject)
    if objective.basis == "validation":
        check_bench_folder(folder / "test", [item.name for item in datasets])
    name = f"{method.method}-{task_key(identify_settings(method.settings), space, objective.key)}"
    with writing(f"to {folder}"):
        study = open_study(folder, name, fresh)
        _Loop(search, study, space, objective, tracker).run(executor)

    trials = _table(study.trials, objective.measure, list(space))
    write_table(folder / "trials.csv", trials)
    if not (trials["state"] == "complete").any():
        raise InputError(f"No trial succeeded: {trials['error'].iloc[0]}")
    winner = study.trials[trials[objective.measure].idxmax()]
    best = replace(method, settings=method.settings | winner.params)
    tuned = Tuned(
        best, objective.measure, winner.values[0], objective.basis, trials, folder / "best.yaml"
    )
    best.write(tuned.config, plan.seed, comment=f"Found by tsad tune: {tuned}.")
    if objective.basis != "validation":
        return tuned
    final = replace(plan, methods=[best], thresholds=[objective.rule], measure=objective.measure)
    return replace(tuned, tested=run_bench(final, folder / "test", executor, fresh).recommended)


@dataclass(frozen=True)
class _Loop:
    """Asks for a batch of trials, runs them, and tells the study, until there are enough."""

    search: Search
    study: optuna.Study
    space: dict[str, BaseDistribution]
    objective: Objective
    tracker: Tracker

    def run(self, executor: Executor) -> None:
        started, search = time.monotonic(), self.search
        objective = Shared(self.objective)
        while batch := self._interrupted() or self._ask():
            earlier = self._losses(before=batch[0].number // search.batch * search.batch)
            tasks = ((trial.number, objective, self._candidate(trial), earlier) for trial in batch)
            for (number, *_), outcome in executor.map(_perform, tasks):
                self._tell(number, outcome)
            late = search.budget is not None and time.monotonic() - started >= search.budget
            if late and len(self.study.trials) < search.trials:
                log.warning("The time budget ran out; run the same command again to go on.")
                return

    def _interrupted(self) -> list[FrozenTrial]:
        return self.study.get_trials(states=[TrialState.RUNNING])

    def _ask(self) -> list[FrozenTrial]:
        """Add the next batch to the study.

        A copy without the first trial proposes it, since defaults may lie outside the space.
        """
        known, search = len(self.study.trials), self.search
        sampler = _sampler(search.sampler, (search.plan.seed + 7919 * known) % 2**32)
        adviser = optuna.create_study(direction="maximize", sampler=sampler)
        adviser.add_trials(t for t in self.study.trials if t.params.keys() == self.space.keys())
        for number in range(known, min(known + search.batch - known % search.batch, search.trials)):
            drawn, names = adviser.ask(self.space).params, self.space if number else search.space
            trial = optuna.trial.create_trial(
                state=TrialState.RUNNING,
                params={name: drawn[name] for name in names},
                distributions={name: self.space[name] for name in names},
            )
            self.study.add_trial(trial)
        return self._interrupted()

    def _losses(self, before: int) -> list[list[float]]:
        done = self.study.get_trials(states=[TrialState.COMPLETE]) if self.search.prune else []
        curves = (trial.user_attrs.get("losses") for trial in done if trial.number < before)
        return [losses for losses in curves if losses]

    def _candidate(self, trial: FrozenTrial) -> Candidate:
        method = self.search.plan.methods[0]
        return Candidate(f"trial {trial.number}", method.method, method.settings | trial.params)

    def _tell(self, number: int, outcome: Outcome[TrialResult]) -> None:
        trial = optuna.Trial(self.study, self.study.trials[number]._trial_id)
        verdict = outcome.value or TrialResult(None, [])
        about = {"seconds": outcome.seconds, "error": outcome.error, "losses": verdict.losses}
        for name, value in about.items():
            trial.set_user_attr(name, value)
        if verdict.value is not None:
            self.study.tell(number, verdict.value)
            self.tracker.log({self.objective.measure: verdict.value}, step=number)
            news = f"{self.objective.measure} {verdict.value:.3f}, best {self.study.best_value:.3f}"
        else:
            self.study.tell(number, state=TrialState.FAIL if outcome.error else TrialState.PRUNED)
            news = outcome.error or "pruned"
        progress = sum(trial.state.is_finished() for trial in self.study.trials), self.search.trials
        log.info("Trial %d/%d: %s", *progress, news, extra={"progress": progress})


def _sampler(name: str, seed: int) -> optuna.samplers.BaseSampler:
    if name == "random":
        return optuna.samplers.RandomSampler(seed=seed)
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        kind = optuna.samplers.TPESampler if name == "tpe" else optuna.samplers.GPSampler
        return kind(seed=seed, n_startup_trials=_RANDOM_TRIALS)


def _perform(task: tuple[int, Shared[Objective], Candidate, list[list[float]]]) -> TrialResult:
    _, objective, candidate, earlier = task
    return TrialTask(objective.value, candidate, earlier)()


def _table(trials: list[FrozenTrial], measure: str, names: list[str]) -> pd.DataFrame:
    rows = [
        {"trial": trial.number, "state": trial.state.name.lower(), measure: trial.value}
        | {name: trial.params.get(name, "default") for name in names}
        | {name: trial.user_attrs.get(name) for name in ("seconds", "error")}
        for trial in trials
    ]
    return pd.DataFrame(rows).astype({measure: float})
