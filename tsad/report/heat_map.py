"""Channels by time, coloured by how far each leaves its expected band."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

from tsad.report.curves import Clock
from tsad.report.figures import LAYOUT, WIDE_MARGIN, time_axis
from tsad.report.lanes import MOST_CHANNELS, channel_order
from tsad.store.run import Run
from tsad.types import Span

_MOST_ROWS = 60
_BINS = 240
_ROW_HEIGHT = 13
_LONGEST_NAME = 14
_COLOURS = [[0, "rgba(251,205,160,0)"], [0.2, "#fbcda0"], [0.5, "#e67a1e"], [1, "#7a2a00"]]


def heat_map(
    run: Run, clock: Clock, span: Span | None = None, first: Sequence[str] = ()
) -> dict[str, Any] | None:
    """The blamed channels come first. A series whose channels can all be drawn gets none."""
    names, band = run.recording.channels, run.band
    if len(names) <= MOST_CHANNELS:
        return None
    start, stop = span = span or (0, len(clock.at))
    columns, rows = channel_order(run, first)[:_MOST_ROWS], slice(start, stop)
    cuts = [edge for cut in run.recording.cuts[:_BINS] for edge in (cut - 1, cut)]
    edges = np.append(np.linspace(start, stop - 1, _BINS + 1).astype(int), cuts).astype(int)
    edges = np.unique(edges[(edges >= start) & (edges < stop)])
    if len(edges) < 2:
        return None
    heat = []
    for column in columns:
        x, expected = run.recording.values[rows, column], band.expected[rows, column]
        edge = np.where(x > expected, band.upper[rows, column], band.lower[rows, column])
        far = np.abs(x - expected) / (np.abs(edge - expected) + 1e-3 * np.ptp(x) + 1e-300)
        heat.append(np.minimum(np.maximum.reduceat(far, edges[:-1] - start), 99))
    labels = [names[column] for column in columns]
    trace = {
        "type": "heatmap",
        "x": clock.place(edges),
        "y": [escape(name, quote=False) for name in labels],
        "z": [[round(far, 1) if far >= 1 else 0 for far in row.tolist()] for row in heat],
        "zmin": 1,
        "zmax": 4,
        "ygap": 1,
        "colorscale": _COLOURS,
        "showscale": False,
        "hovertemplate": "%{y}: %{z} times as far as the band allows<br>%{x}<extra></extra>",
    }
    axis = {"type": "category", "autorange": "reversed", "fixedrange": True, "showgrid": False}
    ticks = {"tickvals": trace["y"], "ticktext": list(map(_short, labels)), "ticksuffix": " "}
    layout = LAYOUT | {
        "height": 56 + _ROW_HEIGHT * len(columns),
        "margin": {"l": WIDE_MARGIN, "r": 12, "t": 44, "b": 8},
        "xaxis": time_axis(clock, span) | {"side": "top", "fixedrange": True},
        "yaxis": axis | ticks | {"tickfont": {"size": 10}},
        "meta": labels,
    }
    return {"data": [trace], "layout": layout}


def _short(name: str) -> str:
    """Names mostly differ at their ends, so the middle goes."""
    half = _LONGEST_NAME // 2
    short = name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
    return escape(short, quote=False)
