"""A run's linked plots as plain plotly dicts, shared by the report and the web app."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from html import escape
from typing import Any, Literal

import numpy as np

from tsad.data.recording import Recording
from tsad.kernels.windows import runs
from tsad.report.curves import Clock, extremes
from tsad.store.run import Run
from tsad.store.run_tables import member_table
from tsad.types import FloatArray, Span

INK, BLUE, ORANGE, GREY, PURPLE = "#1c2733", "#1f5fa8", "#d9660f", "#7b8896", "#7a5aa6"
PALETTE = (BLUE, ORANGE, PURPLE, "#3aa0c8", INK, "#c9a100", GREY)
"""Colours that stay apart without telling red from green."""

LAYOUT: dict[str, Any] = {
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
    "paper_bgcolor": "rgba(0,0,0,0)",
    "plot_bgcolor": "rgba(0,0,0,0)",
    "modebar": {"bgcolor": "white", "color": GREY, "activecolor": BLUE},
    "colorway": PALETTE,
    "margin": {"l": 56, "r": 12, "t": 28, "b": 40},
}
GRID = {"gridcolor": "#edf0f3", "zeroline": False}

Group = Literal["channel", "score", "member"]

_GAP, _FAINT = "#d5dae0", "#b9c3ce"
_MOST_LANES: dict[Group, int] = {"channel": 8, "score": 1, "member": 12}
_MOST_BANDS = 1000
_TITLE_HEIGHT = 20


@dataclass(frozen=True, eq=False)
class Lane:
    """One curve, drawn on a vertical axis of its own."""

    group: Group
    name: str
    values: FloatArray
    used: bool = True
    """Whether a member counts towards the score."""

    @property
    def title(self) -> str:
        """Its name as plotly's markup."""
        return escape(self.name, quote=False) + ("" if self.used else " (not used)")

    @property
    def axis(self) -> dict[str, Any]:
        """A member's lane has no numbers, so its scale stays put and zooming inflates no noise."""
        if self.group != "member":
            return {"autorange": True}
        low, high = float(self.values.min()), float(self.values.max())
        margin = 0.05 * (high - low) or 1.0
        return {"showticklabels": False, "showgrid": False, "range": [low - margin, high + margin]}


