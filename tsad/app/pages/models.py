"""Train's list of models: add, change, remove, import and export them."""

from typing import Any

from dash import ALL, Input, Output, State, dcc, html, set_props

from tsad.app import forms, plans, progress
from tsad.app.widgets import button, download, field, hint, problem, row, section, table, upload
from tsad.app.wiring import Callbacks, address, desk, pressed
from tsad.benchmark.candidates import Candidate
from tsad.errors import InputError
from tsad.report.page import cell

on = Callbacks()

CHOSEN = {"role": "chosen", "name": ALL}
"""The tick boxes. Each one's value holds its model's name, or nothing."""


def panel() -> Any:
    name = dcc.Input(id="model-name", type="text", placeholder="as the method")
    return section(
        "2. List the models",
        html.Div(_listing(), id="models"),
        problem("list-problem"),
        html.H3("Add a model"),
        row(
            field("Method", forms.method_choice("model-method", "fc_ae"), wide=True),
            field("Name", name),
            button("Add to the list", "add-model"),
            html.Span(className="grow"),
            upload("Import a list", "imported", "list-problem"),
        ),
        problem("model-problem"),
        html.Div(id="model-settings"),
        dcc.Store(id="editing"),
    )


def _listing() -> Any:
    models = plans.read_models(desk().workspace).values()
    if not models:
        return hint("The list is empty. Add a model below, or import a list.")
    export = download("Export the list", address("file", path=plans.MODELS))
    return table(
        ("Model", "Method", "Settings", html.Div(export, className="end")),
        map(_cells, models),
        "Models",
    )


def _cells(model: Candidate) -> list[Any]:
    name = model.name
    actions = [
        button(text, {"role": text, "name": name}, label=f"{text} {name}")
        for text in ("Change", "Remove")
    ]
    return [
        dcc.Checklist([name], [name], id={"role": "chosen", "name": name}, **forms.KEPT),
        model.method,
        cell(model.settings) or hint("defaults"),
        html.Div(actions, className="buttons end"),
    ]


def _refresh() -> None:
    set_props("models", {"children": _listing()})


@on(
    Output("model-settings", "children"),
    Output("add-model", "children"),
    Input("model-method", "value"),
    Input("editing", "data"),
    errors="model-problem",
    initial=True,
)
def show_form(method: str, editing: str | None) -> tuple[Any, str]:
    model = plans.read_models(desk().workspace).get(editing or "")
    given = model.settings if model and model.method == method else None
    action = f"Change {editing}" if model else "Add to the list"
    return forms.settings_form(method, given, open=given is not None), action


@on(
    Input("add-model", "n_clicks"),
    State("model-name", "value"),
    State("editing", "data"),
    State("model-method", "value"),
    *forms.SETTINGS,
    errors="model-problem",
)
def add(_: int, name: str | None, editing: str | None, method: str, *form: Any) -> None:
    workspace = desk().workspace
    model = Candidate((name or "").strip() or method, method, forms.filled_in(method, *form))
    if editing not in (None, model.name):
        _remove(editing)
    plans.add_models(workspace, [model], over=editing == model.name)
    set_props("model-name", {"value": ""})
    if editing is not None:
        set_props("editing", {"data": None})
    _refresh()


@on(Input({"role": "Change", "name": ALL}, "n_clicks"), errors="list-problem")
def edit(_: Any) -> None:
    name = pressed()["name"]
    if model := plans.read_models(desk().workspace).get(name):
        set_props("model-method", {"value": model.method})
        set_props("model-name", {"value": name})
        set_props("editing", {"data": name})


@on(Input({"role": "Remove", "name": ALL}, "n_clicks"), errors="list-problem")
def remove(_: Any) -> None:
    _remove(pressed()["name"])
    _refresh()


def _remove(name: str | None) -> None:
    models = plans.read_models(desk().workspace).values()
    plans.write_models(desk().workspace, [model for model in models if model.name != name])


@on(Input("imported", "data"), errors="list-problem")
def import_list(name: str) -> None:
    workspace = desk().workspace
    try:
        listed = plans.read_plan(workspace, name).methods
    finally:
        workspace.path(name).unlink(missing_ok=True)
    if not listed:
        raise InputError("That file lists no models under methods:.")
    known = plans.read_models(workspace).values()
    plans.add_models(workspace, [model for model in listed if model not in known])
    _refresh()


@on(progress.ended("train"), errors="list-problem")
def show_tuned(_: Any) -> None:
    _refresh()
