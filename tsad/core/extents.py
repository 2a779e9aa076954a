"""Which rows belong to each peak of a weighted sum: from its onset to its recovery."""

import numpy as np

from tsad.core.policy import ExtentPolicy
from tsad.kernels.compiler import kernel
from tsad.kernels.windows import moving_max, run_edges
from tsad.types import BoolArray, FloatArray

_NEAR = 8


def peak_rows(
    heights: FloatArray,
    floor: float,
    surprising: BoolArray,
    certain: BoolArray,
    residuals: FloatArray,
    stuck: BoolArray,
    radius: int,
    span: int,
    policy: ExtentPolicy,
) -> BoolArray:
    """The rows of all peaks above ``floor``, and of all surprising stretches.

    Long windows blur a peak over ``radius`` rows. A surprising stretch has sharp edges, so it
    takes the place of the top that it lies in, and large residuals sharpen either, except where
    a test with sharp edges is ``certain``. A run is looked along for ``span`` rows each way.
    """
    tops = _tops(heights, floor, radius, policy.share, policy.valley)
    hills = tops | surprising
    high = heights >= policy.surprising_share * run_max(heights, hills, span)
    surprising = surprising & (high | certain)
    rows = surprising | (tops & ~run_max(moving_max(surprising, _NEAR), tops, span))
    largest = run_max(residuals, rows, span)
    departing = residuals >= np.minimum(policy.departing * largest, policy.plain)
    rows &= departing | certain | (largest < policy.visible)
    # Beside a certain stretch, a top that a plot does not show is its blur.
    beside = run_max(moving_max(certain, policy.gap), rows, span)
    rows &= surprising | (largest >= policy.visible) | ~beside
    return _joined(rows | stuck, heights, span, policy)


def reach(radius: int, span: int, policy: ExtentPolicy) -> int:
    """Rows farther away than this do not change ``peak_rows``."""
    return radius + 5 * span + _NEAR + 4 * policy.gap


def run_max(values: np.ndarray, mask: BoolArray, span: int) -> np.ndarray:
    """For each row of a run of the mask, the largest value of that run within ``span`` rows.

    ``values`` may hold several curves, with time last. Rows outside the mask get 0.
    """
    out, rows = np.zeros_like(values), np.flatnonzero(mask)
    out[..., rows] = packed_run_max(values[..., rows], rows, span)
    return out


def packed_run_max(own: np.ndarray, rows: np.ndarray, span: int) -> np.ndarray:
    """``run_max`` of the values at some rows, which are in order, and for those rows alone."""
    starts = np.flatnonzero(np.diff(rows, prepend=-2) > 1)
    lengths = np.diff(starts, append=len(rows))
    if lengths.max(initial=0) <= span + 1:
        return np.maximum.reduceat(own, starts, axis=-1).repeat(lengths, -1) if len(rows) else own
    covered = 0
    while covered < span:
        step, wider = min(covered + 1, span - covered), own.copy()
        same = rows[step:] - rows[:-step] == step
        np.maximum(wider[..., step:], own[..., :-step], out=wider[..., step:], where=same)
        np.maximum(wider[..., :-step], own[..., step:], out=wider[..., :-step], where=same)
        own, covered = wider, covered + step
    return own


@kernel()
def _tops(heights: FloatArray, floor: float, radius: int, share: float, valley: float) -> BoolArray:
    """The rows from which no walk, short of a valley, leads to a much higher one."""
    rows = len(heights)
    tops = np.zeros(rows, dtype=np.bool_)
    for row in range(rows):
        own = heights[row]
        top = own > floor
        for step in (-1, 1):
            at = row + step
            while (
                top and 0 <= at < rows and abs(at - row) <= radius and heights[at] >= valley * own
            ):
                top = share * heights[at] <= own
                at += step
        tops[row] = top
    return tops


def _joined(rows: BoolArray, heights: FloatArray, span: int, policy: ExtentPolicy) -> BoolArray:
    """Make one peak of a fault that comes in pieces, as a burst of noise does."""
    starts, stops = run_edges(rows)
    if len(starts) < 2:
        return rows
    peaks, gaps = run_max(heights, rows, span), starts[1:] - stops[:-1]
    before, after = peaks[stops[:-1] - 1], peaks[starts[1:]]
    lower, lengths = np.minimum(before, after), np.minimum(stops - starts, 2 * policy.gap)
    ground = np.minimum.reduceat(heights, np.column_stack([stops[:-1], starts[1:]]).ravel())[::2]
    linked = (2 * gaps <= lengths[1:] + lengths[:-1]) | (ground >= policy.saddle * lower)
    linked &= (gaps <= policy.gap) & (lower >= policy.alike * np.maximum(before, after))
    for at in np.flatnonzero(linked).tolist():
        rows[stops[at] : starts[at + 1]] = True
    return rows
