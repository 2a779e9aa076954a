"""Shapes that are rare but repeat, and so would be each other's nearest neighbours."""

import numpy as np

from tsad.core.contrast import contrast
from tsad.core.policy import ShapePolicy
from tsad.kernels.descriptors import window_outlines
from tsad.kernels.neighbours import nearest
from tsad.kernels.windows import moving_max, reverse_windowing, runs, subsample, window_starts
from tsad.types import BoolArray, IntArray, Segments

_WINDOW = 64
_POINTS = 16
_REFERENCES = 2048


def rare_rows(
    segments: Segments, windows: list[int], period: int | None, seed: int, policy: ShapePolicy
) -> BoolArray:
    """The rows whose window is close to two others but far from most. No two overlap."""
    x, window = np.concatenate(segments), min(windows, key=lambda rows: abs(rows - _WINDOW))
    starts = window_starts(segments, window)
    if len(starts) < 3 * policy.most_repeats * max(window, period or 0):
        return np.zeros(len(x), dtype=bool)  # Every part of a cycle would be rare.
    asked = window_starts(segments, window, max(1, window // 4))
    known = subsample(starts, _REFERENCES, seed)
    outlines = (window_outlines(x, at, window, _POINTS) for at in (asked, known))
    queries, references = (rows - rows.mean(axis=1, keepdims=True) for rows in outlines)
    found = nearest(
        queries,
        references,
        policy.most_repeats,
        query_at=asked,
        reference_at=known,
        exclusion=window,
        apart=window,
    )[0]
    found = np.maximum.accumulate(np.where(np.isfinite(found), found, 0), axis=1)
    near, far = (reverse_windowing(found[:, k], asked, window, len(x)) for k in (1, -1))
    rare = contrast(far, float(np.quantile(far, 0.9)), policy.least_distance) > policy.rare
    return repeated(rare & (near < policy.alike * far), window, policy)


def repeated(suspects: BoolArray, window: int, policy: ShapePolicy) -> BoolArray:
    """The suspects, if they are a few episodes. One or two hide nothing, and many are a habit."""
    return suspects & (2 < len(runs(moving_max(suspects, window))) <= policy.most_repeats)


def without_suspects(starts: IntArray, window: int, suspects: BoolArray) -> IntArray:
    """The windows that hold no suspect, unless they are too few to stand for the series."""
    seen = np.concatenate([[0], np.cumsum(suspects)])
    clean = starts[seen[starts + window] == seen[starts]]
    return clean if len(clean) > 0.6 * len(starts) else starts
