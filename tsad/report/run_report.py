"""The report of one run: a single HTML file that zooms, whatever the length of the series."""

from collections.abc import Sequence
from typing import Any

from tsad.report import wording
from tsad.report.curves import Clock, packed
from tsad.report.figures import Lane, all_lanes, legend, overview, shown_lanes, surroundings
from tsad.report.page import render_page
from tsad.report.sketches import HEIGHT, WIDTH, compare, sketch
from tsad.store.run import Run
from tsad.store.run_tables import member_table, plain

_VALUES = 520_000  # For all curves together: 2.8 MB, beside plotly's 5 MB.
_CLOSE_UP_VALUES = 120_000
_MOST_EVENTS = 100
_MOST_EXAMPLES = 48
_MOST_GAPS = 20


def render_report(run: Run) -> str:
    clock, lanes = Clock.of(run.recording), all_lanes(run)
    shown = shown_lanes(lanes)
    listed = wording.entries(run, 0, _MOST_EVENTS)
    members = plain(member_table(run))
    gaps = run.recording.gaps[:_MOST_GAPS]
    edges = wording.stamps(run, [row for start, stop in gaps for row in (start, stop - 1)])
    jumps = [
        {"rows": surroundings(e.event.view, len(clock.at)), "channel": e.event.channels[0]}
        for e in listed
    ]
    curves = _curves(lanes, shown)
    _add_close_ups(curves, lanes, jumps)
    plot = {
        "figure": overview(run, clock, shown, points=2),
        "clock": clock.knots(),
        "curves": curves,
        "shown": [lanes.index(lane) for lane in shown],
        "events": jumps,
    }
    return render_page(
        "run.html",
        run=run,
        wording=wording,
        plot=plot,
        legend=legend(run),
        thinned=any(curve["step"] > 1 for curve in curves if curve["group"] == "channel"),
        hidden={
            group: [(index, lane.name) for index, lane in enumerate(lanes) if lane.group == group]
            for group in dict.fromkeys(lane.group for lane in lanes if lane not in shown)
        },
        events=[(entry, compare(run, entry.event)) for entry in listed],
        kinds=dict.fromkeys(entry.event.kind for entry in listed),
        members=members,
        member_columns=list(dict.fromkeys(key for row in members.values() for key in row)),
        examples=[
            (example.title, sketch(example.values, example.marked))
            for example in run.insight.examples[:_MOST_EXAMPLES]
        ],
        gaps=list(zip(edges[::2], edges[1::2], strict=True)),
        facts={
            "How the input was read": plain(run.recording.inferred),
            "What the method found": plain(run.insight.inferred),
            "Settings": plain({"method": run.method, "train_rows": run.train_rows} | run.settings)
            | {"sensitivity": run.sensitivity},
        },
        width=WIDTH,
        height=HEIGHT,
    )


def _curves(lanes: Sequence[Lane], shown: Sequence[Lane]) -> list[dict[str, Any]]:
    """Share the values out, most to the channels on show. What one leaves, the others get."""
    claims = {lane: (8 if lane.group == "channel" else 2) if lane in shown else 1 for lane in lanes}
    left, claimed, curves = _VALUES, sum(claims.values()), {}
    for lane in sorted(lanes, key=lambda lane: -claims[lane]):
        most = min(len(lane.values), max(left * claims[lane] // claimed, 16))
        curves[lane] = {"name": lane.name, "group": lane.group} | packed(lane.values, most)
        curves[lane] |= {"closeUps": [], "title": lane.title, "axis": lane.axis}
        left, claimed = left - most, claimed - claims[lane]
    return [curves[lane] for lane in lanes]


def _add_close_ups(
    curves: list[dict[str, Any]], lanes: Sequence[Lane], jumps: list[dict[str, Any]]
) -> None:
    """Where a curve was thinned, keep the score and the leading channel finer around each event."""
    most = _CLOSE_UP_VALUES // max(2 * len(jumps), 1)
    for jump in jumps:
        start, stop = jump["rows"]
        for curve, lane in zip(curves, lanes, strict=True):
            wanted = lane.group == "score" or (lane.group, lane.name) == (
                "channel",
                jump["channel"],
            )
            if wanted and curve["step"] > max(1, (stop - start) / most):
                close_up = packed(lane.values[start:stop], most)
                curve["closeUps"].append(close_up | {"rows": (start, stop)})
