"""Detect: choose a file, see and correct how it was read, and run a method on it."""

from pathlib import Path
from typing import Any

from dash import ALL, Input, Output, State, dcc, html, set_props

from tsad.app import commands, forms, progress
from tsad.app.jobs import Job
from tsad.app.widgets import (
    button,
    choice,
    field,
    graph,
    hint,
    notice,
    problem,
    row,
    section,
    upload,
)
from tsad.app.wiring import Callbacks, address, desk, go
from tsad.app.workspace import RUNS, SAMPLES
from tsad.data.read_log import count
from tsad.detectors.settings import declared_settings
from tsad.errors import InputError
from tsad.io.reader import ReadOptions, column_names, read_groups
from tsad.report.charts import preview
from tsad.report.page import cell
from tsad.runs.batch import folder_names
from tsad.runs.sample import write_sample
from tsad.store.model_file import is_model_file
from tsad.store.run_tables import plain

on = Callbacks()

_COLUMNS = {
    "time_column": "Time column",
    "columns": "Channels",
    "label_column": "Label column",
    "group_by": "One series for each",
}
_LAYOUT = declared_settings(ReadOptions).keys() - _COLUMNS.keys()
_READING = {"role": "reading", "name": ALL}


def layout(query: dict[str, str]) -> list[Any]:
    name, files = query.get("file"), desk().workspace.files()
    model = query.get("model")
    listed = [*files, *filter(None, [name])]
    there = field(
        "Or a file in the app's folder",
        choice("files", listed, name, placeholder="choose"),
        wide=True,
    )
    data = section(
        "1. Choose a series",
        html.P(
            f"It will be scored with the model {model}."
            if model
            else "tsad finds the anomalies in it, with no labels and no tuning.",
            hidden=bool(name),
        ),
        row(upload("Drop a file here, or press to choose one", "dropped", "file-problem", True)),
        row(button("Take the sample", "sample", primary=name is None), there if listed else None),
        problem("file-problem"),
        hint("A table with a row for each moment: CSV, Parquet, Excel and others. Or a model."),
        dcc.Store(id="file", data=name),
        dcc.Store(id="model", data=model),
    )
    if name is not None:
        return [data, _reading_section(name), _method_section(name, model)]
    latest = desk().jobs.latest.get("detect")
    return [data, latest and section("The latest run", progress.panel("detect"))]


def _reading_section(name: str) -> Any:
    kept: dict[str, Any] = {"persistence": name, "persistence_type": "session"}
    guessed = kept | {"clearable": True, "placeholder": "as inferred"}
    offered = _column_options(desk().workspace.path(name), ReadOptions())
    columns = [
        field(label, choice(_id(key), offered[key], None, multi=key == "columns", **guessed))
        for key, label in _COLUMNS.items()
    ]
    others = []
    for key, declared in declared_settings(ReadOptions).items():
        if key in _LAYOUT:
            entry = forms.control(_id(key), declared, None, "as inferred", lazy=True, **kept)
            others.append(field(key.replace("_", " ").capitalize(), entry))
    return section(
        "2. Check how it was read",
        dcc.Loading(html.Div(id="preview"), delay_show=500, color="#1f5fa8"),
        html.Div(columns, className="form"),
        html.Details(
            [html.Summary("Delimiter, dates and more"), html.Div(others, className="form")]
        ),
        problem("reading-problem"),
    )


def _method_section(name: str, model: str | None) -> Any:
    kept: dict[str, Any] = forms.KEPT | {"persistence": name}
    normal = dcc.Input(
        id="train-rows", type="text", inputMode="numeric", placeholder="none", **kept
    )
    models = [*desk().workspace.models(), *filter(None, [model])]
    return section(
        "3. Find the anomalies",
        row(
            field("Method", forms.method_choice("method", **forms.KEPT), wide=True),
            field("Leading normal rows", normal),
            button("Detect", "detect", primary=model is None),
        ),
        problem("detect-problem"),
        html.Div(id="settings"),
        row(
            field(
                "Or use a model",
                choice("models", models, model, placeholder="choose, or drop one above"),
                wide=True,
            ),
            button("Score with the model", "score", primary=model is not None),
            dcc.Link("Train a model on this file", address("train", source=name)),
        ),
        problem("score-problem"),
        progress.panel("detect"),
    )


def _id(name: str) -> dict[str, str]:
    return {"role": "reading", "name": name}


def _column_options(path: Path, reading: ReadOptions) -> dict[str, dict[str, str]]:
    """A name that a command would misread is given by its column's number."""
    try:
        names = column_names(path, reading)
    except InputError:
        names = []
    columns = {
        str(index) if "," in name or name.lower() in ("", "none") else name: name
        for index, name in enumerate(names)
    }
    optional = ("time_column", "label_column")
    return {key: ({"none": "(none)"} if key in optional else {}) | columns for key in _COLUMNS}


