"""The report of one run: a single HTML file that zooms, whatever the length of the series."""

from collections.abc import Sequence
from typing import Any

from tsad.report import wording
from tsad.report.curves import Clock, envelope, packed
from tsad.report.figures import legend, overview, surroundings
from tsad.report.heat_map import heat_map
from tsad.report.lanes import MOST_CHANNELS, Lane, all_lanes, shown_lanes
from tsad.report.page import render_page
from tsad.report.sketches import compare, sketch
from tsad.store.run import Run
from tsad.store.run_tables import member_table, plain

_VALUES = 440_000  # For all curves together: 2.3 MB, beside plotly's 5 MB.
_CLOSE_UP_VALUES = 120_000
_BAND_SHARE = 4  # Of a thinned curve's values, each edge of its band gets one in so many.
_WHOLE_BAND = 2000
_MOST_EVENTS = 100
_MOST_EXAMPLES = 48
_MOST_GAPS = 20


def render_report(run: Run) -> str:
    clock, lanes = Clock.of(run.recording), all_lanes(run)
    listed = wording.entries(run, 0, _MOST_EVENTS)
    near = [] if run.active else wording.near_entries(run)
    gaps = run.recording.gaps[:_MOST_GAPS]
    edges = wording.stamps(run, [row for start, stop in gaps for row in (start, stop - 1)])
    jumps = [
        {
            "number": entry.number,
            "span": entry.event.span,
            "rows": surroundings(entry.event.view, len(clock.at)),
            "channels": entry.event.channels[:MOST_CHANNELS],
        }
        for entry in listed + near
    ]
    curves = _curves(lanes, shown_lanes(lanes, members=True))
    _add_close_ups(curves, lanes, jumps)
    views = [shown_lanes(lanes, members) for members in (False, True)]
    plot = {
        "figures": [overview(run, clock, shown, points=2, numbered=False) for shown in views],
        "heat": heat_map(run, clock),
        "clock": clock.knots(),
        "curves": curves,
        "shown": [lanes.index(lane) for lane in views[1]],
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
            for group in dict.fromkeys(lane.group for lane in lanes if lane not in views[1])
        },
        events=[(entry, compare(run, entry.event)) for entry in listed],
        near=[(entry, compare(run, entry.event)) for entry in near],
        kinds=dict.fromkeys(entry.event.kind for entry in listed),
        members=plain(member_table(run)),
        examples=[
            (example.title, sketch(example.values, example.marked))
            for example in run.insight.examples[:_MOST_EXAMPLES]
        ],
        gaps=list(zip(edges[::2], edges[1::2], strict=True)),
        facts={
            "How the input was read": plain(run.recording.inferred),
            "What the method found": plain(run.insight.inferred),
            "Settings": plain({"method": run.method, "train_rows": run.train_rows} | run.settings)
            | {"sensitivity": run.sensitivity, "min_confidence": run.min_confidence},
        },
    )


def _curves(lanes: Sequence[Lane], shown: Sequence[Lane]) -> list[dict[str, Any]]:
    """Share the values out, most to the channels on show. What one leaves, the others get."""
    claims = {lane: (8 if lane.group == "channel" else 2) if lane in shown else 1 for lane in lanes}
    left, claimed, curves = _VALUES, sum(claims.values()), {}
    for lane in sorted(lanes, key=lambda lane: -claims[lane]):
        most = min(len(lane.values), max(left * claims[lane] // claimed, 16))
        curves[lane] = {"name": lane.name, "group": lane.group} | _packed(lane, slice(None), most)
        curves[lane] |= {"closeUps": [], "title": lane.title, "axis": lane.axis}
        left, claimed = left - most, claimed - claims[lane]
    return [curves[lane] for lane in lanes]


def _packed(lane: Lane, rows: slice, most: int) -> dict[str, Any]:
    values = lane.values[rows]
    if lane.band is None:
        return packed(values, most)
    lower, upper = lane.band
    bins = most if len(values) <= min(most, _WHOLE_BAND) else most // _BAND_SHARE
    at, *edges = envelope(values, lower[rows], upper[rows], bins)
    step = int(at[1] - at[0]) if len(at) > 1 else 1
    band = [packed(edge, len(edge)) | {"step": step} for edge in edges]
    return packed(values, most) | {"band": band}


def _add_close_ups(
    curves: list[dict[str, Any]], lanes: Sequence[Lane], jumps: list[dict[str, Any]]
) -> None:
    """Where a curve was thinned, keep the score and the leading channel finer around each event."""
    most = _CLOSE_UP_VALUES // max(2 * len(jumps), 1)
    for jump in jumps:
        (start, stop), lead = jump["rows"], ("channel", jump["channels"][0])
        for curve, lane in zip(curves, lanes, strict=True):
            wanted = lane.group == "score" or (lane.group, lane.name) == lead
            step = curve["band"][0]["step"] if "band" in curve else curve["step"]
            if wanted and step > max(1, (stop - start) / most):
                close_up = _packed(lane, slice(start, stop), min(most, 2 * _WHOLE_BAND))
                curve["closeUps"].append(close_up | {"rows": (start, stop)})
