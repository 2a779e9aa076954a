"""A comparison's figures: critical differences, box plots, and accuracy against time."""

from html import escape
from typing import Any

import numpy as np
import pandas as pd

from tsad.benchmark import significance
from tsad.benchmark.comparison import Comparison
from tsad.report.figures import BLUE, GREY, GRID, INK, LAYOUT, ORANGE
from tsad.report.tables import Table

Figure = dict[str, Any]

_LINE = 22
_HEADINGS = {"count": "number of anomalies", "ratio": "share of anomalous rows"}
_TIME_TICKS = [step * 10.0**power for power in range(-3, 5) for step in (1, 2, 5)]


def comparison_section(comparison: Comparison) -> dict[str, Any]:
    """What the template ``comparison.html`` shows."""
    scores = comparison.scores
    difference = significance.critical_difference(scores.shape[1], len(scores))
    groups = [name for name in comparison.breakdowns if comparison.groups[name].nunique() > 1]
    return {
        "measure": comparison.measure,
        "series": len(scores),
        "friedman": significance.friedman(scores),
        "difference": difference,
        "diagram": difference_diagram(comparison, difference),
        "boxes": box_plot(comparison),
        "time": time_plot(comparison),
        "summary": Table.of(comparison.summary()),
        "groups": {_HEADINGS.get(name, name): Table.of(comparison.by(name)) for name in groups},
    }


def difference_diagram(comparison: Comparison, difference: float) -> Figure:
    """Methods hang from an axis of mean ranks, and a bar joins those that cannot be told apart."""
    ranks = significance.mean_ranks(comparison.scores).sort_values(kind="stable")
    cliques, count = significance.cliques(ranks, difference), len(ranks)
    first, half = 1 + len(cliques) / 2.5, (count + 1) // 2
    traces, labels = [], []
    for place, (name, rank) in enumerate(ranks.items()):
        left, colour = place < half, _colour(comparison, str(name))
        edge, depth = (1, first + place) if left else (count, first + count - 1 - place)
        traces.append(_line([rank, rank, edge], [0, depth, depth], colour, 1))
        text = f"{escape(str(name))} ({rank:.1f})"
        side = {"xanchor": "right" if left else "left", "xshift": -4 if left else 4}
        labels.append({"x": edge, "y": depth, "text": text, "font": {"color": colour}} | side)
    for place, clique in enumerate(cliques):
        ends = [ranks[clique[0]] - count / 300, ranks[clique[-1]] + count / 300]
        traces.append(_line(ends, [0.6 + place / 2.5] * 2, ORANGE, 4))
    margin = min(60 + 7 * max(map(len, ranks.index)), 320)
    across = {"side": "top", "range": [1, count], "showline": True, "ticks": "outside"}
    across |= {"showgrid": False, "tick0": 1, "dtick": 1 + count // 25, "fixedrange": True}
    layout = {
        "xaxis": across | {"title": {"text": "mean rank; lower is better"}, "linecolor": INK},
        "yaxis": {"visible": False, "range": [first + half - 0.5, 0], "fixedrange": True},
        "annotations": [label | {"showarrow": False} for label in labels],
        "margin": {"l": margin, "r": margin, "t": 56, "b": 8},
        "height": round(64 + _LINE * (first + half)),
    }
    return _figure(traces, layout)


def box_plot(comparison: Comparison) -> Figure:
    """Each method's spread over the series. The dashed line is the mean."""
    traces = [
        {
            "type": "box",
            "name": escape(str(name)),
            "x": column.round(4).tolist(),
            "boxmean": True,
            "marker": {"color": _colour(comparison, str(name)), "size": 3},
            "line": {"width": 1},
        }
        for name, column in comparison.scores.items()
    ]
    layout = {
        "xaxis": GRID | {"title": {"text": comparison.measure}, "range": [-0.02, 1.02]},
        "yaxis": {
            "type": "category",
            "autorange": "reversed",
            "automargin": True,
            "ticksuffix": " ",
        },
        "height": 80 + _LINE * len(traces),
    }
    return _figure(traces, layout)


def time_plot(comparison: Comparison) -> Figure:
    """Mean accuracy against mean time. A line joins the methods that no quicker one beats."""
    table = pd.DataFrame({"x": comparison.seconds, "y": comparison.methods.mean()}).dropna()
    table = table[table["x"] > 0].sort_values("x")
    front = table[table["y"] >= table["y"].cummax()]
    points = {
        "type": "scatter",
        "mode": "markers+text",
        "x": table["x"].tolist(),
        "y": table["y"].tolist(),
        "text": list(map(escape, table.index)),
        "textposition": np.resize(["top center", "bottom center"], len(table)).tolist(),
        "marker": {"color": BLUE, "size": 8},
        "cliponaxis": False,
        "hovertemplate": "%{text}: %{y:.3f} in %{x:.2f} s<extra></extra>",
    }
    layout = {
        "xaxis": GRID
        | {"type": "log", "tickvals": _TIME_TICKS, "title": {"text": "seconds per series"}},
        "yaxis": GRID | {"title": {"text": f"mean {comparison.measure}"}},
        "margin": LAYOUT["margin"] | {"r": 60},
        "height": 440,
    }
    return _figure([_line(front["x"].tolist(), front["y"].tolist(), ORANGE, 1), points], layout)


def _colour(comparison: Comparison, name: str) -> str:
    return GREY if name in comparison.baselines else BLUE


def _line(x: list[float], y: list[float], colour: str, width: int) -> dict[str, Any]:
    style = {"color": colour, "width": width}
    return {"type": "scatter", "mode": "lines", "x": x, "y": y, "line": style, "hoverinfo": "skip"}


def _figure(traces: list[dict[str, Any]], layout: dict[str, Any]) -> Figure:
    return {"data": traces, "layout": LAYOUT | {"showlegend": False} | layout}
