"""Explore: a run's linked plots, which fetch full detail on zoom, and its downloads."""

from collections.abc import Iterator
from typing import Any

from dash import ALL, Input, Output, State, ctx, dcc, html
from dash.exceptions import PreventUpdate

from tsad.app import commands, progress
from tsad.app.jobs import Job, Words
from tsad.app.open_runs import OpenRun
from tsad.app.pages import aggregation, events
from tsad.app.widgets import (
    button,
    choice,
    download,
    field,
    graph,
    hint,
    notice,
    problem,
    repeat,
    row,
    section,
)
from tsad.app.wiring import Callbacks, address, desk, go, pressed
from tsad.report import wording
from tsad.report.figures import all_lanes, legend, overview, shown_lanes, surroundings
from tsad.types import Span

on = Callbacks()

_MOVES = {
    "Earlier": (-0.5, -0.5),
    "Later": (0.5, 0.5),
    "Zoom in": (0.25, -0.25),
    "Zoom out": (-0.5, 0.5),
    "Whole series": (-1e12, 1e12),
}
"""How far each end of the view moves, in widths of the view."""

_FEWEST_ROWS = 8
_MEASURED_ROWS = 300_000  # Longer runs are measured only in the report, to keep changes quick.


def layout(query: dict[str, str]) -> Any:
    names = desk().workspace.runs()
    name = query.get("run") or next(iter(names), None)
    if name is None:
        advice = html.P("Run a method on a series first. Its result will appear here.")
        link = dcc.Link("Go to Detect", "/detect", className="button primary")
        return section("Nothing to explore yet", advice, link)
    opened = desk().runs[name]
    run = opened.result
    title = html.Div([html.H1(run.recording.name), html.P(id="headline")], className="grow")
    others = field("Run", choice("runs", [*names, name], name), wide=True)
    files = ("scores.csv", "events.csv", "labels.csv", "report.html")
    return [
        row(title, others),
        notice([*wording.cautions(run), *run.insight.notes]),
        html.Div([_plot_section(opened), html.Aside(aggregation.panel(run))], className="split"),
        events.panel(),
        section(
            "Keep",
            row(
                button("Save to the run folder", "save", primary=True),
                button("Make a model", "make-model"),
                html.Span("Download", className="hint download"),
                *(download(file, address(f"download/{file}", run=name)) for file in files),
            ),
            problem("keep-problem"),
            html.Div(id="unsaved"),
            progress.panel(f"keep {name}"),
        ),
        dcc.Store(id="run", data=name),
        *(dcc.Store(id=store) for store in ("changed", "jump", "view")),
    ]


def _plot_section(opened: OpenRun) -> Any:
    lanes = all_lanes(opened.result)
    shown = shown_lanes(lanes)
    hidden = {f"{lane.group} {lane.name}": lane.name for lane in lanes if lane not in shown}
    more = choice("more-lanes", hidden, [], multi=True, placeholder="none")
    moves = [button(move, {"role": "move", "name": move}) for move in _MOVES]
    return html.Section(
        [
            html.Div(
                [hint(id="legend"), html.Div(moves, className="buttons")], className="bar small"
            ),
            problem("plot-problem"),
            graph("plot", _figure(opened, (0, len(opened.clock.at)), [])),
            html.Div(field("Further curves", more, wide=True), hidden=not hidden),
        ],
        id="series",
    )


def _figure(opened: OpenRun, span: Span, extra: list[str]) -> dict[str, Any]:
    lanes = all_lanes(opened.result)
    usual = shown_lanes(lanes)
    shown = [lane for lane in lanes if lane in usual or f"{lane.group} {lane.name}" in extra]
    return overview(opened.result, opened.clock, shown, span, points=1800)


@on(Input("runs", "value"))
def choose_run(name: str) -> None:
    go("explore", run=name)


