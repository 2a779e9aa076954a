"""The panel that follows a job: its progress, its loss curves, Cancel, and its commands."""

import time
from typing import Any

from dash import MATCH, Input, Output, State, ctx, dcc, html, no_update, set_props

from tsad.app.jobs import Job
from tsad.app.widgets import button, download, graph, notice, repeat
from tsad.app.wiring import Callbacks, desk
from tsad.errors import InputError
from tsad.report.charts import loss_curves

on = Callbacks()


def _id(role: str, slot: Any = MATCH) -> dict[str, Any]:
    return {"role": role, "slot": slot}


def ended(slot: str) -> Input:
    """Fires when a job ends while its panel is on show."""
    return Input(_id("ended", slot), "data")


def panel(slot: str) -> Any:
    status = html.Div(id=_id("status", slot), className="grow", role="status")
    return html.Div(
        [
            html.Div([status, button("Cancel", _id("cancel", slot), hidden=True)], className="bar"),
            html.Div(id=_id("losses", slot)),  # Even an empty graph would load the library.
            html.Div(id=_id("commands", slot)),
            dcc.Interval(id=_id("tick", slot), interval=500, max_intervals=0),
            *(dcc.Store(id=_id(role, slot)) for role in ("started", "cancelled", "ended", "shown")),
        ],
        className="job",
    )


def start(slot: str, job: Job) -> None:
    desk().jobs.start(slot, job)
    set_props(_id("started", slot), {"data": time.time()})


@on(Output(_id("cancelled"), "data"), Input(_id("cancel"), "n_clicks"))
def cancel(clicks: int | None) -> Any:
    """Apart from ``follow``, since Dash drops a call that waits when the next tick comes."""
    if clicks and (job := desk().jobs.latest.get(ctx.triggered_id["slot"])):
        job.cancel()
    return clicks


@on(
    Output(_id("status"), "children"),
    Output(_id("cancel"), "hidden"),
    Output(_id("tick"), "max_intervals"),
    Output(_id("ended"), "data"),
    Output(_id("shown"), "data"),
    Input(_id("tick"), "n_intervals"),
    Input(_id("started"), "data"),
    State(_id("tick"), "id"),
    State(_id("shown"), "data"),
    initial=True,
)
def follow(ticks: int | None, started: Any, tick: Any, shown: Any) -> Any:
    """Each answer allows one more tick, so a busy server is never asked twice at once."""
    slot = tick["slot"]
    job = desk().jobs.latest.get(slot)
    if job is None:
        return no_update
    running, status = job.state == "running", _status(job)
    curves = {name: list(values) for name, values in list(job.curves.items())}
    now = [f"{id(job)} {len(job.commands)}", f"{id(job)} {sum(map(len, curves.values()))}"]
    if not shown or shown[0] != now[0]:
        set_props(_id("commands", slot), {"children": repeat(job.commands, _plans(job))})
    if not shown or shown[1] != now[1]:
        chart = graph(_id("loss chart", slot), loss_curves(curves)) if curves else None
        set_props(_id("losses", slot), {"children": chart})
    watched = ticks or started
    end = time.time() if watched and not running else no_update
    return status, not running, (ticks or 0) + running, end, now


def _status(job: Job) -> list[Any]:
    title, warnings = html.B(job.title), notice(list(dict.fromkeys(job.warnings))[-5:])
    if job.state == "running":
        done, total = map(str, job.progress) if job.progress else (None, None)
        bar = html.Progress(value=done, max=total, title=job.title)
        return [html.P([title, f": {job.message}"]), bar, warnings]
    if job.state == "cancelled":
        return [html.P([title, " was cancelled."])]
    if job.state == "failed":
        return [html.P([title, f" failed: {job.message}"], className="problem")]
    links = [_link(*link) for link in (job.link, job.then) if link]
    return [html.P([html.Span([title, " is done."]), *links], className="bar"), warnings]


def _link(text: str, href: str) -> Any:
    is_file = href.startswith("/file")
    return download(text, href) if is_file else dcc.Link(text, href, className="button primary")


def _plans(job: Job) -> dict[str, str]:
    names = [words[words.index("--config") + 1] for words in job.commands if "--config" in words]
    try:
        return {name: desk().workspace.path(name).read_text(encoding="utf-8") for name in names}
    except (OSError, InputError):
        return {}
