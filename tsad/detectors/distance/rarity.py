"""Shapes that are rare but repeat, and so would be each other's nearest neighbours."""

import numpy as np

from tsad.kernels.descriptors import window_outlines
from tsad.kernels.neighbours import nearest
from tsad.kernels.windows import reverse_windowing, subsample, window_starts
from tsad.scoring.contrast import contrast
from tsad.types import BoolArray, FloatArray, IntArray, Segments

_WINDOW = 64
_POINTS = 16
_REFERENCES = 1024
_NEIGHBOURS = 8
_RARE = 0.7


def rare_rows(x: FloatArray, segments: Segments, windows: list[int], seed: int) -> BoolArray:
    """The rows whose window is far from its eighth neighbour, of which no two overlap."""
    window = min(windows, key=lambda rows: abs(rows - _WINDOW))
    starts = window_starts(segments, window)
    if len(starts) < 4 * _NEIGHBOURS * window:
        return np.zeros(len(x), dtype=bool)
    asked, known = (
        window_starts(segments, window, max(1, window // 4)),
        subsample(starts, _REFERENCES, seed),
    )
    outlines = (window_outlines(x, at, window, _POINTS) for at in (asked, known))
    queries, references = (rows - rows.mean(axis=1, keepdims=True) for rows in outlines)
    found = nearest(
        queries,
        references,
        _NEIGHBOURS,
        query_at=asked,
        reference_at=known,
        exclusion=window,
        apart=window,
    )[0]
    farthest = np.where(np.isfinite(found), found, 0).max(axis=1)
    distances = reverse_windowing(farthest, asked, window, len(x))
    return contrast(distances, float(np.quantile(distances, 0.9))) > _RARE


def without_suspects(starts: IntArray, window: int, suspects: BoolArray) -> IntArray:
    """The windows that hold no suspect, unless they are too few to stand for the series."""
    seen = np.concatenate([[0], np.cumsum(suspects)])
    clean = starts[seen[starts + window] == seen[starts]]
    return clean if len(clean) > 0.6 * len(starts) else starts
