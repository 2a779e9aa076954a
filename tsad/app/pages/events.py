"""Explore's table of events: jump to one, see its nearest normal match, and mark it."""

from typing import Any

from dash import ALL, Input, Output, State, ctx, dcc, html, set_props

from tsad.app.widgets import button, hint, problem, row, section, table
from tsad.app.wiring import Callbacks, desk, pressed
from tsad.report import wording
from tsad.report.page import cell
from tsad.report.sketches import compare
from tsad.store.run import Run
from tsad.store.run_folder import write_marks

on = Callbacks()

_PAGE = 10
_HEAD = ("#", "When", "Kind", "Score", "Channels", "The event", "Nearest normal match", "Mark")
_MARKS = {"Real": True, "False": False}


def panel() -> Any:
    pager = row(button("Stronger", "stronger"), button("Weaker", "weaker"))
    return section(
        "Events",
        html.Div(id="events"),
        problem("events-problem"),
        html.Div(pager, id="pager", hidden=True),
        dcc.Store(id="first-event", data=0),
    )


@on(
    Output("events", "children"),
    Output("first-event", "data"),
    Output("pager", "hidden"),
    Input("changed", "data"),
    Input("stronger", "n_clicks"),
    Input("weaker", "n_clicks"),
    State("first-event", "data"),
    State("run", "data"),
    errors="events-problem",
    initial=True,
)
def show_events(_: Any, __: Any, ___: Any, first: int, name: str) -> tuple[Any, int, bool]:
    run = desk().runs[name].result
    total = len(run.found)
    if not total:
        advice = "No score passes the threshold. Raise the sensitivity to see weaker candidates."
        return html.P(advice), 0, True
    first = {"stronger": first - _PAGE, "weaker": first + _PAGE}.get(ctx.triggered_id, 0)
    first = min(max(first, 0), (total - 1) // _PAGE * _PAGE)
    listed = wording.entries(run, first, _PAGE)
    place = f": {first + 1:,} to {first + len(listed):,} of {total:,}" * (total > _PAGE)
    advice = (
        f"Strongest first{place}. "
        "Press a number to zoom there. Marks are saved at once, and can weigh the members."
    )
    rows = table(_HEAD, (_cells(run, entry) for entry in listed))
    return [hint(advice), rows], first, total <= _PAGE


def _cells(run: Run, entry: wording.Entry) -> list[Any]:
    event, index, pictures = entry.event, entry.number - 1, compare(run, entry.event)
    about: Any = {"data-jump": str(index), "aria-label": f"Zoom to event {entry.number}"}
    marks = [button(text, _mark_id(index, text), **_mark_state(entry, text)) for text in _MARKS]
    return [
        html.Button(entry.number, **about),
        html.Div([entry.start, html.Div(entry.length, className="hint")], className="nowrap"),
        html.Span(event.kind, className="kind", title=wording.KIND_MEANINGS[event.kind]),
        cell(event.score),
        [cell(event.channels), html.Div(f"seen by {cell(event.members[:3])}", className="hint")],
        html.Img(src=pictures.event, alt=f"Event {entry.number}", width=200),
        html.Img(src=pictures.match, alt="Its nearest normal match", width=200)
        if pictures.match
        else hint("No normal stretch nearby is this long."),
        html.Div(marks, className="buttons"),
    ]


def _mark_id(event: Any, text: Any) -> dict[str, Any]:
    return {"role": "mark", "event": event, "as": text}


def _mark_state(entry: wording.Entry, text: str) -> dict[str, Any]:
    return {
        "aria-label": f"Mark event {entry.number} as {text.lower()}",
        "aria-pressed": "true" if entry.verdict is _MARKS[text] else "false",
    }


@on(Input(_mark_id(ALL, ALL), "n_clicks"), State("run", "data"), errors="events-problem")
def mark(_: Any, name: str) -> None:
    """Pressing a mark again takes it back."""
    cause, opened = pressed(), desk().runs[name]
    index, real = cause["event"], _MARKS[cause["as"]]
    with opened.lock:
        again = any(entry.verdict is real for entry in wording.entries(opened.result, index, 1))
        marked = opened.result.mark(index, None if again else real)
        write_marks(marked, opened.folder)
        opened.result = marked
    (entry,) = wording.entries(marked, index, 1)
    for text in _MARKS:
        set_props(_mark_id(index, text), _mark_state(entry, text))
