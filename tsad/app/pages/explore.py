"""Explore: the review screen of a run, its re-ranking and its downloads."""

import time
from typing import Any

from dash import ALL, Input, Output, State, dcc, html, set_props

from tsad.app import commands, progress
from tsad.app.jobs import Job
from tsad.app.pages import aggregation, fleet
from tsad.app.widgets import (
    button,
    choice,
    download,
    field,
    hint,
    notice,
    problem,
    repeat,
    row,
    section,
)
from tsad.app.wiring import Callbacks, address, desk, go, pressed
from tsad.app.workspace import is_fleet
from tsad.report import wording
from tsad.runs.learning import unlearned

on = Callbacks()

_FILES = ("scores.csv", "events.csv", "labels.csv", "report.html")


def layout(query: dict[str, str]) -> Any:
    workspace = desk().workspace
    fleets = workspace.fleets()
    names = [*fleets, *workspace.runs()]
    name = query.get("run") or ("." if "." in names else workspace.newest(names))
    if name is None:
        advice = html.P("Run a method on a series first. Its result will appear here.")
        link = dcc.Link("Go to Detect", "/detect", className="button primary")
        return [html.H1("Explore"), section("Nothing to explore yet", advice, link)]
    labels = {key: workspace.root.name if key == "." else key for key in [*names, name]}
    others = field("Run", choice("runs", labels, name), wide=True)
    if is_fleet(folder := workspace.path(name)):
        return [_heading(folder.name, others), *fleet.overview(folder)]
    run = desk().runs[name].result
    parent = next((key for key in fleets if workspace.root / key in folder.parents), None)
    back = parent and dcc.Link("All series", address("explore", run=parent), className="button")
    screen: Any = {"data-run": name}
    return [
        _heading(run.recording.name, back, others),
        notice(wording.cautions(run)),
        html.Div(id="review", **screen),
        aggregation.panel(run),
        section(
            "Keep",
            row(
                button("Save to the run folder", "save", primary=True),
                button("Make a model", "make-model"),
                html.Span("Download", className="hint download"),
                *(download(file, address(f"download/{file}", run=name)) for file in _FILES),
            ),
            problem("keep-problem"),
            html.Div(id="unsaved"),
            progress.panel(f"keep {name}"),
        ),
        *map(hint, run.insight.notes),
        dcc.Store(id="run", data=name),
        *(dcc.Store(id=store) for store in ("changed", "reviewed")),
    ]


def _heading(title: str, *others: Any) -> Any:
    return html.Div([html.H1(title, className="grow"), *others], className="heading")


@on(Input("runs", "value"))
def choose_run(name: str) -> None:
    go("explore", run=name)


@on(
    Output("unsaved", "children"),
    Input("changed", "data"),
    Input("reviewed", "data"),
    Input({"role": "ended", "slot": ALL}, "data"),
    State("run", "data"),
    initial=True,
)
def describe(_: Any, __: Any, ___: Any, name: str) -> Any:
    opened = desk().runs[name]
    if not opened.unsaved:
        return None
    learned = hint("Then learn from the marks: ", html.Code("tsad.open_run(DIR).learn().save(DIR)"))
    return [
        repeat([commands.rerank(name, unlearned(opened.result))]),
        opened.result.learned and learned,
    ]


@on(
    Input("save", "n_clicks"),
    Input("make-model", "n_clicks"),
    State("run", "data"),
    errors="keep-problem",
)
def keep(_: Any, __: Any, name: str) -> None:
    if pressed() == "save":
        desk().runs[name].save()
    else:
        progress.start(f"keep {name}", model_job(name))
    set_props("changed", {"data": time.time()})


def model_job(name: str) -> Job:
    """Fit a model on a run as the page shows it, which saves the run first."""
    workspace, opened = desk().workspace, desk().runs[name]
    workspace.check_settings(opened.result.settings)
    if opened.unsaved:
        opened.save()
    folder = workspace.name(opened.folder)
    model = workspace.name(workspace.unused(folder, "model", ".ckpt"))
    words = commands.command("export", folder, model=model)
    return Job("Fitting a model on the normal rows", [words], *model_links(model))


def model_links(model: str) -> tuple[tuple[str, str], tuple[str, str]]:
    download = ("Download the model", address("file", path=model))
    return download, ("Score a file with it", address("detect", model=model))
