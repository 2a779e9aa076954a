"""Tuning every method on every training series, and pruning the studies that are not worth it."""

import logging
import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import combinations, product
from pathlib import Path

import numpy as np
import optuna

from tsad.detectors.base import Detector
from tsad.ensembles.autotsad.studies import GOOD_ENOUGH, Study, Trial, TrialEvaluator
from tsad.ensembles.autotsad.training import Case
from tsad.kernels.threads import parallel_map
from tsad.store.journal import task_key

_TOLERATED_LOSS = 0.05
_MOST_TUNED = 24

log = logging.getLogger("tsad")


@dataclass(frozen=True, eq=False)
class Optimised:
    """The tuned detectors that were best on some case, those with most cases first."""

    members: dict[str, Detector]
    counts: dict[str, int]
    """What became of the studies and their trials."""
    finished: bool


def optimise(
    pool: Mapping[str, Detector],
    cases: Sequence[Case],
    folder: Path,
    trials: int = 800,
    seed: int = 0,
    deadline: float = math.inf,
) -> Optimised:
    """Run up to ``trials`` trials per study, and stop at ``deadline`` with the best so far.

    Studies advance side by side, and are pruned after a fifth of the trials and then after every
    tenth. Results are kept in ``folder``, from which the same call resumes.
    """
    pairs = list(product(cases, pool.values()))
    seeds = np.random.default_rng(seed).integers(2**31, size=len(pairs)).tolist()
    with _quiet_optuna(), closing(TrialEvaluator(folder, cases)) as judge:
        studies = [
            Study(default, case, trials, own)
            for (case, default), own in zip(pairs, seeds, strict=True)
        ]

        def step(study: Study) -> None:
            if time.monotonic() < deadline:
                study.step(judge)

        between = max(2, trials // 10)
        for done in range(1, trials + 1):
            running = [study for study in studies if study.running]
            if not running or time.monotonic() >= deadline:
                break
            log.info("Tuning: trial %d of %d, in %d studies", done, trials, len(running))
            parallel_map(step, running)
            if between < done < trials and done % between == 0:
                prune_algorithms(studies)
                prune_cases(studies, judge, deadline)
        finished = time.monotonic() < deadline
        winners = [_winner(rivals, judge, finished) for rivals in _by_case(studies)]
    counts = {
        "studies": len(studies),
        "trials": sum(len(study.trials) for study in studies),
        "stopped_early": sum(study.solved for study in studies),
        "algorithms_pruned": sum(study.pruned for study in studies),
        "cases_merged": sum(study.leader is not None for study in studies),
    }
    return Optimised(_named(winners, pool), counts, finished)


def prune_algorithms(studies: Sequence[Study]) -> None:
    """For each case, stop the worst method, unless it is the last."""
    for rivals in _by_case(studies):
        if len(left := [study for study in rivals if not study.pruned]) > 1:
            min(reversed(left), key=lambda study: study.best.quality).pruned = True


def prune_cases(
    studies: Sequence[Study], judge: TrialEvaluator, deadline: float = math.inf
) -> None:
    """Where one setting solves two similar cases, let the study of the first go on for both."""
    good = [study for study in studies if not study.pruned and study.best.quality >= GOOD_ENOUGH]
    for first, second in combinations(good, 2):
        if (
            first.default is second.default
            and first.leader is second.leader is None
            and _similar(first.case, second.case)
            and time.monotonic() < deadline
            and judge(first.best.detector, second.case) >= GOOD_ENOUGH
        ):
            second.leader = first


def _similar(first: Case, second: Case) -> bool:
    same_kind = first.injection.kind == second.injection.kind
    return (first.regime is second.regime) + (first.length == second.length) + same_kind >= 2


def _by_case(studies: Sequence[Study]) -> list[list[Study]]:
    groups: dict[Case, list[Study]] = {}
    for study in studies:
        groups.setdefault(study.case, []).append(study)
    return list(groups.values())


def _winner(rivals: list[Study], judge: TrialEvaluator, borrow: bool) -> Trial:
    """A case's best trial. A leader's settings are preferred, which keeps the pool small."""
    study = max(rivals, key=lambda rival: rival.best.quality)
    if borrow and study.leader is not None:
        borrowed = study.leader.best.detector
        if (quality := judge(borrowed, study.case)) >= study.best.quality - _TOLERATED_LOSS:
            return Trial(borrowed, quality)
    return study.best


def _named(winners: list[Trial], pool: Mapping[str, Detector]) -> dict[str, Detector]:
    """The winners that the pool lacks, as ``kmeans_1``, ``kmeans_2`` and so on."""

    def key(detector: Detector) -> str:
        return task_key(detector.name, detector.settings)

    detectors = {key(trial.detector): trial.detector for trial in winners}
    known = set(map(key, pool.values()))
    wins = Counter(key(trial.detector) for trial in winners if key(trial.detector) not in known)
    named: dict[str, Detector] = {}
    for winner, _ in wins.most_common(_MOST_TUNED):
        method = detectors[winner].name
        number = 1 + sum(other.name == method for other in named.values())
        named[f"{method}_{number}"] = detectors[winner]
    return named


@contextmanager
def _quiet_optuna() -> Iterator[None]:
    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)