def _reading(ids: list[dict[str, str]], values: list[Any]) -> ReadOptions:
    given = {id["name"]: value for id, value in zip(ids, values, strict=True) if value}
    for key in given.keys() & _LAYOUT:
        declared = declared_settings(ReadOptions)[key]
        if key == "missing":
            given[key] = given[key].split()
        elif str not in declared.types:
            given[key] = forms.typed(declared, given[key])
    return ReadOptions(**given)


def _open(file: str | None, model: str | None) -> None:
    go("detect", **{key: name for key, name in (("file", file), ("model", model)) if name})


@on(Input("dropped", "data"), State("file", "data"), State("model", "data"), errors="file-problem")
def take_upload(name: str, file: str | None, model: str | None) -> None:
    _open(*((file, name) if is_model_file(desk().workspace.path(name)) else (name, model)))


@on(Input("files", "value"), State("model", "data"))
def take_listed(name: str, model: str | None) -> None:
    _open(name, model)


@on(Input("sample", "n_clicks"), State("model", "data"), errors="file-problem")
def take_sample(_: int, model: str | None) -> None:
    path = desk().workspace.path(f"{SAMPLES}/pump.csv")
    _open(desk().workspace.name(path if path.exists() else write_sample(path)), model)


@on(
    Output("preview", "children"),
    Input(_READING, "value"),
    State(_READING, "id"),
    State("file", "data"),
    errors="reading-problem",
    initial=True,
)
def show_reading(values: list[Any], ids: list[dict[str, str]], name: str) -> list[Any]:
    path, reading = desk().workspace.path(name), _reading(ids, values)
    for key, options in _column_options(path, reading).items():
        listed = [{"value": value, "label": label} for value, label in options.items()]
        set_props(_id(key), {"options": listed})
    groups = read_groups(path, reading)
    recording = next(iter(groups.values()))
    size = f"{count(len(recording), 'row')} of {count(len(recording.channels), 'channel')}"
    if len(groups) > 1:
        size = f"{len(groups):,} series. The first has {size}"
    facts = [
        html.Span([html.Span(key.replace("_", " "), className="hint"), f" {cell(value)[:200]}"])
        for key, value in plain(recording.inferred).items()
        if key != "columns" and value not in (None, [], {})
    ]
    return [
        html.P([html.B(size), f": {cell(recording.channels[:12])}"]),
        html.P(facts, className="facts"),
        notice(recording.repairs),
        graph("preview-plot", preview(recording)),
    ]


@on(Output("settings", "children"), Input("method", "value"), initial=True)
def show_settings(method: str) -> Any:
    return forms.settings_form(method, **forms.KEPT)


@on(
    Input("detect", "n_clicks"),
    State("file", "data"),
    State(_READING, "id"),
    State(_READING, "value"),
    State("train-rows", "value"),
    State("method", "value"),
    *forms.SETTINGS,
    errors="detect-problem",
)
def detect(_: int, name: str, ids: Any, values: Any, normal: str, method: str, *form: Any) -> None:
    workspace, reading = desk().workspace, _reading(ids, values)
    file = workspace.path(name)
    out = workspace.name(workspace.unused(RUNS, folder_names([f"{file.stem}-{method}"])[0]))
    words = commands.command(
        "detect",
        workspace.name(file),
        out=out,
        method=method,
        set=forms.filled_in(method, *form),
        train_rows=forms.number("leading normal rows", normal, int, low=1),
        **commands.reading_options(reading),
    )
    link = ("Explore the result", address("explore", run=out))
    progress.start("detect", Job(f"{method} on {file.name}", [words], link))


@on(
    Input("score", "n_clicks"),
    State("file", "data"),
    State(_READING, "id"),
    State(_READING, "value"),
    State("models", "value"),
    errors="score-problem",
)
def score(_: int, name: str, ids: Any, values: Any, model: str | None) -> None:
    if model is None:
        raise InputError("Choose a model first, or drop a model file above.")
    workspace, reading = desk().workspace, commands.reading_options(_reading(ids, values))
    progress.start("detect", scoring_job(workspace.path(model), [workspace.path(name)], **reading))


def scoring_job(model: Path, files: list[Path], **options: Any) -> Job:
    """Score some files with a model, into a new run folder."""
    workspace, data = desk().workspace, files[0].stem if len(files) == 1 else files[0].parent.name
    out = workspace.name(workspace.unused(RUNS, folder_names([f"{data}-{model.stem}"])[0]))
    words = commands.command("score", *map(workspace.name, [model, *files]), out=out, **options)
    return Job(
        f"{model.name} on {data}", [words], ("Explore the result", address("explore", run=out))
    )
