"""A run's linked plots as plain plotly dicts, shared by the report and the web app."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from tsad.data.recording import Recording
from tsad.kernels.windows import runs
from tsad.report.curves import Clock, envelope, extremes
from tsad.report.lanes import MOST_CHANNELS, Lane
from tsad.report.wording import is_doubtful, verdict_of
from tsad.store.run import Run
from tsad.types import Span

INK, BLUE, ORANGE, GREY, PURPLE = "#1c2733", "#1f5fa8", "#d9660f", "#7b8896", "#7a5aa6"
YELLOW = "#c9a100"
PALETTE = (BLUE, ORANGE, PURPLE, "#3aa0c8", INK, YELLOW, GREY)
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

BAND = "rgba(58,160,200,.25)"
WIDE_MARGIN = 96
"""The left margin of a heat map, and of the lanes above it."""

_GAP, _FAINT, _CONFIRMED = "#d5dae0", "#b9c3ce", "#c2185b"
_MOST_SHADED = 1000
_MOST_NUMBERS = 20
_TITLE_HEIGHT = 20


def overview(
    run: Run,
    clock: Clock,
    lanes: Sequence[Lane],
    span: Span | None = None,
    points: int = 2400,
    numbered: bool = True,
    chosen: Span | None = None,
) -> dict[str, Any]:
    """Lanes on one time axis, with events shaded and the ``chosen`` rows framed.

    Trace ``i`` draws lane ``i``. Two traces for each band follow, in the same order.
    """
    span = span or (0, len(clock.at))
    figure = stacked(clock, lanes, span, points)
    layout = figure["layout"]
    for index, lane in enumerate(lanes):
        if lane.group == "score":
            rule = "dynamic threshold" if run.dynamic else f"threshold {run.threshold:.3g}, dashed"
            layout["annotations"][index]["text"] = f"<b>score</b> ({rule})"
            if not run.dynamic:
                axis = figure["data"][index]["yaxis"]
                figure["data"].append(_threshold(run.threshold, clock, axis))
    layout["shapes"] = _shading(run, clock, span)
    if chosen is not None and (frame := _shape(clock, span, [chosen], INK, 0, 1))["path"]:
        pen = {"color": INK, "width": 1, "dash": "dot"}
        layout["shapes"].append(frame | {"fillcolor": "rgba(28,39,51,.05)", "line": pen})
    if numbered:
        layout["annotations"] += _numbers(run, clock, span, chosen)
    left = WIDE_MARGIN if len(run.recording.channels) > MOST_CHANNELS else 56
    layout["margin"] = layout["margin"] | {"t": 22, "l": left}
    return figure


def stacked(clock: Clock, lanes: Sequence[Lane], span: Span, points: int) -> dict[str, Any]:
    """Some rows of each lane, one above the other, thinned to about ``points`` each."""
    start, stop = span
    channels = sum(lane.group == "channel" for lane in lanes)
    tall = {"channel": max(270 // max(channels, 1) - 10, 58), "score": 70, "member": 20}
    total = sum(tall[lane.group] + _TITLE_HEIGHT for lane in lanes)
    layout: dict[str, Any] = LAYOUT | {
        "height": total + 56,
        "margin": {"l": 56, "r": 12, "t": 8, "b": 40},
        "showlegend": False,
        "hovermode": "x unified",
        "hoversubplots": "axis",
        "hoverlabel": {"bgcolor": "white", "namelength": 30},
        "xaxis": time_axis(clock, span) | {"anchor": "free", "spikethickness": 1},
        "annotations": [],
    }
    data, bands, top = [], [], total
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
        bands += _band(lane, clock, span, points // 3, f"y{axis}")
    return {"data": data + bands, "layout": layout}


def time_axis(clock: Clock, span: Span) -> dict[str, Any]:
    ticks: dict[str, Any] = {"type": "linear", "tickformat": ",.12~r"}
    if clock.is_datetime:
        ticks = {"type": "date", "rangebreaks": [{"bounds": gap} for gap in clock.breaks]}
        low, high = clock.place([span[0], span[1] - 1])
        if any(low < end and start < high for start, end in clock.breaks):
            # Plotly's own ticks would pile up at the break.
            rows = span[0] + (span[1] - span[0]) * np.array([0.08, 0.5, 0.9])
            ticks["tickangle"] = 0
            ticks["tickvals"] = places = clock.place(rows)
            ticks["ticktext"] = [place[:16].replace("T", "<br>") for place in places]
    return GRID | ticks | {"range": clock.place([span[0], span[1] - 1])}


def surroundings(view: Span, rows: int) -> Span:
    """The rows to show when jumping to an event."""
    margin = max(2 * (view[1] - view[0]), 100)
    return max(view[0] - margin, 0), min(view[1] + margin, rows)


def legend(run: Run) -> dict[str, str]:
    """The colour of each kind of shading that the overview has."""
    labels, doubts = run.recording.labels, {is_doubtful(run, event) for event in run.found}
    shown = {
        "expected": "#a9d3e6",
        "event": ORANGE if False in doubts else "",
        "doubtful event": YELLOW if True in doubts else "",
        "confirmed": _CONFIRMED if True in run.feedback.values() else "",
        "dismissed": GREY if False in run.feedback.values() else "",
        "labelled anomaly": INK if labels is not None and labels.any() else "",
        "believed normal": "#bcd9c4" if run.train_rows else "",
        "gap": _GAP if run.recording.cuts else "",
    }
    regions = {name: _region_colour(index) for index, name in enumerate(run.insight.regions)}
    return {name: colour for name, colour in shown.items() if colour} | regions


def _numbers(run: Run, clock: Clock, span: Span, chosen: Span | None) -> list[dict[str, Any]]:
    """The numbers of the events in view, strongest first, as long as they keep apart."""
    start, stop = span
    placed: dict[int, str] = {}
    numbered = sorted(enumerate(run.found, 1), key=lambda pair: pair[1].span != chosen)
    for number, event in numbered:
        a, b = max(event.span[0], start), min(event.span[1], stop)
        middle = (a + b - 1) // 2
        if a < b and all(abs(middle - row) > (stop - start) / 40 for row in placed):
            placed[middle] = f"<b>{number}</b>" if event.span == chosen else str(number)
        if len(placed) == _MOST_NUMBERS:
            break
    style = {"yref": "paper", "y": 1, "yanchor": "bottom", "showarrow": False}
    places = clock.place(list(placed))
    return [style | {"x": x, "text": text} for x, text in zip(places, placed.values(), strict=True)]


def _band(lane: Lane, clock: Clock, span: Span, points: int, axis: str) -> list[dict[str, Any]]:
    if lane.band is None:
        return []
    rows = slice(*span)
    at, low, high = envelope(lane.values[rows], lane.band[0][rows], lane.band[1][rows], points)
    edge = {"x": clock.place(span[0] + at), "yaxis": axis, "mode": "lines", "line": {"width": 0}}
    edge |= {"hoverinfo": "skip", "name": "expected"}
    fill = {"fill": "tonexty", "fillcolor": BAND}
    return [edge | {"y": low.tolist()}, edge | fill | {"y": high.tolist()}]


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
    style = {"mode": "lines", "line": {"color": colour, "width": 1.1}, "name": lane.title}
    return style | {"x": x, "y": y, "yaxis": axis, "hovertemplate": "%{y:.6~g}"}


def _threshold(height: float, clock: Clock, axis: str) -> dict[str, Any]:
    style = {"mode": "lines", "line": {"color": ORANGE, "width": 1.2, "dash": "dash"}}
    x = clock.place([0, len(clock.at) - 1])
    return style | {"x": x, "y": [height, height], "yaxis": axis, "hoverinfo": "skip"}


def _shading(run: Run, clock: Clock, window: Span) -> list[dict[str, Any]]:
    recording, colours = run.recording, legend(run)
    shade = partial(_shape, clock, window)
    shapes = []
    if run.train_rows:
        leading = [(0, recording.leading(run.train_rows))]
        shapes.append(shade(leading, colours["believed normal"], 0, 1) | {"opacity": 0.2})
    shaded: dict[str, list[Span]] = {ORANGE: [], YELLOW: [], _CONFIRMED: [], GREY: []}
    for event in run.found:
        if is_doubtful(run, event):
            shaded[YELLOW].append(event.span)
        elif verdict_of(run, event) is None:
            shaded[ORANGE].append(event.span)
    for span, real in run.feedback.items():
        shaded[_CONFIRMED if real else GREY].append(span)
    shapes += [shade(spans, colour, 0, 1) | {"opacity": 0.28} for colour, spans in shaded.items()]
    shapes += gap_shading(recording, clock, window)
    for name, spans in run.insight.regions.items():
        shapes.append(shade(spans, colours[name], 0.992, 1))
    if recording.labels is not None:
        shapes.append(shade(runs(recording.to_working(recording.labels)), INK, 0, 0.006))
    return [shape for shape in shapes if shape["path"]]


def gap_shading(recording: Recording, clock: Clock, window: Span) -> list[dict[str, Any]]:
    """Drawn on top, a gap hides the line that would cross it."""
    gaps = _shape(clock, window, [(cut - 1, cut + 1) for cut in recording.cuts], _GAP, 0, 1)
    return [gaps | {"layer": "above", "line": {"width": 0}}] if gaps["path"] else []


def _shape(
    clock: Clock, window: Span, spans: Sequence[Span], colour: str, low: float, high: float
) -> dict[str, Any]:
    """Many spans as one path, which draws far faster than a rectangle for each."""
    seen = [(a, b - 1) for a, b in spans if a < window[1] and b > window[0]][:_MOST_SHADED]
    edges = iter(clock.place(np.ravel(seen)))
    path = "".join(f"M{a},{low}H{b}V{high}H{a}Z" for a, b in zip(edges, edges, strict=True))
    style = {"fillcolor": colour, "line": {"color": colour, "width": 2}, "layer": "below"}
    return style | {"type": "path", "path": path.replace("T", "_"), "yref": "paper"}


def _region_colour(index: int) -> str:
    return (PURPLE, "#3aa0c8", YELLOW, BLUE, GREY)[index % 5]
