"""From points to sliding windows and back."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tsad.types import BoolArray, FloatArray, IntArray, Segments, Span


def window_starts(segments: Segments, window: int, stride: int = 1) -> IntArray:
    """Rows of the joined pieces at which a window fits. Each piece's last window is included."""
    starts, offset = [np.empty(0, dtype=np.int64)], 0
    for segment in segments:
        last = len(segment) - window
        if last >= 0:
            starts.append(offset + np.append(np.arange(0, last, stride), last))
        offset += len(segment)
    return np.concatenate(starts)


def anchored_starts(x: FloatArray, window: int, stride: int) -> IntArray:
    """About one start in ``stride`` for a ``(time,)`` series, chosen by its values, not its rows.

    So the same windows are picked wherever a batch begins. Each run of ``2 * stride - 1`` rows
    names the one whose scrambled value is least, as in "Winnowing: Local Algorithms for Document
    Fingerprinting". The first and the last window are included.
    """
    count, run = len(x) - window + 1, 2 * stride - 1
    if count <= run:
        return np.arange(max(count, 0))
    keys = (x[:count] * 1618.034 + x[window - 1 :] * 2718.282 + 0.414) % 1
    chosen = np.zeros(count, dtype=bool)
    chosen[sliding_window_view(keys, run).argmin(axis=1) + np.arange(count - run + 1)] = True
    chosen[[0, -1]] = True
    return np.flatnonzero(chosen)


def take_windows(x: FloatArray, starts: IntArray, window: int) -> FloatArray:
    """Copy windows of ``(time, channels)`` into rows ``(len(starts), channels * window)``."""
    return sliding_window_view(x, window, axis=0)[starts].reshape(len(starts), -1)


def subsample(starts: IntArray, most: int, seed: int) -> IntArray:
    """At most ``most`` starts, one from each equal stretch. Chance keeps them off any period."""
    if len(starts) <= most:
        return starts
    edges = np.linspace(0, len(starts), most + 1).astype(np.int64)
    return starts[np.random.default_rng(seed).integers(edges[:-1], edges[1:])]


def reverse_windowing(scores: FloatArray, starts: IntArray, window: int, rows: int) -> FloatArray:
    """Give each row the mean score of the windows that cover it, or else the lowest score."""
    if not len(starts):
        return np.zeros(rows)
    lowest = float(scores.min())
    total = _covering_sum(np.bincount(starts, scores - lowest, rows), window)
    count = _covering_sum(np.bincount(starts, minlength=rows), window)
    return lowest + np.where(count > 0, np.maximum(total, 0) / np.maximum(count, 1), 0.0)


def _covering_sum(at_start: np.ndarray, window: int) -> np.ndarray:
    running = np.cumsum(at_start)
    running[window:] -= running[:-window].copy()
    return running


def moving_mean(x: FloatArray, window: int) -> FloatArray:
    """The mean of the rows within ``window // 2`` of each row, of which an end has fewer."""
    rows, half = len(x), min(window // 2, len(x))
    sums = np.zeros((rows + 2 * half + 1, *x.shape[1:]))
    np.cumsum(x, axis=0, dtype=float, out=sums[half + 1 : half + 1 + rows])
    sums[half + 1 + rows :] = sums[half + rows]
    counts, lacking = np.full(rows, 2.0 * half + 1), np.arange(half, 0, -1)
    counts[:half] -= lacking
    counts[::-1][:half] -= lacking
    return ((sums[2 * half + 1 :] - sums[:rows]).T / counts).T


def moving_max(x: np.ndarray, radius: int) -> np.ndarray:
    """The largest of the rows within ``radius`` of each row."""
    covered = 0
    while covered < radius:
        step = min(covered + 1, radius - covered)
        wider = x.copy()
        np.maximum(wider[step:], x[:-step], out=wider[step:])
        np.maximum(wider[:-step], x[step:], out=wider[:-step])
        x, covered = wider, covered + step
    return x


def runs(mask: BoolArray) -> list[Span]:
    """The stretches over which a mask is true."""
    starts, stops = run_edges(mask)
    return list(zip(starts.tolist(), stops.tolist(), strict=True))


def run_edges(mask: BoolArray) -> tuple[IntArray, IntArray]:
    """The starts and stops of ``runs``, as arrays."""
    edges = np.flatnonzero(np.diff(np.asarray(mask, dtype=bool), prepend=False, append=False))
    return edges[::2], edges[1::2]
