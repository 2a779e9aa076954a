"""What one tab's review screen shows of a run: the rows in view, the list, and the chosen rows."""

from dataclasses import dataclass, field
from typing import Any

from tsad.app.open_runs import OpenRun
from tsad.events.extraction import Event
from tsad.report import wording
from tsad.report.figures import legend, overview, surroundings
from tsad.report.heat_map import heat_map
from tsad.report.lanes import all_lanes, shown_lanes
from tsad.report.page import render_page
from tsad.report.sketches import compare
from tsad.store.run import Run
from tsad.store.run_tables import member_table, plain
from tsad.types import Span

PAGE = 50

_FEWEST_ROWS = 8
_POINTS = 1800
_MEASURED_ROWS = 300_000  # Longer runs are measured only in the report, to keep changes quick.
_VERDICTS = {"unreviewed": None, "real": True, "false": False}
_NEAR = "near misses"
_ORDERS = {
    "score": lambda run, event: 0,
    "confidence": lambda run, event: -event.confidence,
    "time": lambda run, event: event.span,
    "channel": lambda run, event: event.channels[0],
    "kind": lambda run, event: event.kind,
    "verdict": lambda run, event: [None, True, False].index(run.verdict_on(event.span)),
}


@dataclass
class View:
    """The browser holds it, so tabs do not disturb each other. All rows are working rows."""

    rows: Span
    chosen: Span | None = None
    replaces: Span | None = None
    """The event or mark whose edges were moved to give ``chosen``."""
    first: list[str] = field(default_factory=list)
    """The channels to draw first."""
    members: bool = False
    sort: str = "score"
    verdict: str = ""
    kind: str = ""
    channel: str = ""
    most: int = PAGE

    def show(self, rows: Span, total: int) -> None:
        start = max(min(rows[0], total - _FEWEST_ROWS), 0)
        self.rows = start, min(max(rows[1], start + _FEWEST_ROWS), total)

    def choose(self, run: Run, span: Span | None) -> None:
        """Go to some rows, with the channels to blame first."""
        self.chosen, self.replaces = span, None
        if span is not None:
            entry = wording.entry_at(run, span)
            self.first = list(entry.event.channels) if entry else self.first
            total = len(run.scoring.scores)
            self.show(surroundings(entry.event.view if entry else span, total), total)

    def listed(self, run: Run) -> list[tuple[int, Event]]:
        """The numbered events that pass the filters, in the order asked for."""
        if self.verdict == _NEAR or not (run.found or self.verdict):
            return [(entry.number, entry.event) for entry in wording.near_entries(run)]
        order = _ORDERS.get(self.sort, _ORDERS["score"])
        passing = [
            (number, event)
            for number, event in enumerate(run.found, 1)
            if self.kind in ("", event.kind)
            and self.channel in ("", *event.channels)
            and (not self.verdict or run.verdict_on(event.span) is _VERDICTS.get(self.verdict))
        ]
        return sorted(passing, key=lambda pair: order(run, pair[1]))


def render(opened: OpenRun, view: View) -> dict[str, Any]:
    """The screen's HTML, its figures, and the part of the address that links to it."""
    run, clock = opened.result, opened.clock
    listed, chosen = view.listed(run), view.chosen and wording.entry_at(run, view.chosen)
    place = next((at for at, (_, event) in enumerate(listed) if event.span == view.chosen), 0)
    view.most = max(view.most, place + 1)
    lanes = shown_lanes(all_lanes(run, view.first), view.members)
    heat = heat_map(run, clock, view.rows, view.first)
    link: dict[str, Any] = {"event": chosen.number} if chosen and chosen.number else {}
    if view.rows != (0, len(clock.at)):
        link |= {"from": clock.text(view.rows[0]), "to": clock.text(view.rows[1] - 1)}
    html = render_page(
        "review.html",
        run=run,
        view=view,
        clock=clock,
        wording=wording,
        legend=legend(run),
        measures=wording.measures_sentence(run) if len(clock.at) <= _MEASURED_ROWS else "",
        entries=wording.entries_of(run, listed[: view.most]),
        more=max(len(listed) - view.most, 0),
        reviewed=sum(wording.verdict_of(run, event) is not None for event in run.found),
        chosen=chosen,
        drawn=chosen and compare(run, chosen.event),
        members=plain(member_table(run)),
        filters={
            "verdict": [*_VERDICTS, _NEAR],
            "kind": sorted({event.kind for event in run.found} | {view.kind} - {""}),
            "channel": sorted(
                {*(n for event in run.found for n in event.channels), view.channel} - {""}
            ),
        },
        orders=list(_ORDERS),
        can_undo=bool(opened.steps_back),
        unsaved=opened.unsaved,
        heat=heat is not None,
    )
    figure = overview(run, clock, lanes, view.rows, _POINTS, chosen=view.chosen)
    return {"html": html, "figure": figure, "heat": heat, "link": link}
