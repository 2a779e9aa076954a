"""The few stretches that best stand for a whole series.

From "Matrix Profile XIII: Time Series Snippets: A New Primitive for Time Series Data Mining" and
"Matrix Profile XII: MPdist: A Novel Time Series Distance Measure to Allow Data Mining in More
Challenging Scenarios".
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tsad.kernels.rolling import rolling_min
from tsad.kernels.threads import parallel_map
from tsad.types import FloatArray, IntArray

_BATCH_VALUES = 1 << 18


class Snippets(NamedTuple):
    """Snippets in the order in which they were chosen."""

    starts: IntArray
    profiles: FloatArray
    """``(snippets, windows)``: the MPdist from each snippet to each window."""
    areas: FloatArray
    """The area under the lowest of the first one, two, ... profiles."""


def find_snippets(
    x: FloatArray, window: int, count: int, candidates: int | None = None
) -> Snippets:
    """Greedily take the blocks of ``window`` rows that most reduce the area under the profiles.

    All blocks compete, or else ``candidates`` of them, evenly spread.
    """
    blocks = len(x) // window
    starts = window * np.linspace(0, blocks - 1, min(candidates or blocks, blocks)).astype(int)
    profiles = mpdist_profiles(x, starts, window)
    lowest, chosen, areas = np.full(profiles.shape[1], np.inf), [], []
    for _ in range(min(count, len(starts))):
        left = [np.minimum(profile, lowest).sum() for profile in profiles]
        chosen.append(int(np.argmin(left)))
        areas.append(left[chosen[-1]])
        lowest = np.minimum(lowest, profiles[chosen[-1]])
    return Snippets(starts[chosen], profiles[chosen], np.array(areas))


def mpdist_profiles(x: FloatArray, starts: IntArray, window: int) -> FloatArray:
    """The MPdist from the windows at ``starts`` to every window of a finite series.

    Two windows are close if a twentieth of their z-normalised half-length parts have close matches
    in the other, in whatever order. Several channels add their squared distances.
    """
    x = x.reshape(len(x), -1)
    size = -(-window // 2)
    parts = window - size + 1
    rank = min(-(-window // 10), 2 * parts - 1)
    blocks = [_shapes(x[start : start + window], size) for start in starts]
    profiles = np.empty((len(starts), len(x) - window + 1), dtype=np.float32)
    step = max(2 * window, _BATCH_VALUES // (size * x.shape[1]))

    def fill(first: int) -> None:
        shapes = _shapes(x[first : first + step + window - 1], size)
        energy = (shapes**2).sum(axis=1, keepdims=True)
        for profile, block in zip(profiles, blocks, strict=True):
            table = energy + (block**2).sum(axis=1) - 2 * shapes @ block.T
            pooled = np.hstack(
                [rolling_min(table, parts), sliding_window_view(table.min(axis=1), parts)]
            )
            pooled.partition(rank, axis=1)
            profile[first : first + step] = np.sqrt(np.maximum(pooled[:, rank], 0))

    parallel_map(fill, range(0, profiles.shape[1], step))
    return profiles


def _shapes(x: FloatArray, size: int) -> FloatArray:
    """Each z-normalised part as a row. A flat one is all zeros."""
    parts = sliding_window_view(x, size, axis=0)
    parts = parts - parts[..., :1]
    parts -= parts.mean(axis=2, keepdims=True)
    deviation = parts.std(axis=2, keepdims=True)
    return (parts / np.where(deviation > 0, deviation, 1)).reshape(len(parts), -1)
