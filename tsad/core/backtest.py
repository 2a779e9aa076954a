"""How well the shape expert's idea of normal predicts rows that it has not seen."""

import numpy as np

from tsad.kernels.descriptors import window_outlines
from tsad.kernels.neighbours import nearest
from tsad.kernels.robust import column_quantiles, glitch_bounds, sample
from tsad.types import FloatArray

_CONTEXTS = (16, 64, 256)
_POINTS = 16
_QUERIES, _REFERENCES = 256, 2048
_NEIGHBOURS = 3


def shape_skill(x: FloatArray, residuals: FloatArray) -> float:
    """By what power of e alike windows continue a window better than its expected values do.

    The window length that counts is the one at which they most improve on its last level.
    """
    skills = [(0.0, 0.0)] if len(x) < 8 * _CONTEXTS[0] else []
    capped = x.clip(*glitch_bounds(x[:, None]))
    x, residuals = capped, residuals + (capped - x)
    span = float(np.ptp(x)) or 1.0
    x, residuals = (x - x[0]) / span, residuals / span
    floor = 0.02 * float(sample(x).std()) + 1e-12
    for context in (rows for rows in _CONTEXTS if 8 * rows <= len(x)):
        ahead = context // 2
        starts = np.arange(len(x) - context - ahead + 1)
        queries, known = sample(starts, _QUERIES), np.sort(sample(starts, _REFERENCES))
        (asked, end), (seen, ends) = (_outline(x, at, context) for at in (queries, known))
        found = nearest(
            asked,
            seen,
            _NEIGHBOURS,
            query_at=queries,
            reference_at=known,
            exclusion=context + ahead,
            apart=ahead,
        )[1]
        after = context + np.arange(ahead)
        truth = x[queries[:, None] + after] - end
        first, second, third = x[known[found.T, None] + after] - ends[found.T]
        middle = np.clip(third, np.minimum(first, second), np.maximum(first, second))
        missed = residuals[queries[:, None] + after] - _outline(residuals, queries, context)[1]
        errors = truth - middle, truth, missed
        shape, level, expected = (_typical(error) + floor for error in errors)
        skills.append((float(np.log(level / shape)), float(np.log(expected / shape))))
    return max(skills)[1]


def _outline(x: FloatArray, starts: np.ndarray, context: int) -> tuple[FloatArray, FloatArray]:
    """The outline of each window and the level at its end, which is taken off the outline."""
    outline = window_outlines(x, starts, context, _POINTS)
    level = column_quantiles(outline[:, _POINTS // 2 :].T)[:, None]
    return outline - level, level


def _typical(errors: FloatArray) -> float:
    return float(np.median(np.sqrt(np.square(errors).mean(axis=1))))
