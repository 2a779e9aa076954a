"""The benchmark: methods x data sets x thresholds, and the model to use on each data set."""

from collections.abc import Iterator
from contextlib import closing
from copy import copy
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd
import yaml

from tsad.alarms.alarm import Alarm
from tsad.alarms.thresholds import Rule
from tsad.data.folders import Folder
from tsad.data.splits import Part, Split, split_folder
from tsad.data.writing import write_csv
from tsad.errors import InputError
from tsad.execution import Executor
from tsad.experiments.candidates import RANDOM, Candidate
from tsad.experiments.datasets import DataSet, SeriesSet, find_datasets, spaced
from tsad.experiments.journal import Journal
from tsad.experiments.plan import Plan
from tsad.experiments.results import Benchmark, Recommendation, as_table, ranked, summarise
from tsad.experiments.runner import Model, Runner, file_name
from tsad.experiments.suites import published, published_measure
from tsad.experiments.tasks import Row
from tsad.store.atomic import replacing

_MOST_FINAL_FILES = 32


def run_bench(
    plan: Plan, out: str | PathLike[str], executor: Executor | None = None, fresh: bool = False
) -> Benchmark:
    """Run a plan, and write its tables and recommended models into ``out``.

    Work that an earlier run into ``out`` finished is skipped, unless ``fresh``.
    """
    if executor is None:
        with Executor() as local:
            return run_bench(plan, out, local, fresh)
    folder, datasets = Path(out), find_datasets(plan.data, plan.suites, plan.limit)
    if untested := [item for item in datasets if isinstance(item, Folder) and not item.test]:
        raise InputError(f"{untested[0].name} has no labelled files in test/ to measure on.")
    theirs = {
        item.name: table
        for item in datasets
        if isinstance(item, SeriesSet) and item.root
        if (table := published(item.root, item.name)) is not None
    }
    tables, recommended, saved = [], {}, {}
    with closing(Journal(folder / "journal.jsonl", fresh)) as journal:
        runner = Runner(plan, executor, journal, folder / "models")
        for dataset in datasets:
            models, rows = _run(runner, dataset)
            tables.append(as_table(row | {"dataset": dataset.name} for row in rows))
            saved[dataset.name] = {name: m.path for name, m in models.items() if m.path.is_file()}
            if choice := _recommend(runner, dataset, tables[-1], models, folder / "recommended"):
                recommended[dataset.name] = choice
    measures = {item.name: plan.measure_for(item) for item in datasets}
    table = pd.concat(tables, ignore_index=True)
    result = Benchmark(table, measures, theirs, recommended, saved, runner.ran, runner.skipped)
    result.write(folder)
    for name in theirs:
        with replacing(folder / f"published-{file_name(name)}.csv") as scratch:
            write_csv(scratch, result.beside_published(name, published_measure(name)))
    return result


def _run(runner: Runner, dataset: DataSet) -> tuple[dict[str, Model], Iterator[Row]]:
    plan = runner.plan
    candidates, rules = plan.candidates_for(dataset), plan.rules_for(dataset)
    if isinstance(dataset, SeriesSet):
        return {}, runner.judge_series(dataset, candidates, rules)
    split = split_folder(dataset, plan.validation, plan.seed)
    models, rows = runner.train(dataset.name, split, candidates, rules)
    return models, iter(rows)


def _recommend(
    runner: Runner, dataset: DataSet, rows: pd.DataFrame, models: dict[str, Model], folder: Path
) -> Recommendation | None:
    """Choose on the validation files if they can tell, and save the choice.

    The dynamic threshold is never chosen, because a model file cannot hold it.
    """
    plan, summary = runner.plan, summarise(rows)
    measure = plan.measure_for(dataset)
    fit = (summary["method"] != RANDOM) & (summary["threshold"] != "dynamic") & ~summary["oracle"]
    summary = summary[fit & (summary["failed"] < summary["files"]) & summary[measure].notna()]
    validation, test = (summary[summary["split"] == name] for name in ("validation", "test"))
    config = folder / f"{file_name(dataset.name)}.yaml"
    for earlier in (config, config.with_suffix(".ckpt")):
        earlier.unlink(missing_ok=True)
    if summary.empty:
        return None
    best = ranked(validation if len(validation) else test, measure).iloc[0]
    method, threshold = best["method"], best["threshold"]
    tested = test.loc[(test["method"] == method) & (test["threshold"] == threshold), measure]
    candidate = next(item for item in plan.candidates_for(dataset) if item.name == method)
    choice = Recommendation(
        dataset.name,
        method,
        threshold,
        measure,
        float(best[measure]) if len(validation) else None,
        float(tested.iloc[0]) if len(tested) else None,
        config,
    )
    try:
        write_config(config, candidate, plan.seed, threshold)
        if isinstance(dataset, SeriesSet):
            if dataset.root is not None:
                return choice
            models = _fit_on_all(runner, dataset, candidate, Rule.parse(threshold))
        _save(models[method], threshold, config.with_suffix(".ckpt"))
    except InputError as error:
        return replace(choice, note=f"No model was saved: {error}")
    return replace(choice, model=config.with_suffix(".ckpt"))


def _fit_on_all(
    runner: Runner, dataset: SeriesSet, candidate: Candidate, rule: Rule
) -> dict[str, Model]:
    """Fit the chosen method on the normal rows of files that were each judged on their own."""
    parts = [Part(series.path, normal_only=True) for series in dataset.series]
    split = Split(spaced(tuple(parts), _MOST_FINAL_FILES), (), (), ())
    models, rows = runner.train(dataset.name, split, [candidate], (rule,))
    if not models:
        raise InputError(rows[0]["error"])
    return models


def _save(model: Model, threshold: str, path: Path) -> None:
    alarm = model.alarms[threshold]
    if not isinstance(alarm, Alarm):
        raise InputError(str(alarm))
    if model.fitted is None and not model.path.is_file():
        raise InputError("This model cannot be saved as plain data.")
    detector = copy(model.detector)
    detector.alarm_, detector.sensitivity = alarm, 1.0
    detector.save(path)


def write_config(path: Path, candidate: Candidate, seed: int, threshold: str) -> None:
    """Write a plan that runs one method with all its settings spelled out."""
    entry = {"method": candidate.method, "settings": candidate.create(seed).settings}
    try:
        text = yaml.safe_dump({"methods": [entry], "thresholds": [threshold]}, sort_keys=False)
    except yaml.YAMLError as error:
        raise InputError("Its settings hold an object, which is not plain data.") from error
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