@on(
    Output("plot", "figure"),
    Output("plot", "style"),
    Output("view", "data"),
    Input("plot", "relayoutData"),
    Input({"role": "move", "name": ALL}, "n_clicks"),
    Input("jump", "data"),
    Input("changed", "data"),
    Input("more-lanes", "value"),
    State("view", "data"),
    State("run", "data"),
    errors="plot-problem",
)
def draw(zoom: Any, _: Any, jump: Any, changed: Any, extra: Any, view: Any, name: str) -> Any:
    """``view`` remembers the rows on show, the last event's channel, and the change last drawn."""
    opened, cause = desk().runs[name], ctx.triggered_id
    rows = len(opened.clock.at)
    start, stop, channel, drawn = view or (0, rows, "", None)
    if cause == "plot":
        span = _dragged(opened, zoom or {})
        if span is None and changed == drawn:
            raise PreventUpdate
        start, stop = span or (start, stop)
    elif cause == "jump":
        event = opened.result.found[jump["event"]]
        (start, stop), channel = surroundings(event.view, rows), event.channels[0]
    elif isinstance(cause, dict):
        start, stop = _moved(start, stop, rows, *_MOVES[pressed()["name"]])
    start = max(min(start, rows - _FEWEST_ROWS), 0)
    stop = min(max(stop, start + _FEWEST_ROWS), rows)
    figure = _figure(opened, (start, stop), [*(extra or ()), f"channel {channel}"])
    return figure, {"height": figure["layout"]["height"]}, (start, stop, channel, changed)


def _dragged(opened: OpenRun, zoom: dict[str, Any]) -> Span | None:
    """The rows that plotly asks for, unless it only reports a new size."""
    if zoom.get("xaxis.autorange"):
        return 0, len(opened.clock.at)
    low, high = zoom.get("xaxis.range") or (zoom.get(f"xaxis.range[{end}]") for end in (0, 1))
    return None if low is None or high is None else opened.clock.rows(low, high)


def _moved(start: int, stop: int, rows: int, left: float, right: float) -> Span:
    width = min(round((stop - start) * (1 + right - left)), rows)
    first = min(max(start + round((stop - start) * left), 0), rows - width)
    return first, first + width


@on(
    Output("headline", "children"),
    Output("legend", "children"),
    Output("unsaved", "children"),
    Input("changed", "data"),
    Input({"role": "ended", "slot": ALL}, "data"),
    State("run", "data"),
    initial=True,
)
def describe(_: Any, __: Any, name: str) -> tuple[Any, Any, Any]:
    opened = desk().runs[name]
    run = opened.result
    headline = [html.B(wording.headline(run)), f", by {run.method}. "]
    if len(run.recording) <= _MEASURED_ROWS:
        headline.append(wording.measures_sentence(run))
    colours = [
        html.Span([html.Span(" ■ ", style={"color": colour}), meaning], className="nowrap")
        for meaning, colour in legend(run).items()
    ]
    words = commands.rerank(name, run)
    unsaved = [hint("The changes are in the downloads, but not yet saved."), repeat([words])]
    changed = words != commands.rerank(name, opened.saved)
    return headline, ["Drag to zoom. ", *colours], unsaved if changed else None


@on(
    Input("save", "n_clicks"),
    Input("make-model", "n_clicks"),
    State("run", "data"),
    errors="keep-problem",
)
def keep(_: Any, __: Any, name: str) -> None:
    workspace, opened = desk().workspace, desk().runs[name]
    folder = workspace.name(opened.folder)
    save = commands.rerank(folder, opened.result)
    if pressed() == "save":
        progress.start(f"keep {name}", Job("Saving", [save]))
        return
    workspace.check_settings(opened.result.settings)
    model = workspace.name(workspace.unused(folder, "model", ".ckpt"))

    def steps() -> Iterator[Words]:
        if save != commands.rerank(folder, opened.saved):
            yield save
        yield commands.command("export", folder, model=model)

    link = ("Download the model", address("file", path=model))
    progress.start(f"keep {name}", Job("Fitting a model on the normal rows", steps(), link))
