"""The review screen's one route: it does what the user asked for, and answers with the screen.

A request names rows, never an event's rank, so a tab that is out of date cannot mark another event.
"""

from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import flask

from tsad.app import forms, review_view
from tsad.app.open_runs import OpenRun
from tsad.app.review_view import View
from tsad.app.wiring import desk, sentence
from tsad.data.read_log import count
from tsad.errors import InputError
from tsad.runs.learning import suggest
from tsad.store.marks import Marks
from tsad.types import Span

routes = flask.Blueprint("review", __name__)

_MOVES = {
    "earlier": (-0.5, -0.5),
    "later": (0.5, 0.5),
    "in": (0.25, -0.25),
    "out": (-0.5, 0.5),
    "whole": (-1e12, 1e12),
}
"""How far each end of the view moves, in widths of the view."""

_Action = Callable[[OpenRun, View, dict[str, Any]], str | None]
_ACTIONS: dict[str, _Action] = {"show": lambda *_: None}


def _action(function: _Action) -> _Action:
    """An action changes the run or the view, and may return a sentence on what it did."""
    _ACTIONS[function.__name__] = function
    return function


@routes.post("/review")
def review() -> dict[str, Any]:
    asked: Any = flask.request.get_json(silent=True)
    try:
        opened = desk().runs[str(asked["run"])]
        with opened.lock:
            series = f"{opened.clock.text(0)} {len(opened.clock.at)}"
            if asked.get("series", series) != series:
                raise InputError("This folder now holds another series; reload the page.")
            view = _view(opened, asked.get("view") or {})
            said = _ACTIONS[asked["do"]](opened, view, asked)
            screen = review_view.render(opened, view)
    except Exception as error:
        return {"problem": sentence(error)}
    return screen | {"view": asdict(view), "series": series, "said": said or ""}


def _view(opened: OpenRun, given: dict[str, Any]) -> View:
    spans = {
        key: _span(opened, given[key]) for key in ("rows", "chosen", "replaces") if given.get(key)
    }
    fields: dict[str, Any] = {"rows": (0, len(opened.clock.at))} | given | spans
    return View(**fields)


def _span(opened: OpenRun, given: Any) -> Span:
    start, stop = map(int, given)
    if not 0 <= start < stop <= len(opened.clock.at):
        raise InputError("There are no rows there.")
    return start, stop


def _name(opened: OpenRun, span: Span) -> str:
    numbers = [n for n, event in enumerate(opened.result.found, 1) if event.span == span]
    return f"Event {numbers[0]}" if numbers else f"The stretch from {opened.clock.text(span[0])}"


@_action
def follow(opened: OpenRun, view: View, asked: dict[str, Any]) -> None:
    """Open a link. If the events have changed since it was made, its times count."""
    found, clock, number = opened.result.found, opened.clock, str(asked.get("event", ""))
    if number.isdecimal() and 0 < int(number) <= len(found):
        view.choose(opened.result, found[int(number) - 1].span)
    if asked.get("from") or asked.get("to"):
        try:
            zoom(opened, view, asked)
        except InputError:
            view.rows = 0, len(clock.at)
        if view.chosen and (view.chosen[1] <= view.rows[0] or view.chosen[0] >= view.rows[1]):
            view.chosen = None


@_action
def zoom(opened: OpenRun, view: View, asked: dict[str, Any]) -> None:
    clock = opened.clock
    ends = zip((asked.get("from"), asked.get("to")), clock.place([0, len(clock.at)]), strict=True)
    view.show(clock.rows(*(end if at in (None, "") else at for at, end in ends)), len(clock.at))


@_action
def move(opened: OpenRun, view: View, asked: dict[str, Any]) -> None:
    (start, stop), (left, right), rows = view.rows, _MOVES[asked["to"]], len(opened.clock.at)
    width = min(round((stop - start) * (1 + right - left)), rows)
    first = min(max(start + round((stop - start) * left), 0), rows - width)
    view.show((first, first + width), rows)


@_action
def choose(opened: OpenRun, view: View, asked: dict[str, Any]) -> None:
    view.choose(opened.result, _span(opened, asked["span"]) if asked.get("span") else None)


