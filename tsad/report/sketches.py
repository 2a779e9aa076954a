"""Small pictures of short stretches, as SVG images that cost nothing to draw by the hundred."""

from dataclasses import dataclass
from urllib.parse import quote

import numpy as np

from tsad.events.extraction import Event
from tsad.report.curves import extremes
from tsad.report.figures import BLUE, GREY, ORANGE
from tsad.store.run import Run
from tsad.types import FloatArray, Span

WIDTH, HEIGHT = 220, 56


@dataclass(frozen=True)
class Comparison:
    """An event and its nearest normal match, drawn to one scale."""

    event: str
    match: str | None


def compare(run: Run, event: Event) -> Comparison:
    """Draw the channel most to blame, and for a broken relation the next one too."""
    names = event.channels[: 2 if event.kind == "relation" else 1]
    columns = [run.recording.channels.index(name) for name in names]
    spans = [event.view] if event.match is None else [event.view, event.match]
    parts = _to_unit(np.array([run.recording.values[a:b][:, columns] for a, b in spans]))
    marked = (event.span[0] - event.view[0], event.span[1] - event.view[0])
    return Comparison(_draw(parts[0], marked), _draw(parts[1], None) if event.match else None)


def sketch(values: FloatArray, marked: Span) -> str:
    """The address of a picture of one series, with some rows shaded."""
    return _draw(_to_unit(values.reshape(1, len(values), -1)[..., :1])[0], marked)


def _to_unit(parts: FloatArray) -> FloatArray:
    """Map each channel of ``(parts, time, channels)`` to the range 0 to 1."""
    low, span = parts.min(axis=(0, 1)), np.ptp(parts, axis=(0, 1))
    return np.where(span > 0, (parts - low) / np.where(span > 0, span, 1), 0.5)


def _draw(unit: FloatArray, marked: Span | None) -> str:
    step = WIDTH / max(len(unit) - 1, 1)
    parts = [f"<rect width='{WIDTH}' height='{HEIGHT}' fill='#f5f7f9'/>"]
    if marked is not None:
        left, width = (marked[0] - 0.5) * step, max((marked[1] - marked[0]) * step, 2)
        box = f"x='{left:.1f}' width='{width:.1f}' height='{HEIGHT}'"
        parts.append(f"<rect {box} fill='{ORANGE}' opacity='.2'/>")
    for curve, colour in zip(unit.T, (BLUE, GREY), strict=False):
        rows = extremes(curve, WIDTH)
        tenths = 10 * np.stack([rows * step, HEIGHT - 3 - (HEIGHT - 6) * curve[rows]], axis=1)
        points = ",".join(map(str, tenths.astype(int).ravel().tolist()))
        pen = f"fill='none' stroke='{colour}' stroke-width='12' stroke-linejoin='round'"
        parts.append(f"<polyline transform='scale(.1)' {pen} points='{points}'/>")
    frame = f"xmlns='http://www.w3.org/2000/svg' viewBox='0 0 {WIDTH} {HEIGHT}'"
    return "data:image/svg+xml," + quote(f"<svg {frame}>{''.join(parts)}</svg>", safe="/:=,'")
