"""A result as a notebook shows it. It is plain HTML and SVG, so it survives export and review."""

import numpy as np

from tsad.events.extraction import Event
from tsad.report import wording
from tsad.report.curves import Clock, envelope, extremes
from tsad.report.figures import BAND, BLUE, GREY, ORANGE, YELLOW
from tsad.report.lanes import Lane, all_lanes, shown_lanes
from tsad.report.page import cell, render_page
from tsad.store.run import Run
from tsad.types import FloatArray

_WIDTH, _HEIGHT = 900, 100
_MOST_EVENTS = 10
_MOST_SHADED = 300


def render_summary(run: Run) -> str:
    clock = Clock.of(run.recording)
    return render_page(
        "notebook.html",
        run=run,
        wording=wording,
        lanes=[_drawn(lane, run) for lane in shown_lanes(all_lanes(run))],
        shaded=[
            (_place(start, run), max(_place(stop - start, run), 2), _shade(run, event))
            for event in run.found[:_MOST_SHADED]
            for start, stop in [event.span]
        ],
        ends=[clock.text(row) for row in (0, len(clock.at) - 1)],
        entries=wording.entries(run, 0, _MOST_EVENTS),
        colours={"band": BAND, "line": BLUE, "event": ORANGE},
        width=_WIDTH,
        height=_HEIGHT,
    )


def _shade(run: Run, event: Event) -> str:
    if run.verdict_on(event.span) is False:
        return GREY
    return YELLOW if wording.is_doubtful(run, event) else ORANGE


def _place(row: int, run: Run) -> float:
    return round(row * _WIDTH / len(run.scoring.scores), 1)


def _drawn(lane: Lane, run: Run) -> dict[str, str]:
    """A lane's title, and the points of its curve, its band and its threshold."""
    rows, bar = extremes(lane.values, _WIDTH), lane.group == "score" and not run.dynamic
    shapes = {"curve": (rows, lane.values[rows])}
    if lane.band is not None:
        at, low, high = envelope(lane.values, *lane.band, _WIDTH // 3)
        shapes["band"] = np.append(at, at[::-1]), np.append(low, high[::-1])
    if bar:
        shapes["threshold"] = np.array([0, len(lane.values)]), np.full(2, run.threshold)
    heights = np.concatenate([y for _, y in shapes.values()])

    def points(x: np.ndarray, y: FloatArray) -> str:
        unit = (y - heights.min()) / (np.ptp(heights) or 1)
        pairs = zip(x * _WIDTH / len(lane.values), 2 + (_HEIGHT - 4) * (1 - unit), strict=True)
        return " ".join(f"{a:.1f},{b:.0f}" for a, b in pairs)

    title = (
        f"{lane.label}, from {cell(float(lane.values.min()))} to {cell(float(lane.values.max()))}"
    )
    return {"title": title} | {name: points(*shape) for name, shape in shapes.items()}