@_action
def step(opened: OpenRun, view: View, asked: dict[str, Any]) -> str | None:
    spans, by = [event.span for _, event in view.listed(opened.result)], int(asked["by"])
    if not spans:
        return "The list is empty."
    at = spans.index(view.chosen) + by if view.chosen in spans else min(by, 0)
    view.choose(opened.result, spans[at % len(spans)])
    return None


@_action
def useful(opened: OpenRun, view: View, asked: dict[str, Any]) -> str:
    if (span := suggest(opened.result)) is None:
        return "Every event and near miss has a verdict."
    view.choose(opened.result, span)
    return f"{_name(opened, span)} is the one whose verdict would teach most."


@_action
def select(opened: OpenRun, view: View, asked: dict[str, Any]) -> None:
    """Choose any rows. If they overlap the chosen ones, they are their new edges."""
    span = _span(opened, opened.clock.rows(asked["from"], asked["to"]))
    earlier = view.replaces or view.chosen
    overlap = earlier is not None and earlier[0] < span[1] and span[0] < earlier[1]
    view.chosen, view.replaces = span, earlier if overlap else None
    view.rows = min(view.rows[0], span[0]), max(view.rows[1], span[1])


@_action
def mark(opened: OpenRun, view: View, asked: dict[str, Any]) -> str:
    """Give a verdict on a row of the list, or on the chosen rows and go on to the next event."""
    span = _span(opened, asked["span"]) if asked.get("span") else view.chosen
    if span is None:
        raise InputError("Choose an event first, or drag over the chart with Label on.")
    real, own = {"real": True, "false": False, "none": None}[asked["as"]], span == view.chosen
    marks, name = opened.result.feedback, _name(opened, span)
    order = [event.span for _, event in view.listed(opened.result)]
    edited = view.replaces if own and view.replaces and view.replaces in marks else span
    note = str(asked["note"]) if own and "note" in asked else marks.notes.get(edited, "")
    marks, overruled = _with_verdict(marks, edited, span, real, note.strip())
    opened.mark(marks, span)
    if own:
        view.replaces = None
    if own and real is not None and span in order and not asked.get("stay"):
        at = order.index(span)
        waiting = (s for s in order[at:] + order[:at] if opened.result.verdict_on(s) is None)
        view.choose(opened.result, next(waiting, span))
    said = f"{name} is {({True: 'confirmed', False: 'dismissed', None: 'unmarked'})[real]}."
    if overruled:
        said += f" This changes {count(overruled, 'earlier mark')}; Undo takes it back."
    return said


def _with_verdict(
    marks: Marks, edited: Span, span: Span, real: bool | None, note: str
) -> tuple[Marks, int]:
    """The marks with a verdict on ``span``, and how many of the others that changes.

    ``edited`` are the rows that the user began with. Only if they are one mark of this verdict
    does that move. No other mark is touched outside ``span``.
    """
    if real is not None and marks.get(edited) is real:
        marks = marks.with_mark(edited, None)
    others = [(a, b) for a, b in marks if a < span[1] and span[0] < b and (a, b) != span]
    absorbed = [(a, b) for a, b in others if marks[a, b] is real and span[0] <= a and b <= span[1]]
    notes = dict.fromkeys([note, *(marks.notes.get(other, "") for other in absorbed)])
    changed = marks.with_mark(span, None).with_mark(span, real, "; ".join(filter(None, notes)))
    return changed, len(absorbed) + sum(marks[other] is not real for other in others)


@_action
def undo(opened: OpenRun, view: View, asked: dict[str, Any]) -> str:
    if rows := opened.undo():
        view.choose(opened.result, rows)
    return "The latest mark is undone." if rows else "The learning is undone."


@_action
def learn(opened: OpenRun, view: View, asked: dict[str, Any]) -> str:
    before = len(opened.result.active)
    opened.learn()
    return f"Learned from the marks. Events before: {before}; now: {len(opened.result.active)}."


@_action
def sensitivity(opened: OpenRun, view: View, asked: dict[str, Any]) -> None:
    level = forms.number("sensitivity", asked["value"], float, low=1e-3)
    opened.result = opened.result.rerank(sensitivity=level)


@_action
def save(opened: OpenRun, view: View, asked: dict[str, Any]) -> str:
    opened.save()
    return "Saved to the run folder."
