"""A fleet's overview: ``summary.csv``, ``incidents.csv`` and ``index.html``."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, timezone
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from tsad.data.read_log import count
from tsad.io.writing import csv_line
from tsad.report import wording
from tsad.report.page import plotly_bundle, render_page, shared_plotly
from tsad.report.run_report import render_report
from tsad.runs.fleet import INCIDENT_COLUMNS, SPARKLINE_TOP, Fleet, Incident, Overview
from tsad.runs.fleet_runner import INCIDENTS, INDEX, LIBRARY, SUMMARY
from tsad.store.atomic import replacing, transaction
from tsad.store.run import Run
from tsad.store.run_folder import REPORT

_MOST_INCIDENTS = 100
_MOST_LANES = 40  # Further series with events share the last lane.
_MOST_MARKS = 200  # On one sparkline.
_MOST_TICKS = 7
_TICK_STEPS = {
    "s": (1, 2, 5, 15, 30),
    "m": (1, 2, 5, 15, 30),
    "h": (1, 2, 3, 6, 12),
    "D": (1, 2, 4, 7, 14),
    "M": (1, 2, 3, 6),
    "Y": (1, 2, 5, 10, 20, 50, 100, 500, 2000),
}


def render_series_report(run: Run, library: str | None) -> str:
    with shared_plotly(library):
        return render_report(run)


def describe_series(run: Run, overview: Overview) -> Overview:
    worst = [run.found[int(place)] for *_, place in overview.extents[:1]]
    description = wording.sentence(run, worst[0]) if worst else ""
    return replace(overview, description=description, cautions=wording.cautions(run))


def headline(fleet: Fleet) -> str:
    """Such as "7 events in 3 of 100 series; 1 incident; 2 failed"."""
    events = [len(item.extents) for item in fleet.series if item.extents]
    total = f"{len(fleet.series) - len(fleet.failures):,} series"
    found = f"{count(sum(events), 'event')} in {len(events):,} of" if events else "No events in"
    parts = [f"{found} {total}"]
    parts += [count(len(fleet.incidents), "incident")] * bool(fleet.incidents)
    parts += [f"{len(fleet.failures):,} failed"] * bool(fleet.failures)
    return "; ".join(parts)


def remarks(fleet: Fleet) -> list[str]:
    """For a fleet without events, which series came closest."""
    judged = [item for item in fleet.series if not item.error]
    if not judged or any(item.status != "ok" for item in judged):
        return []
    closest = judged[0]
    said = [f"The closest is {closest.name}, with a severity of {closest.severity:.3g}."]
    advice = [wording.train_rows_advice("--train-rows N")]
    return said * (closest.severity > 0) + advice * closest.lacks_normal_rows


def incident_sentence(incident: Incident) -> str:
    """Such as "All 12 series moved together"."""
    hit, of = len(incident.series), incident.reporting
    which = f"All {hit:,}" if hit >= of > 2 else f"{hit:,} of {of:,}"
    return f"{which} series {'moved together' if incident.together else 'had overlapping events'}"


def stamp(value: Any) -> str:
    return str(value).replace("T", " ")


def write_library(out: Path) -> None:
    """The plotting library, once for all the reports."""
    path, bundle = out / LIBRARY, plotly_bundle().read_bytes()
    if not (path.is_file() and path.read_bytes() == bundle):
        with replacing(path) as scratch:
            scratch.write_bytes(bundle)


def write_fleet(fleet: Fleet, out: Path, title: str, report: bool = True) -> None:
    summary, incidents = fleet.summary(), [incident.row() for incident in fleet.incidents]
    with transaction(out) as files:
        for name, columns, rows in (
            (SUMMARY, summary[0], summary),
            (INCIDENTS, INCIDENT_COLUMNS, incidents),
        ):
            files.write(name, csv_line(columns) + "".join(csv_line(r.values()) for r in rows))
        if report:
            files.write(INDEX, render_index(fleet, title))
        else:
            files.remove(INDEX)


def render_index(fleet: Fleet, title: str) -> str:
    axes = (fleet.on_axis(dated) for dated in (True, False))
    return render_page(
        "fleet.html",
        title=title,
        fleet=fleet,
        headline=headline(fleet),
        remarks=remarks(fleet),
        wording=wording,
        rows=list(zip(fleet.series, fleet.summary(), strict=True)),
        incidents=fleet.incidents[:_MOST_INCIDENTS],
        timelines=[_Timeline.of(fleet, on) for on in axes if any(item.extents for item in on)],
        by_name={item.name: item for item in fleet.series},
        link=lambda item: f"{quote(item.folder, errors='replace')}/{REPORT}",
        sparkline=_sparkline,
        incident_sentence=incident_sentence,
        stamp=stamp,
    )


@dataclass(frozen=True)
class _Timeline:
    """The events of series that share an axis. Places are percentages of its length."""

    first: float
    last: float
    lanes: list[list[Overview]]
    incidents: list[tuple[int, Incident]]
    ticks: list[tuple[float, str]]
    zone: str

    @classmethod
    def of(cls, fleet: Fleet, series: Sequence[Overview]) -> "_Timeline":
        first, last = min(item.first for item in series), max(item.last for item in series)
        hit, dated = [item for item in series if item.extents], series[0].dated
        lanes = [[item] for item in hit[:_MOST_LANES]] + [hit[_MOST_LANES:]]
        numbered = enumerate(fleet.incidents[:_MOST_INCIDENTS], 1)
        offset = next((item.utc_offset for item in series if item.utc_offset is not None), None)
        ticks = _date_ticks(first, last, 60 * (offset or 0)) if dated else _ticks(first, last)
        return cls(
            first,
            last,
            list(filter(None, lanes)),
            [(number, item) for number, item in numbered if item.dated == dated],
            [tick for tick in ticks if tick[0] < last - 0.07 * (last - first)],
            "" if offset is None else str(timezone(timedelta(minutes=offset))),
        )

    def place(self, at: float) -> str:
        return f"{100 * (at - self.first) / (self.last - self.first):.2f}%"

    def box(self, start: float, end: float) -> str:
        return f"left:{self.place(start)};width:{self.place(self.first + end - start)}"


def _ticks(first: float, last: float) -> list[tuple[float, str]]:
    least = (last - first) / (_MOST_TICKS - 1)
    power = 10 ** np.floor(np.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least)
    return [(at, f"{at:,.10g}") for at in np.arange(np.ceil(first / step), last / step) * step + 0]


def _date_ticks(first: float, last: float, shift: int) -> list[tuple[float, str]]:
    ends = np.array([first + shift, last + shift]).astype(np.int64).astype("M8[s]")
    for unit, steps in _TICK_STEPS.items():
        low, high = ends.astype(f"M8[{unit}]").astype(np.int64)
        if step := next((step for step in steps if high - low <= step * (_MOST_TICKS - 1)), 0):
            ticks = np.arange(-(-low // step) * step, high + 1, step).astype(f"M8[{unit}]")
            places = (ticks.astype("M8[s]").astype(np.int64) - shift).tolist()
            texts = map(str, ticks.astype("M8[m]") if unit == "h" else ticks)
            return [(at, stamp(s)) for at, s in zip(places, texts, strict=True) if at >= first]
    return []


def _sparkline(item: Overview) -> tuple[str, str]:
    """SVG paths in a square of side 100: the curve, and a box over each event."""
    places = [place for place, *_ in item.sparkline]
    longest = 3 * np.median(np.diff(places)) if len(places) > 1 else 1
    curve, before, middle = [], -np.inf, 0.0
    for place, low, high in item.sparkline:
        start, end = (low, high) if low + high >= middle else (high, low)
        move = "M" if place - before > longest else "L"
        curve.append(f"{move}{place} {SPARKLINE_TOP - start}V{SPARKLINE_TOP - end}")
        before, middle = place, low + high
    scale = 100 / (item.last - item.first)
    boxes = (
        f"M{(start - item.first) * scale - 0.9:.1f} -9h{(end - start) * scale + 1:.1f}v118"
        f"h-{(end - start) * scale + 1:.1f}z"
        for start, end, _ in item.extents[:_MOST_MARKS]
    )
    return "".join(curve), "".join(boxes)
