"""From points to sliding windows and back."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tsad.types import BoolArray, FloatArray, IntArray, Pieces, Span


def window_starts(pieces: Pieces, window: int, stride: int = 1) -> IntArray:
    """Rows of the joined pieces at which a window fits. Each piece's last window is included."""
    starts, offset = [np.empty(0, dtype=np.int64)], 0
    for piece in pieces:
        last = len(piece) - window
        if last >= 0:
            starts.append(offset + np.append(np.arange(0, last, stride), last))
        offset += len(piece)
    return np.concatenate(starts)


def take_windows(x: FloatArray, starts: IntArray, window: int) -> FloatArray:
    """Copy windows of ``(time, channels)`` into rows ``(len(starts), channels * window)``."""
    return sliding_window_view(x, window, axis=0)[starts].reshape(len(starts), -1)


def thin(starts: IntArray, most: int, seed: int) -> IntArray:
    """At most ``most`` starts, one from each equal stretch. Chance keeps them off any period."""
    if len(starts) <= most:
        return starts
    edges = np.linspace(0, len(starts), most + 1).astype(np.int64)
    return starts[np.random.default_rng(seed).integers(edges[:-1], edges[1:])]


def spread(scores: FloatArray, starts: IntArray, window: int, rows: int) -> FloatArray:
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


def runs(mask: BoolArray) -> list[Span]:
    """The stretches over which a mask is true."""
    edges = np.flatnonzero(np.diff(np.asarray(mask, dtype=bool), prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
