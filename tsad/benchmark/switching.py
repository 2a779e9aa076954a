"""Training a dynamic switch over a benchmark's models, and testing it beside them."""

import time
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from tsad.benchmark.candidates import SWITCH, Candidate
from tsad.benchmark.results import Switched, as_table, choices, tested_under
from tsad.benchmark.runner import Job, Model, Runner
from tsad.benchmark.tasks import Source, Training, usable
from tsad.datasets.folders import Folder
from tsad.datasets.splits import split_folder
from tsad.detectors.base import Detector
from tsad.errors import InputError
from tsad.io.writing import file_name
from tsad.metrics.named import MEASURES
from tsad.selection.switch import DynamicSwitch
from tsad.store.atomic import WriteError

ORACLE = "best of each file (oracle)"


@dataclass(frozen=True)
class _SwitchTask:
    """Teach a switch which of the fitted members does best on which labelled file."""

    switch: Detector
    members: dict[str, Detector]
    examples: tuple[Source, ...]

    def __call__(self) -> Training:
        assert isinstance(self.switch, DynamicSwitch)
        recordings = usable(self.examples, lambda source: source.read(labelled=True), [])
        started = time.perf_counter()
        self.switch.adopt(self.members, list(recordings.values()))
        seconds = time.perf_counter() - started
        return Training(self.switch, {"default": self.switch.threshold_}, [], seconds)


def run_switch(
    runner: Runner, dataset: Folder, rows: pd.DataFrame, models: dict[str, Model], folder: Path
) -> tuple[pd.DataFrame, Switched | None]:
    """Returns the rows with the switch's own added, and its comparison if it could be trained.

    Each member flags by the threshold that did best on the validation files.
    """
    plan = runner.plan
    measure, split = plan.measure_for(dataset), split_folder(dataset, plan.validation, plan.seed)
    picks = choices(rows, "validation", measure).drop_duplicates("method")
    thresholds = dict(zip(picks["method"], picks["threshold"], strict=True))
    given = plan.switch_candidate.settings
    candidate = Candidate(SWITCH, SWITCH, given | {"measure": measure, "members": list(thresholds)})

    def build() -> _SwitchTask:
        members = {name: models[name].under(rule) for name, rule in thresholds.items()}
        examples = tuple(map(runner.source, split.validation))
        return _SwitchTask(candidate.create(plan.seed), members, examples)

    origins = [(models[name].path.name, rule) for name, rule in thresholds.items()]
    job = Job(runner.key(candidate, (), split.validation, origins), SWITCH, "training", build)
    fitted, own = runner.fit_and_test(dataset.name, split, [job])
    rows = pd.concat([rows, as_table(dataset.name, own)], ignore_index=True)
    if not fitted:
        return rows, None
    path = folder / f"{file_name(dataset.name)}.ckpt"
    try:
        fitted[SWITCH].under("default").save(path)
    except WriteError:
        raise
    except InputError:
        path.unlink(missing_ok=True)
    table = _compared(rows, {SWITCH: "default"} | thresholds, measure)
    return rows, Switched(table, path if path.is_file() else None)


def _compared(rows: pd.DataFrame, thresholds: dict[str, str], measure: str) -> pd.DataFrame:
    picks = pd.DataFrame(thresholds.items(), columns=["method", "threshold"])
    tested = tested_under(rows, picks).dropna(subset=measure)
    singles = tested[tested["method"] != SWITCH].sort_values(measure, kind="stable")
    best = singles.drop_duplicates("file", keep="last").assign(method=ORACLE)
    means = pd.concat([tested, best]).groupby("method")[list(MEASURES)].mean().reset_index()
    means.insert(1, "threshold", [thresholds.get(name, "") for name in means["method"]])
    return means.sort_values(measure, ascending=False, kind="stable", ignore_index=True)
