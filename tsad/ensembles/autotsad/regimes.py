"""Parts of a series that each show one behaviour."""

import numpy as np

from tsad.kernels.snippets import find_snippets
from tsad.kernels.windows import runs
from tsad.types import BoolArray, FloatArray, Span

_QUICK_POINTS = 32  # A window is averaged down to about this many points.
_QUICK_CANDIDATES = 24
_MOST_CHANNELS = 4
_LEAST_GAIN = 0.5
_LEAST_WINDOWS_IN_A_RUN = 5


def snippet_regimes(x: FloatArray, window: int, most: int, exact: bool = False) -> list[list[Span]]:
    """The rows of ``(time, channels)`` that each snippet stands for; nothing if one would do."""
    factor = 1 if exact else max(1, window // _QUICK_POINTS)
    liveliest = np.argsort(-np.count_nonzero(np.diff(x, axis=0), axis=0), kind="stable")
    rows, points = len(x) // factor, round(window / factor)
    coarse = x[: rows * factor, liveliest[:_MOST_CHANNELS]].reshape(rows, factor, -1).mean(axis=1)
    snippets = find_snippets(coarse, points, most, None if exact else _QUICK_CANDIDATES)
    profiles = snippets.profiles[: snippet_count(snippets.areas)]
    while len(profiles) > 1:
        nearest = profiles.argmin(axis=0)
        regimes = [_solid_runs(nearest == snippet, points) for snippet in range(len(profiles))]
        typical = [np.median(np.diff(spans)) if spans else 0 for spans in regimes]
        if min(typical) >= _LEAST_WINDOWS_IN_A_RUN * points:
            centre = window // 2
            return [
                [(start * factor + centre, stop * factor + centre) for start, stop in spans]
                for spans in regimes
            ]
        profiles = np.delete(profiles, np.argmin(typical), axis=0)
    return []


def snippet_count(areas: FloatArray) -> int:
    """The number of snippets at which the last one shrank the area most, if that was by enough."""
    floor = 1e-4 * areas[0] + 1e-9  # What is left below this is rounding.
    gains = np.maximum(areas[:-1], floor) / np.maximum(areas[1:], floor) - 1
    return int(gains.argmax()) + 2 if len(gains) and gains.max() >= _LEAST_GAIN else 1


def sampled_regimes(rows: int, length: int, most: int, seed: int) -> list[list[Span]]:
    """Up to two random stretches that do not overlap, or all of a series that is too short."""
    count = min(2, most, rows // length)
    if not count:
        return [[(0, rows)]]
    share = rows // count
    offsets = np.random.default_rng(seed).integers(share - length + 1, size=count)
    return [[(start, start + length)] for start in (share * np.arange(count) + offsets).tolist()]


def _solid_runs(mask: BoolArray, window: int) -> list[Span]:
    """The long runs of a mask, joined across gaps of less than about a window."""
    solid: list[Span] = []
    for start, stop in runs(mask):
        if stop - start > 0.8 * window:
            if solid and start - solid[-1][1] < 0.95 * window:
                start = solid.pop()[0]
            solid.append((start, stop))
    return solid
