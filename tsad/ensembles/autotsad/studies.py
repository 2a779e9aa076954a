"""One Optuna study per method and training series, over a record that survives a kill."""

import hashlib
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import BaseDistribution, FloatDistribution, IntDistribution

from tsad.detectors.base import Detector
from tsad.detectors.search import search_space
from tsad.ensembles.autotsad.pool import WEAK, fresh_copy
from tsad.ensembles.autotsad.quality import case_quality
from tsad.ensembles.autotsad.training import Case
from tsad.store.journal import Journal, task_key

GOOD_ENOUGH = 0.95
_GOOD_TRIALS_TO_STOP = 10


class TrialEvaluator:
    """Measures a detector on a case once, and stores the figure.

    Samplers are seeded, so a run that starts again asks for the same trials and gets them for free.
    Optuna's own storage is not used, since its CMA-ES sampler unpickles what it finds there.
    """

    def __init__(self, folder: Path, cases: Sequence[Case]) -> None:
        self._digests = {case: _digest(case) for case in cases}
        self._journal = Journal(folder / f"{task_key(list(self._digests.values()))}.jsonl")
        self._lock = threading.Lock()
        self.measured = 0

    def __call__(self, detector: Detector, case: Case) -> float:
        key = task_key(self._digests[case], detector.name, detector.settings)
        with self._lock:
            if self._journal.finished(key):
                return float(self._journal[key]["quality"])
        quality = case_quality(detector, case)
        with self._lock:
            self._journal.add(key, "ok", method=detector.name, quality=quality)
            self.measured += 1
        return quality

    def close(self) -> None:
        self._journal.close()


@dataclass(frozen=True, eq=False)
class Trial:
    detector: Detector
    quality: float


class Study:
    """The search for one method's best settings on one case.

    It starts from the defaults and the weak defaults. Numbers are drawn by CMA-ES and choices by
    TPE, after random trials for an eighth and a sixteenth of the study.
    """

    def __init__(self, default: Detector, case: Case, trials: int, seed: int) -> None:
        self.default, self.case = default, case
        self.trials: list[Trial] = []
        self.pruned = False
        self.leader: Study | None = None
        """The study of a similar case that goes on in place of this one."""
        self._space = _space(default, case)
        sampler = optuna.samplers.CmaEsSampler(
            seed=seed,
            n_startup_trials=max(2, trials // 8),
            independent_sampler=optuna.samplers.TPESampler(
                seed=seed, n_startup_trials=max(2, trials // 16)
            ),
            warn_independent_sampling=False,
        )
        self._study = optuna.create_study(direction="maximize", sampler=sampler)
        for start in (default.settings, default.settings | WEAK.get(default.name, {})):
            within = {name: _clipped(start[name], span) for name, span in self._space.items()}
            known = {name: value for name, value in within.items() if value is not None}
            self._study.enqueue_trial(known, skip_if_exists=True)

    @property
    def best(self) -> Trial:
        """The earliest of the best trials, so the defaults stay unless they are beaten."""
        return max(self.trials, key=lambda trial: trial.quality, default=Trial(self.default, 0.0))

    @property
    def solved(self) -> bool:
        return sum(trial.quality >= GOOD_ENOUGH for trial in self.trials) >= _GOOD_TRIALS_TO_STOP

    @property
    def running(self) -> bool:
        return not (self.pruned or self.leader or self.solved)

    def step(self, judge: TrialEvaluator) -> None:
        asked = self._study.ask(self._space)
        detector = fresh_copy(self.default, **asked.params)
        self.trials.append(Trial(detector, judge(detector, self.case)))
        self._study.tell(asked, self.trials[-1].quality)


def _space(default: Detector, case: Case) -> dict[str, BaseDistribution]:
    """The declared ranges, with the window's range fitted to the case."""
    space = search_space(type(default))
    if "window" in space:
        window, sizes = default.settings["window"], [len(segment) for segment in case.segments]
        longest = max(window, min(1000, max(sizes) // 2, sum(sizes) // 4))
        space["window"] = IntDistribution(min(10, window), longest, log=True)
    return space


def _clipped(value: Any, span: BaseDistribution) -> Any:
    """The nearest value in range, or ``None`` if there is none, as for ``"auto"``."""
    if isinstance(span, IntDistribution | FloatDistribution):
        return min(max(value, span.low), span.high) if isinstance(value, int | float) else None
    return value if value in getattr(span, "choices", ()) else None


def _digest(case: Case) -> str:
    digest = hashlib.sha256(case.labels.tobytes())
    for segment in case.segments:
        digest.update(str(segment.shape).encode() + segment.tobytes())
    return digest.hexdigest()
