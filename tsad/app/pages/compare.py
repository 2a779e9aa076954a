"""Compare: trained models in order of merit, the dynamic switch, and the auto run."""

from pathlib import Path
from typing import Any

import pandas as pd
from dash import ALL, Input, Output, State, dcc, html

from tsad.app import forms, plans, progress
from tsad.app.jobs import Job
from tsad.app.pages import detect
from tsad.app.widgets import (
    button,
    choice,
    download,
    field,
    graph,
    hint,
    notice,
    problem,
    row,
    section,
    table,
)
from tsad.app.wiring import Callbacks, address, desk, go, pressed
from tsad.app.workspace import EXPERIMENTS
from tsad.benchmark.candidates import RANDOM, Candidate
from tsad.benchmark.folder import REPORT
from tsad.benchmark.results import Benchmark, ranked
from tsad.datasets.discovery import find_datasets
from tsad.datasets.folders import Folder
from tsad.errors import InputError
from tsad.io.writing import file_name
from tsad.metrics.named import MEASURES
from tsad.report.charts import ranked_bars

on = Callbacks()

_CHOSEN = "best on validation"
_ALSO_SHOWN = ("composite_f1", "vus_pr", "point_precision", "event_recall")


def layout(query: dict[str, str]) -> list[Any]:
    workspace = desk().workspace
    names = workspace.experiments()
    name = query.get("experiment") or next(iter(names), None)
    if name is None:
        advice = html.P("Train some models first, or start an auto run below.")
        link = dcc.Link("Go to Train", "/train", className="button primary")
        return [section("Nothing to compare yet", advice, link), _auto_run_section()]
    result = Benchmark.read(workspace.path(name))
    first, measure = next(iter(result.measures.items()))
    thresholds = [_CHOSEN, *result.summary["threshold"]]
    return [
        section(
            "Models, the best on top",
            row(
                field(
                    "Experiment",
                    choice("experiment", [*names, name], name),
                    wide=True,
                ),
                field("Data set", choice("compared-set", list(result.measures), first), wide=True),
                field("Measure", choice("measure", MEASURES, measure)),
                field("Threshold", choice("threshold", thresholds, _CHOSEN)),
            ),
            problem("compare-problem"),
            progress.panel("detections"),
            html.Div(id="ranking"),
        ),
        section(
            "Dynamic switch",
            hint(
                "A small classifier learns from the validation files which model to use on a file."
            ),
            html.Div(id="switched"),
            row(button("Train and test the switch", "switch")),
            problem("switch-problem"),
            progress.panel("switch"),
        ),
        _auto_run_section(),
    ]


def _auto_run_section() -> Any:
    folders = desk().workspace.data_folders()
    usual = next(iter([*desk().workspace.data_sets(), *folders]), None)
    methods = forms.method_choice("auto-methods", [], multi=True, placeholder="a quick selection")
    return section(
        "Auto run",
        hint("Tries each method and threshold on a folder of labelled data, and keeps the best."),
        row(
            field(
                "Folder", choice("auto-folder", folders, usual, placeholder="none yet"), wide=True
            ),
            field("Methods", methods, wide=True),
            button("Start the auto run", "auto-run"),
        ),
        problem("auto-problem"),
        progress.panel("auto"),
    )


@on(Input("experiment", "value"))
def choose_experiment(name: str) -> None:
    go("compare", experiment=name)


@on(
    Output("ranking", "children"),
    Output("switched", "children"),
    Input("compared-set", "value"),
    Input("measure", "value"),
    Input("threshold", "value"),
    progress.ended("switch"),
    State("experiment", "value"),
    errors="compare-problem",
    initial=True,
)
def show_ranking(data: str, measure: str, threshold: str, _: Any, name: str) -> tuple[Any, Any]:
    folder = desk().workspace.path(name)
    result = Benchmark.read(folder)
    rows = result.ranking(measure)
    rows = rows[(rows["dataset"] == data) & (rows["threshold"] == threshold)]
    rows = ranked(result.leaders(data), measure) if threshold == _CHOSEN else rows
    failed = result.failures[result.failures["dataset"] == data].drop_duplicates("method")
    bars = dict(zip(rows["method"], rows[measure].fillna(0), strict=True))
    ranking = [
        _recommendation(result, data, folder),
        notice(
            [f"{item.method} failed on {item.file}: {item.error}" for item in failed.itertuples()]
        ),
        _table(rows, measure, result.models.get(data, {}), "Models"),
        hint("Means over the test files. The model random shows what chance alone would get."),
        graph("bars", ranked_bars(bars, measure, faint=[RANDOM])),
    ]
    if (switched := result.switches.get(data)) is None:
        return ranking, None
    link = switched.model and row(_file("Download the switch", switched.model))
    return ranking, [_table(ranked(switched.table, measure), measure, {}, "The switch"), link]


