"""Shapes that are rare but repeat, and so would be each other's nearest neighbours."""

import numpy as np

from tsad.kernels.descriptors import window_outlines
from tsad.kernels.neighbours import nearest
from tsad.kernels.windows import moving_max, reverse_windowing, runs, subsample, window_starts
from tsad.scoring.contrast import contrast
from tsad.types import BoolArray, FloatArray, IntArray, Segments

_WINDOW = 64
_POINTS = 16
_REFERENCES = 2048
_NEIGHBOURS = 8
_RARE, _ALIKE = 0.35, 0.7
_FEWEST_CYCLES = 24  # With fewer, every part of a cycle is rare.
_EPISODES = range(3, 9)


def rare_rows(
    x: FloatArray, segments: Segments, windows: list[int], period: int | None, seed: int
) -> BoolArray:
    """The rows whose window is close to two others but far from an eighth. No two overlap."""
    window = min(windows, key=lambda rows: abs(rows - _WINDOW))
    starts = window_starts(segments, window)
    if len(starts) < _FEWEST_CYCLES * max(window, period or 0):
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
    found = np.maximum.accumulate(np.where(np.isfinite(found), found, 0), axis=1)
    near, far = (reverse_windowing(found[:, k], asked, window, len(x)) for k in (1, -1))
    rare = (contrast(far, float(np.quantile(far, 0.9))) > _RARE) & (near < _ALIKE * far)
    return repeated(rare, window)


def repeated(suspects: BoolArray, window: int) -> BoolArray:
    """The suspects, if they are a few episodes. One or two hide nothing, and many are a habit."""
    return suspects & (len(runs(moving_max(suspects, window))) in _EPISODES)


def without_suspects(starts: IntArray, window: int, suspects: BoolArray) -> IntArray:
    """The windows that hold no suspect, unless they are too few to stand for the series."""
    seen = np.concatenate([[0], np.cumsum(suspects)])
    clean = starts[seen[starts + window] == seen[starts]]
    return clean if len(clean) > 0.6 * len(starts) else starts
