"""What kind of anomaly a window holds, told from how it differs from its nearest normal match.

Every function works on many windows at once, with time along the last axis.
"""

from typing import Literal, get_args

import numpy as np

from tsad.types import BoolArray, FloatArray, IntArray

Kind = Literal["spike", "level", "variance", "shape", "flat", "relation"]
KINDS: tuple[Kind, ...] = get_args(Kind)

TINY = 1e-6
"""A squared difference this small, in scaled units, counts as none."""

_SPIKE_ROWS = 3
_SHORTEST_FLAT = 6


def core_of(error: FloatArray, usual: FloatArray) -> BoolArray:
    """The one stretch of each window in which the squared error most exceeds the usual error."""
    bar = np.maximum(0.5 * error.mean(axis=-1), 2 * usual)
    bar = np.minimum(bar, 0.5 * error.max(axis=-1))[..., None]
    gain = np.cumsum(np.insert(error - bar, 0, 0.0, axis=-1), axis=-1)
    stop = (gain - np.minimum.accumulate(gain, axis=-1))[..., 1:].argmax(axis=-1)[..., None] + 1
    rows = np.arange(error.shape[-1])
    start = np.where(rows < stop, gain[..., :-1], np.inf).argmin(axis=-1)[..., None]
    return (rows >= start) & (rows < stop)


def classify(own: FloatArray, match: FloatArray, second: FloatArray) -> IntArray:
    """An index into ``KINDS`` for each window of one channel, given its two best matches."""
    residual = own - match
    error, usual = np.square(residual), np.square(match - second).mean(axis=-1)
    core = core_of(error, usual)

    def mean(values: FloatArray) -> FloatArray:
        return (values * core).sum(axis=-1) / core.sum(axis=-1)

    def variance(values: FloatArray) -> FloatArray:
        return mean(np.square(values - mean(values)[..., None])) + TINY

    def roughness(values: FloatArray) -> FloatArray:
        return mean(np.square(np.diff(values, prepend=values[..., :1]))) + TINY

    rows, energy = core.sum(axis=-1), mean(error) + TINY
    peaks = np.sort(error * core, axis=-1)[..., -_SPIKE_ROWS:].sum(axis=-1)
    spike = (rows <= _SPIKE_ROWS) | (peaks > 0.8 * energy * rows)

    usual_rest = np.maximum(_longest_rest(match), _longest_rest(second))
    stuck = _longest_rest(own) >= np.maximum(_SHORTEST_FLAT, 3 * usual_rest)
    spread = variance(own) / variance(match)
    still = (rows >= 2 * _SHORTEST_FLAT) & (spread < 0.01)

    shift = np.square(mean(residual))
    level = (shift > 0.8 * energy) | ((shift > 0.6 * energy) & (shift > variance(match)))

    noisy = (roughness(residual) > energy) & (roughness(own) > 2.5 * roughness(match))
    alike = variance(own) + variance(match) - variance(residual)
    scaled = (alike > 1.8 * np.sqrt(variance(own) * variance(match))) & (abs(np.log(spread)) > 0.8)

    tests: dict[Kind, BoolArray] = {
        "flat": stuck | still,
        "spike": spike,
        "level": level,
        "variance": noisy | scaled,
    }
    return np.select(list(tests.values()), list(map(KINDS.index, tests)), KINDS.index("shape"))


def _longest_rest(values: FloatArray) -> IntArray:
    """The most rows in a row that hold one value."""
    rows = np.arange(values.shape[-1])
    moved = np.abs(np.diff(values, prepend=np.inf)) > 1e-9
    return (rows - np.maximum.accumulate(np.where(moved, rows, 0), axis=-1)).max(axis=-1) + 1