def _recommendation(result: Benchmark, data: str, folder: Path) -> Any:
    best = result.recommended.get(data)
    return row(
        html.P([html.B("Use "), str(best)] if best else [], className="grow"),
        best and best.model and _file("Download this model", best.model),
        _file("Download the report", folder / REPORT) if (folder / REPORT).is_file() else None,
    )


def _table(rows: pd.DataFrame, measure: str, models: dict[str, Path], name: str) -> Any:
    others = [name for name in _ALSO_SHOWN if name != measure]
    cells = [
        [
            place,
            html.B(item["method"]) if place == 1 else item["method"],
            item["threshold"],
            html.B(_figure(item[measure])),
            *(_figure(item[name]) for name in others),
            _actions(item["method"], models[item["method"]]) if item["method"] in models else "",
        ]
        for place, item in enumerate(rows.to_dict("records"), 1)
    ]
    return table(["#", "model", "threshold", measure, *others, "use"], cells, name)


def _actions(method: str, model: Path) -> Any:
    look = button(
        "Detections", {"role": "detections", "name": method}, label=f"Detections of {method}"
    )
    return html.Div([look, _file("Model", model)], className="buttons")


@on(
    Input({"role": "detections", "name": ALL}, "n_clicks"),
    State("compared-set", "value"),
    State("experiment", "value"),
    errors="compare-problem",
)
def show_detections(_: Any, data: str, name: str) -> None:
    """Score the files that a model was tested on."""
    workspace, method = desk().workspace, pressed()["name"]
    result = Benchmark.read(folder := workspace.path(name))
    if not (folder / plans.PLAN).is_file():
        raise InputError(f"{name} was not made here; score a file with its model under Detect.")
    plan = plans.read_plan(workspace, folder / plans.PLAN)
    rows = result.rows[(result.rows["dataset"] == data) & (result.rows["split"] == "test")]
    tested = {file.partition(" (")[0] for file in rows["file"]} | set(rows["file"])
    files = [
        workspace.path(file)
        for found in find_datasets([workspace.path(path) for path in plan.data], plan.suites)
        if isinstance(found, Folder) and found.name == data
        for file in found.test
        if file.name in tested
    ]
    if not files:
        raise InputError(f"The test files of {data} are no longer there.")
    model = workspace.path(result.models[data][method])
    progress.start("detections", detect.scoring_job(model, files))


def _figure(value: float) -> str:
    return "" if pd.isna(value) else f"{value:.3f}"


def _file(text: str, path: Path) -> Any:
    return download(text, address("file", path=desk().workspace.name(path)))


@on(
    Input("switch", "n_clicks"),
    State("experiment", "value"),
    State("measure", "value"),
    errors="switch-problem",
)
def train_switch(_: int, name: str, measure: str) -> None:
    workspace = desk().workspace
    desk().jobs.require_idle("train")
    if not (workspace.path(name) / plans.PLAN).is_file():
        raise InputError(f"{name} was not made here; add --switch to the tsad bench that made it.")
    words = plans.bench(workspace, workspace.path(name) / plans.PLAN, measure=measure, switch=True)
    progress.start("switch", Job("The switch", [words]))


@on(
    Input("auto-run", "n_clicks"),
    State("auto-folder", "value"),
    State("auto-methods", "value"),
    errors="auto-problem",
)
def auto_run(_: int, data: str | None, methods: list[str]) -> None:
    workspace = desk().workspace
    if data is None:
        raise InputError(
            "Copy labelled data into the app's folder, or make the sample under Train."
        )
    desk().jobs.require_idle("auto")
    folder = workspace.unused(EXPERIMENTS, f"auto-{file_name(workspace.path(data).name)}")
    plans.write_plan(workspace, folder / plans.PLAN, data, map(Candidate.parse, methods or ()))
    link = ("Show the ranking", address("compare", experiment=workspace.name(folder)))
    words = plans.bench(workspace, folder / plans.PLAN, jobs=None)
    progress.start("auto", Job(f"The auto run on {data}", [words], link))
