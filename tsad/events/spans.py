"""Where events begin and end."""

from collections.abc import Sequence

import numpy as np

from tsad.types import BoolArray, FloatArray, IntArray


def event_spans(flags: BoolArray, cuts: Sequence[int] = ()) -> IntArray:
    """The starts and stops, ``(events, 2)``, of the runs of flags. A cut starts a new event."""
    joined = flags & np.insert(flags[:-1], 0, False)
    joined[list(cuts)] = False
    starts = np.flatnonzero(flags & ~joined)
    stops = np.flatnonzero(flags & ~np.append(joined[1:], False)) + 1
    return np.stack([starts, stops], axis=1)


def span_peaks(curve: FloatArray, spans: IntArray) -> FloatArray:
    """The highest value inside each of some spans that are in order and do not overlap."""
    edges = spans.ravel()
    return np.maximum.reduceat(curve, edges[edges < len(curve)])[::2]


def span_rows(spans: IntArray, rows: int) -> BoolArray:
    """Which of so many rows lie in one of the spans."""
    inside = np.zeros(rows, dtype=bool)
    for start, stop in spans.tolist():
        inside[start:stop] = True
    return inside
