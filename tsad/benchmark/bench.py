"""The benchmark: methods x data sets x thresholds, and the model to use on each data set."""

from contextlib import closing, nullcontext
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from tsad.benchmark.candidates import Candidate
from tsad.benchmark.folder import check_bench_folder, write_benchmark
from tsad.benchmark.plan import Plan
from tsad.benchmark.results import Benchmark, Recommendation, as_table, choices
from tsad.benchmark.runner import Model, Runner
from tsad.benchmark.switching import run_switch
from tsad.datasets.discovery import DataSet, SeriesSet, check_apart, find_datasets, spaced
from tsad.datasets.folders import Folder
from tsad.datasets.splits import Part, Split, split_folder
from tsad.datasets.suites import published
from tsad.errors import InputError
from tsad.execution import Executor
from tsad.io.writing import file_name
from tsad.store.atomic import WriteError
from tsad.store.journal import JOURNAL, Journal
from tsad.store.locks import sole_writer
from tsad.thresholds.named import Rule

_MOST_FINAL_FILES = 32


def run_bench(
    plan: Plan, out: str | PathLike[str], executor: Executor | None = None, fresh: bool = False
) -> Benchmark:
    """Run a plan, and write its tables and recommended models into ``out``.

    Work that an earlier run into ``out`` finished is skipped, unless ``fresh``.
    """
    with sole_writer(out), Executor() if executor is None else nullcontext(executor) as running:
        return _run_bench(plan, Path(out), running, fresh)


def _run_bench(plan: Plan, folder: Path, executor: Executor, fresh: bool) -> Benchmark:
    datasets = find_datasets(plan.data, plan.suites, plan.limit)
    check_apart(folder, datasets)
    check_bench_folder(folder, [item.name for item in datasets])
    if untested := [item for item in datasets if isinstance(item, Folder) and not item.test]:
        raise InputError(f"{untested[0].name} has no labelled files in test/ to measure on.")
    if plan.switch and not (plan.validation and all(isinstance(d, Folder) for d in datasets)):
        raise InputError("The switch needs folders with test/, and a validation share above 0.")
    suites = {d.name: d for d in datasets if isinstance(d, SeriesSet) and d.root}
    theirs = {name: published(d.root, name) for name, d in suites.items() if d.root}
    tables, recommended, saved, switches = [], {}, {}, {}
    with closing(Journal(folder / JOURNAL, fresh)) as journal:
        runner = Runner(plan, executor, journal, folder / "models")
        for dataset in datasets:
            models, table = _run(runner, dataset)
            if choice := _recommend(runner, dataset, table, models, folder / "recommended"):
                recommended[dataset.name] = choice
            if plan.switch and isinstance(dataset, Folder):
                table, switched = run_switch(runner, dataset, table, models, folder / "switch")
                if switched is not None:
                    switches[dataset.name] = switched
            tables.append(table)
            saved[dataset.name] = {name: m.path for name, m in models.items() if m.path.is_file()}
    result = Benchmark(
        rows=pd.concat(tables, ignore_index=True),
        measures={item.name: plan.measure_for(item) for item in datasets},
        published={name: table for name, table in theirs.items() if table is not None},
        recommended=recommended,
        models=saved,
        switches=switches,
        collections={name: {s.name: s.collection for s in d.series} for name, d in suites.items()},
        ran=runner.ran,
        skipped=runner.skipped,
    )
    write_benchmark(result, folder)
    return result


def _run(runner: Runner, dataset: DataSet) -> tuple[dict[str, Model], pd.DataFrame]:
    plan = runner.plan
    candidates, rules = plan.candidates_for(dataset), plan.rules_for(dataset)
    if isinstance(dataset, SeriesSet):
        return {}, as_table(dataset.name, runner.judge_series(dataset, candidates, rules))
    split = split_folder(dataset, plan.validation, plan.seed)
    models, rows = runner.train(dataset.name, split, candidates, rules)
    return models, as_table(dataset.name, rows)


def _recommend(
    runner: Runner, dataset: DataSet, rows: pd.DataFrame, models: dict[str, Model], folder: Path
) -> Recommendation | None:
    """Choose on the validation files if they can tell, and save the choice."""
    plan = runner.plan
    measure = plan.measure_for(dataset)
    validation, test = (choices(rows, split, measure) for split in ("validation", "test"))
    config, model = (folder / f"{file_name(dataset.name)}.{end}" for end in ("yaml", "ckpt"))
    suite = isinstance(dataset, SeriesSet) and dataset.root is not None
    options = validation if len(validation) else test
    if options.empty or (suite and len(options) == 1):
        _remove(config, model)
        return None
    method, threshold, figure = options.iloc[0][["method", "threshold", measure]]
    tested = test.loc[(test["method"] == method) & (test["threshold"] == threshold), measure]
    candidate = next(item for item in plan.candidates_for(dataset) if item.name == method)
    choice = Recommendation(
        dataset.name,
        method,
        threshold,
        measure,
        validation=float(figure) if len(validation) else None,
        test=float(tested.iloc[0]) if len(tested) else None,
        config=config,
        oracle=validation.empty and len(options) > 1,
    )
    outdated = [config, model]
    try:
        candidate.write(config, plan.seed, comment=str(choice))
        outdated = [model]
        if suite:  # Its series have nothing in common that one model could learn.
            _remove(model)
            return choice
        if isinstance(dataset, SeriesSet):
            models = _fit_on_all(runner, dataset, candidate, Rule.parse(threshold))
        models[method].under(threshold).save(model)
    except WriteError:
        raise
    except InputError as error:
        _remove(*outdated)
        return replace(choice, note=f"No model was saved: {error}")
    return replace(choice, model=model)


def _remove(*paths: Path) -> None:
    """An earlier run's recommendation must not pass for this one's."""
    for path in paths:
        path.unlink(missing_ok=True)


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
