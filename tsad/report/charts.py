"""Plots that need no run: a look at a recording, loss curves and ranked bars."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from tsad.data.recording import Recording
from tsad.report.curves import Clock
from tsad.report.figures import BLUE, GREY, GRID, LAYOUT, PALETTE, gap_shading, stacked
from tsad.report.lanes import MOST_CHANNELS, Lane

_MOST_MODELS = 12


def preview(recording: Recording) -> dict[str, Any]:
    """The first few channels, as they were read."""
    columns = zip(recording.channels[:MOST_CHANNELS], recording.values.T, strict=False)
    units = recording.inferred.get("units", {})
    lanes = [Lane("channel", name, values, unit=units.get(name, "")) for name, values in columns]
    clock, whole = Clock.of(recording), (0, len(recording.values))
    figure = stacked(clock, lanes, whole, points=2000)
    figure["layout"]["shapes"] = gap_shading(recording, clock, whole)
    figure["layout"]["xaxis"]["fixedrange"] = True
    return figure


def loss_curves(curves: Mapping[tuple[str, str], Sequence[float]]) -> dict[str, Any]:
    """The latest models' losses per epoch, keyed by model and by "train" or "validation"."""
    models = list(dict.fromkeys(model for model, _ in curves))
    data = [
        {
            "x": list(range(1, len(losses) + 1)),
            "y": losses,
            "name": escape(f"{model}, {kind}", quote=False),
            "mode": "lines+markers" if len(losses) < 30 else "lines",
            "line": {
                "color": PALETTE[models.index(model) % len(PALETTE)],
                "dash": "solid" if kind == "train" else "dot",
            },
        }
        for (model, kind), losses in curves.items()
        if model in models[-_MOST_MODELS:]
    ]
    axes = {
        "xaxis": GRID | {"title": {"text": "epoch"}},
        "yaxis": GRID
        | {"title": {"text": "loss"}, "type": "log", "automargin": True}
        | {"minorloglabels": "complete"},
    }
    return {"data": data, "layout": LAYOUT | axes | {"showlegend": True, "uirevision": "losses"}}


def ranked_bars(values: Mapping[str, float], measure: str, faint: Sequence[str]) -> dict[str, Any]:
    """A bar for each name, the first on top. Those in ``faint`` are there only for comparison."""
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": [escape(name, quote=False) for name in values],
        "x": list(values.values()),
        "marker": {"color": [GREY if name in faint else BLUE for name in values]},
        "texttemplate": "%{x:.3f}",
        "textposition": "outside",
        "hoverinfo": "skip",
    }
    layout = {
        "height": 70 + 28 * len(values),
        "margin": {"l": 56, "r": 12, "t": 8, "b": 44},
        "xaxis": GRID | {"range": [0, 1.08], "title": {"text": measure}, "fixedrange": True},
        "yaxis": {"autorange": "reversed", "automargin": True, "type": "category"}
        | {"fixedrange": True, "ticksuffix": " "},
    }
    return {"data": [bars], "layout": LAYOUT | layout}
