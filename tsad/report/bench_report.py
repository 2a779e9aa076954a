"""A benchmark's report: what to use, how the methods rank, and what went wrong."""

from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsad.benchmark.candidates import RANDOM
from tsad.benchmark.comparison import Comparison
from tsad.benchmark.folder import REPORT
from tsad.benchmark.results import Benchmark
from tsad.datasets.suites import published_measure
from tsad.report.comparison import comparison_section
from tsad.report.figures import BLUE, GREY, GRID, LAYOUT, ORANGE
from tsad.report.page import render_page
from tsad.report.tables import Table
from tsad.store.atomic import replacing

_SHOWN = ("composite_f1", "adjusted_f1", "vus_pr", "range_pr_auc")
_MOST_FILES = 100
_MOST_FAILURES = 200
_SHADES = [[0, "#f3f6fa"], [1, BLUE]]


def leader_table(result: Benchmark, dataset: str) -> Table:
    """Each method's means on the test files, under its leading threshold."""
    leaders = result.leaders(dataset)
    measures = list(dict.fromkeys([result.measures[dataset], *_SHOWN]))
    troubles = ["failed"] if leaders["failed"].any() else []
    return Table.of(leaders[["method", "threshold", *measures, "seconds", "files", *troubles]])


def published_table(result: Benchmark, dataset: str) -> Table:
    return Table.of(result.beside_published(dataset, published_measure(dataset)))


def switch_table(result: Benchmark, dataset: str) -> Table:
    measures = list(dict.fromkeys([result.measures[dataset], *_SHOWN]))
    return Table.of(result.switches[dataset].table[["method", "threshold", *measures]])


def write_bench_report(result: Benchmark, folder: str | PathLike[str]) -> Path:
    """Write ``report.html`` into a benchmark's folder."""
    page = render_page(
        "bench.html",
        result=result,
        sections=[_section(result, name, Path(folder)) for name in result.measures],
        failures=Table.of(result.failures.head(_MOST_FAILURES)),
        failed=len(result.failures),
    )
    with replacing(Path(folder, REPORT)) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
    return Path(folder, REPORT)


def _section(result: Benchmark, name: str, folder: Path) -> dict[str, Any]:
    measure, choice = result.measures[name], result.recommended.get(name)
    own = result.summary[result.summary["dataset"] == name]
    test, by_file = own[own["split"] == "test"], result.by_file(name)
    methods = list(by_file)
    grid = test.pivot(index="method", columns="threshold", values=measure).reindex(methods)
    varies = (grid.nunique(axis=1) > 1).any()
    comparison = Comparison.of(result, name)
    return {
        "name": name,
        "measure": measure,
        "choice": choice,
        "model": choice and choice.model and choice.model.relative_to(folder).as_posix(),
        "validated": (own["split"] == "validation").any(),
        "oracle": test["oracle"].any(),
        "leaders": leader_table(result, name),
        "bars": _bars(by_file.mean(), measure, choice.method if choice else ""),
        "thresholds": _heatmap(grid[test["threshold"].unique()], "%{z:.2f}") if varies else None,
        "files": _heatmap(by_file.T, "") if 1 < len(by_file) <= _MOST_FILES else None,
        "comparison": comparison and comparison_section(comparison),
        "published": published_table(result, name) if name in result.published else None,
        "switch": switch_table(result, name) if name in result.switches else None,
    }


def _bars(means: pd.Series, measure: str, chosen: str) -> dict[str, Any]:
    colours = [{RANDOM: GREY, chosen: ORANGE}.get(name, BLUE) for name in means.index]
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": _numbers(means),
        "y": list(map(escape, means.index)),
        "marker": {"color": colours},
        "texttemplate": "%{x:.3f}",
        "hoverinfo": "skip",
    }
    axis = GRID | {"range": [0, 1], "title": {"text": f"mean {measure} on the test files"}}
    return _figure(bars, len(means), axis)


def _heatmap(table: pd.DataFrame, label: str) -> dict[str, Any]:
    cells = {
        "type": "heatmap",
        "z": [_numbers(row) for _, row in table.iterrows()],
        "x": list(map(escape, table.columns)),
        "y": list(map(escape, table.index)),
        "zmin": 0,
        "zmax": 1,
        "xgap": 1,
        "ygap": 1,
        "colorscale": _SHADES,
        "colorbar": {"thickness": 10, "outlinewidth": 0},
        "texttemplate": label,
        "hovertemplate": "%{y}, %{x}: %{z:.3f}<extra></extra>",
    }
    legible = max(map(len, table.columns)) <= 28 and len(table.columns) <= 50
    axis = {"type": "category", "showticklabels": legible, "ticks": "", "showgrid": False}
    return _figure(cells, len(table) + 2 * legible, axis)


def _figure(trace: dict[str, Any], lines: int, across: dict[str, Any]) -> dict[str, Any]:
    down = {"type": "category", "autorange": "reversed", "ticksuffix": " ", "ticks": ""}
    axes = {"xaxis": across | {"automargin": True}, "yaxis": down | {"automargin": True}}
    return {"data": [trace], "layout": LAYOUT | axes | {"height": 80 + 28 * lines}}


def _numbers(values: pd.Series) -> list[float | None]:
    return [None if np.isnan(value) else round(value, 4) for value in values.tolist()]
