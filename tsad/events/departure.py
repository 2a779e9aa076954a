"""Which way a channel left its expected values in an event, and by how much."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tsad.data.recording import Recording
from tsad.scoring.scores import Band
from tsad.types import Span

Direction = Literal["up", "down", ""]

_ONE_WAY = 0.75  # The share of the departure that must lie on one side.
_CORE = 0.5  # Rows that depart this share as far as the farthest make the event's core.
_MOST_REACH = 3.0  # In widths of the band. One wild row must not outvote a long outage.
# A band that is narrower than a millionth of the departure is that of a constant, and gives no
# scale. Such a departure counts as a plain one, not as the worst that there could be.
_MOST_WIDTHS, _WITHOUT_WIDTH = 1e6, 10.0


@dataclass(frozen=True)
class Departure:
    """What one channel did in an event. ``observed`` and ``expected`` are of a typical row."""

    direction: Direction = ""
    """Empty where the values left the band both ways, or stayed well inside it."""
    observed: float = math.nan
    expected: float = math.nan
    row: int = 0
    """That working row."""
    since: float | None = None
    """For a counter, its reading before the event. Both values are then those at its end."""
    lowest: float = math.nan
    highest: float = math.nan
    """The range of the values in the event."""
    impact: float = math.nan
    """The sum of observed less expected. For a counter, that is the rise gained or lost."""
    size: float = 0.0
    """The root of the sum of the squared departures, each 1 at the edge of the band."""
    seasons: tuple[str, ...] = ()
    """The seasons that the expected values follow."""


def measure_departure(
    recording: Recording, band: Band | None, channel: int, span: Span
) -> Departure:
    if band is None:
        return Departure(row=span[0])
    rows = slice(*span)
    x, expected = recording.values[rows, channel], band.expected[rows, channel]
    width = np.where(x > expected, band.upper[rows, channel], band.lower[rows, channel]) - expected
    least_width = 1e-12 * np.abs(x - expected).max() + 1e-300
    far = (x - expected) / np.maximum(np.abs(width), least_width)
    size = np.minimum(np.abs(far), _MOST_REACH)
    core = np.flatnonzero(size >= _CORE * size.max())
    upward = np.average(far[core] > 0, weights=size[core] + 1e-300)
    direction: Direction = ""
    if size.max() > _CORE and max(upward, 1 - upward) >= _ONE_WAY:
        direction = "up" if upward > 0.5 else "down"
        core = core[(far[core] > 0) == (direction == "up")]
    # The middle row of a long core stands for it, and the farthest of a brief one.
    ranked = core[np.argsort(np.abs(far[core]), kind="stable")]
    at = int(ranked[len(ranked) // 2 if len(ranked) > 4 else -1])
    # A value that was filled in was not observed, but a counter's next reading makes up for it.
    counter = channel in band.counters
    counted = counter | ~recording.imputed[rows, channel]
    widths = np.where(np.abs(far) < _MOST_WIDTHS, far, _WITHOUT_WIDTH)
    found = Departure(
        direction,
        float(x[at]),
        float(expected[at]),
        span[0] + at,
        lowest=float(x.min()),
        highest=float(x.max()),
        impact=float((x - expected)[counted].sum()),
        size=float(np.linalg.norm(widths[counted])),
        seasons=band.seasons[channel] if band.seasons else (),
    )
    if counter and span[0] > 0:
        before = recording.values[span[0] - 1 : span[1] - 1, channel]
        if (x >= before).all():
            usual = before[0] + np.maximum(expected - before, 0).sum()
            return replace(
                found,
                observed=float(x[-1]),
                expected=float(usual),
                row=span[0],
                since=float(before[0]),
            )
    return found
