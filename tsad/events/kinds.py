"""What kind of anomaly a window holds, told from how it differs from its nearest normal match.

Every function works on many windows at once, with time along the last axis.
"""

from collections.abc import Mapping
from typing import Literal, get_args

import numpy as np

from tsad.core.curves import from_surprise
from tsad.types import BoolArray, FloatArray, IntArray

Kind = Literal["spike", "level", "variance", "shape", "flat", "relation"]
KINDS: tuple[Kind, ...] = get_args(Kind)

TINY = 1e-6
"""A squared difference this small, in scaled units, counts as none."""

_SPIKE_ROWS = 3
_SPIKE_HEIGHT = 10.0  # Times the usual squared error; noise alone rarely gets there.
_SHORTEST_FLAT = 6
_END_ROWS = 4


def kind_from_curves(peaks: Mapping[str, float], least_surprise: float) -> Kind | None:
    """The kind that the tests of ``auto`` tell, or ``None`` if they leave it to ``classify``.

    ``peaks`` holds each curve's highest value in an event, and ``least_surprise`` is the policy's.
    """
    limit = from_surprise(1.0, least_surprise)

    def raised(*names: str) -> bool:
        return any(peaks.get(name, 0.0) >= limit for name in names)

    if raised("stuck"):
        return "flat"
    if raised("relation", "joint") and not raised("expected_value", "spike", "roughness"):
        return "relation"
    return None


def kind_so_far(peaks: Mapping[str, float], least_surprise: float, sudden: bool) -> Kind:
    """The kind of an incident at its alert, when no rows after it can be compared.

    A ``sudden`` change is a spike, since its first row cannot tell how long it will last.
    """
    if kind := kind_from_curves(peaks, least_surprise):
        return kind
    strongest = max(("expected_value", "spike", "roughness"), key=peaks.__getitem__)
    if peaks[strongest] < from_surprise(1.0, least_surprise):
        strongest = (
            "deviation" if peaks["deviation"] > peaks["multiscale_knn"] else "multiscale_knn"
        )
    if strongest in ("roughness", "multiscale_knn"):
        return "variance" if strongest == "roughness" else "shape"
    return "spike" if sudden or strongest == "spike" else "level"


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
    peaks = np.sort(error * core, axis=-1)[..., -_SPIKE_ROWS:]
    brief = peaks.sum(axis=-1) > 0.8 * (error * core).sum(axis=-1)
    spike = brief & (peaks[..., -1] > _SPIKE_HEIGHT * usual)
    core |= (core.sum(axis=-1) < _SHORTEST_FLAT)[..., None] & ~spike[..., None]  # Mere noise.

    def roughness(values: FloatArray) -> FloatArray:
        return _mean(np.square(np.diff(values, prepend=values[..., :1])), core) + TINY

    usual_rest = np.maximum(_longest_rest(match), _longest_rest(second))
    stuck = _longest_rest(own) >= np.maximum(_SHORTEST_FLAT, 3 * usual_rest)
    swing, usual_swing = _variance(own, core), _variance(match, core)
    still = (core.sum(axis=-1) >= 2 * _SHORTEST_FLAT) & (swing < 0.01 * usual_swing)

    # Under a trend, shifted values match another part of the series, and only the ends differ.
    ends = np.concatenate([residual[..., :_END_ROWS], residual[..., -_END_ROWS:]], axis=-1)
    stepped = residual - np.median(ends, axis=-1, keepdims=True)
    step = core_of(np.square(stepped), usual)
    moved = _shifted(stepped, match, step) & (np.square(_mean(stepped, step)) > 10 * usual)

    noisy = (roughness(residual) > _mean(error, core)) & (roughness(own) > 2.5 * roughness(match))
    alike = swing + usual_swing - _variance(residual, core)
    scaled = (alike > 1.8 * np.sqrt(swing * usual_swing)) & (abs(np.log(swing / usual_swing)) > 0.8)

    tests: dict[Kind, BoolArray] = {
        "flat": stuck | still,
        "spike": spike,
        "level": _shifted(residual, match, core) | moved,
        "variance": noisy | scaled,
    }
    return np.select(list(tests.values()), list(map(KINDS.index, tests)), KINDS.index("shape"))


def _mean(values: FloatArray, core: BoolArray) -> FloatArray:
    return (values * core).sum(axis=-1) / core.sum(axis=-1)


def _variance(values: FloatArray, core: BoolArray) -> FloatArray:
    return _mean(np.square(values - _mean(values, core)[..., None]), core) + TINY


def _shifted(residual: FloatArray, match: FloatArray, core: BoolArray) -> BoolArray:
    """Whether one offset explains most of the residual."""
    shift, energy = np.square(_mean(residual, core)), _mean(np.square(residual), core) + TINY
    return (shift > 0.8 * energy) | ((shift > 0.6 * energy) & (shift > _variance(match, core)))


def _longest_rest(values: FloatArray) -> IntArray:
    """The most rows in a row that hold one value."""
    rows = np.arange(values.shape[-1])
    moved = np.abs(np.diff(values, prepend=np.inf)) > 1e-9
    return (rows - np.maximum.accumulate(np.where(moved, rows, 0), axis=-1)).max(axis=-1) + 1