def all_lanes(run: Run) -> list[Lane]:
    """Every curve of a run. Members come best first, and so do channels if not all can show."""
    names, members = run.recording.channels, run.scoring.members
    order = list(range(len(names)))
    if len(names) > _MOST_LANES["channel"]:
        blamed = Counter(event.channels[0] for event in run.found[:50])
        varies = np.ptp(run.recording.values[:: 1 + len(run.scoring.scores) // 5000], axis=0) > 0
        order.sort(key=lambda column: (-blamed[names[column]], not varies[column]))
    table = member_table(run)
    ranked = sorted(members, key=lambda name: (not table[name].get("used"), table[name]["rank"]))
    return [
        *(Lane("channel", names[column], run.recording.values[:, column]) for column in order),
        Lane("score", "score", run.scoring.scores),
        *(Lane("member", name, members[name], table[name].get("used", True)) for name in ranked),
    ]


def shown_lanes(lanes: Sequence[Lane]) -> list[Lane]:
    """The first few lanes of each group."""
    shown = []
    for group, most in _MOST_LANES.items():
        own = [lane for lane in lanes if lane.group == group]
        shown += own if len(own) <= most else own[: 2 * most // 3]
    return shown


def overview(
    run: Run, clock: Clock, lanes: Sequence[Lane], span: Span | None = None, points: int = 2400
) -> dict[str, Any]:
    """Lanes on one time axis, with events shaded. Trace ``i`` draws lane ``i``."""
    span = span or (0, len(clock.at))
    figure = stacked(clock, lanes, span, points)
    for index, lane in enumerate(lanes):
        if lane.group == "score":
            rule = "dynamic threshold" if run.dynamic else f"threshold {run.threshold:.3g}, dashed"
            figure["layout"]["annotations"][index]["text"] = f"<b>score</b> ({rule})"
            if not run.dynamic:
                axis = figure["data"][index]["yaxis"]
                figure["data"].append(_threshold(run.threshold, clock, axis))
    figure["layout"]["shapes"] = _shading(run, clock, span)
    return figure


def stacked(clock: Clock, lanes: Sequence[Lane], span: Span, points: int) -> dict[str, Any]:
    """Some rows of each lane, one above the other, thinned to about ``points`` each."""
    start, stop = span
    channels = sum(lane.group == "channel" for lane in lanes)
    tall = {"channel": max(200 // max(channels, 1), 60), "score": 110, "member": 20}
    total = sum(tall[lane.group] + _TITLE_HEIGHT for lane in lanes)
    ticks = {"type": "date"} if clock.is_datetime else {"type": "linear", "tickformat": ",.12~r"}
    layout: dict[str, Any] = LAYOUT | {
        "height": total + 48,
        "margin": {"l": 56, "r": 12, "t": 8, "b": 40},
        "showlegend": False,
        "hovermode": "x",
        "xaxis": GRID | ticks | {"range": clock.place([start, stop - 1]), "anchor": "free"},
        "annotations": [],
    }
    data, top = [], total
    for index, lane in enumerate(lanes):
        axis = str(index + 1) if index else ""
        bottom = top - _TITLE_HEIGHT - tall[lane.group]
        # A member's curve mostly lies low, so its name goes inside the lane, where it is nearest.
        inside = lane.group == "member"
        domain = [bottom / total, (top - (6 if inside else _TITLE_HEIGHT)) / total]
        top = bottom
        layout[f"yaxis{axis}"] = (
            GRID | {"domain": domain, "fixedrange": True, "nticks": 4} | lane.axis
        )
        layout["annotations"].append(
            _caption(lane.title, (bottom + 5) / total if inside else domain[1])
        )
        rows = start + extremes(lane.values[start:stop], max(points // 2, 2) if inside else points)
        data.append(_line(lane, clock.place(rows), lane.values[rows].tolist(), f"y{axis}"))
    return {"data": data, "layout": layout}


def surroundings(view: Span, rows: int) -> Span:
    """The rows to show when jumping to an event."""
    margin = max(2 * (view[1] - view[0]), 100)
    return max(view[0] - margin, 0), min(view[1] + margin, rows)


def legend(run: Run) -> dict[str, str]:
    """The colour of each kind of shading that the overview has."""
    labels = run.recording.labels
    shown = {
        "event": ORANGE if run.found else "",
        "labelled anomaly": INK if labels is not None and labels.any() else "",
        "believed normal": "#cfe0f3" if run.train_rows else "",
        "gap": _GAP if run.recording.cuts else "",
    }
    regions = {name: _region_colour(index) for index, name in enumerate(run.insight.regions)}
    return {name: colour for name, colour in shown.items() if colour} | regions


def _caption(text: str, y: float) -> dict[str, Any]:
    place = {"xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
    return place | {
        "text": text,
        "x": 0,
        "y": y,
        "showarrow": False,
        "bgcolor": "rgba(255,255,255,.6)",
    }


def _line(lane: Lane, x: list[Any], y: list[float], axis: str) -> dict[str, Any]:
    colour = {"channel": BLUE, "score": INK, "member": GREY if lane.used else _FAINT}[lane.group]
    style = {"mode": "lines", "line": {"color": colour, "width": 1.1}}
    return style | {"x": x, "y": y, "yaxis": axis, "hovertemplate": "%{y:.6~g}<extra></extra>"}


def _threshold(height: float, clock: Clock, axis: str) -> dict[str, Any]:
    style = {"mode": "lines", "line": {"color": ORANGE, "width": 1.2, "dash": "dash"}}
    x = clock.place([0, len(clock.at) - 1])
    return style | {"x": x, "y": [height, height], "yaxis": axis, "hoverinfo": "skip"}


def _shading(run: Run, clock: Clock, window: Span) -> list[dict[str, Any]]:
    recording, colours = run.recording, legend(run)
    bands = partial(_bands, clock, window)
    shapes = []
    if run.train_rows:
        leading = [(0, recording.leading(run.train_rows))]
        shapes.append(bands(leading, colours["believed normal"], 0, 1) | {"opacity": 0.35})
    shapes.append(bands([event.span for event in run.found], ORANGE, 0, 1) | {"opacity": 0.28})
    shapes += gap_shading(recording, clock, window)
    for name, spans in run.insight.regions.items():
        shapes.append(bands(spans, colours[name], 0.992, 1))
    if recording.labels is not None:
        shapes.append(bands(runs(recording.to_working(recording.labels)), INK, 0, 0.006))
    return [shape for shape in shapes if shape["path"]]


def gap_shading(recording: Recording, clock: Clock, window: Span) -> list[dict[str, Any]]:
    """Drawn on top, a gap hides the line that would cross it."""
    gaps = _bands(clock, window, [(cut - 1, cut + 1) for cut in recording.cuts], _GAP, 0, 1)
    return [gaps | {"layer": "above", "line": {"width": 0}}] if gaps["path"] else []


def _bands(
    clock: Clock, window: Span, spans: Sequence[Span], colour: str, low: float, high: float
) -> dict[str, Any]:
    """Many spans as one path, which draws far faster than a rectangle for each."""
    seen = [(a, b - 1) for a, b in spans if a < window[1] and b > window[0]][:_MOST_BANDS]
    edges = iter(clock.place(np.ravel(seen)))
    path = "".join(f"M{a},{low}H{b}V{high}H{a}Z" for a, b in zip(edges, edges, strict=True))
    style = {"fillcolor": colour, "line": {"color": colour, "width": 2}, "layer": "below"}
    return style | {"type": "path", "path": path.replace("T", "_"), "yref": "paper"}


def _region_colour(index: int) -> str:
    return (PURPLE, "#3aa0c8", "#c9a100", BLUE, GREY)[index % 5]
