"""Explore's overview of a fleet: its series, worst first, each leading to its run."""

import csv
from itertools import islice
from pathlib import Path
from typing import Any

from dash import dcc, html

from tsad.app.widgets import hint, section, table
from tsad.app.wiring import address, desk
from tsad.app.workspace import FLEET_INCIDENTS, FLEET_SUMMARY
from tsad.data.read_log import count
from tsad.events.confidence import DOUBTFUL
from tsad.report.page import cell
from tsad.report.wording import confidence_text

_MOST_SERIES = 500
_MOST_INCIDENTS = 50


def overview(folder: Path) -> list[Any]:
    series, incidents = (_rows(folder / name) for name in (FLEET_SUMMARY, FLEET_INCIDENTS))
    hit = sum(row.get("events", "") not in ("", "0") for row in series)
    failed = sum(bool(row.get("error")) for row in series)
    more = f" The first {_MOST_SERIES} are listed; the others are under Run."
    listed = table(
        ("Series", "Events", "Severity", "Confidence", "Strongest event"),
        (_cells(folder, row) for row in series[:_MOST_SERIES]),
        "Series",
    )
    together = table(
        ("Start", "End", "Series"),
        (
            [_stamp(row, "start"), _stamp(row, "end"), row.get("series", "").replace(";", ", ")]
            for row in islice(incidents, _MOST_INCIDENTS)
        ),
        "Incidents",
    )
    summary = f"Events in {hit:,} of {len(series):,} series" + f"; {failed:,} failed" * bool(failed)
    advice = "Worst first, as the command found them." + more * (len(series) > _MOST_SERIES)
    overlap = hint("Events that overlap across series.")
    return [
        html.P(html.B(f"{summary}.")),
        section("Series", hint(advice), listed),
        section(count(len(incidents), "incident"), overlap, together) if incidents else None,
    ]


def _rows(path: Path) -> list[dict[str, str]]:
    if not path.is_file():
        return []
    with path.open(newline="", encoding="utf-8", errors="replace") as file:
        return list(csv.DictReader(file, restval=""))


def _stamp(row: dict[str, str], key: str) -> Any:
    return html.Span(row.get(key, "").replace("T", " "), className="hint nowrap")


def _cells(folder: Path, row: dict[str, str]) -> list[Any]:
    if row.get("error") or not row.get("folder"):
        return [row["series"], html.Span("failed", className="kind"), "", "", row.get("error", "")]
    # The writer puts an apostrophe before a name that a spreadsheet would run.
    own = row["folder"] if (folder / row["folder"]).is_dir() else row["folder"].removeprefix("'")
    run = (Path(desk().workspace.name(folder)) / own).as_posix()
    story = [row.get("description", ""), " ", _stamp(row, "start"), " ", row.get("peers", "")]
    link = dcc.Link(row["series"], address("explore", run=run))
    severity = cell(float(row.get("severity") or 0))
    return [link, row.get("events"), severity, _confidence(row.get("confidence")), story]


def _confidence(text: str | None) -> Any:
    if not text:
        return ""
    doubt = html.Span("doubtful", className="doubt") if float(text) < DOUBTFUL else None
    return html.Span([confidence_text(float(text)), " ", doubt], className="nowrap")
