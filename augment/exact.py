"""The six anomaly generators of "TSA on AutoPilot: Self-tuning Self-supervised Time Series
Anomaly Detection".

Unlike the kinds in :mod:`inject`, these draw nothing: a level, a start and a length fix the result.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from tsad.errors import InputError
from tsad.types import FloatArray, IntArray

AnomalyType = Literal["platform", "mean_shift", "amplitude", "trend", "extremum", "frequency_shift"]

_CROSSING = 0.25  # In standard deviations. A wiggle that stays this near the mean is no cycle.


def cycle_starts(x: FloatArray) -> IntArray:
    """The points at which a sequence rises through its mean, once for each full swing."""
    centred = x - x.mean()
    clear = np.flatnonzero(np.abs(centred) > _CROSSING * centred.std())
    risen = clear[1:][(centred[clear[:-1]] < 0) & (centred[clear[1:]] > 0)]
    crossings = np.flatnonzero((centred[:-1] < 0) & (centred[1:] >= 0)) + 1
    return crossings[np.searchsorted(crossings, risen, side="right") - 1]


def _shift_frequency(x: FloatArray, level: float, start: int, stop: int) -> FloatArray:
    """Refill the whole cycles of a stretch with ``level`` times as many, rounded up.

    A stretch that holds no whole cycle counts as one.
    """
    if level <= 0:
        raise InputError(f"A frequency shift needs a level above 0, not {level}.")
    edges = cycle_starts(x)
    edges = edges[(edges >= start) & (edges <= stop)]
    edges = edges if len(edges) > 1 else np.array([start, stop])
    cycles, span = np.split(x, edges)[1:-1], edges[-1] - edges[0]
    count = int(np.ceil(round(level * len(cycles), 9)))
    repeated = np.concatenate([cycles[index % len(cycles)] for index in range(count)])
    places = np.linspace(0, len(repeated) - 1, span)
    changed = x.copy()
    changed[edges[0] : edges[-1]] = np.interp(places, np.arange(len(repeated)), repeated)
    return changed[start:stop]


GENERATORS: dict[str, Callable[[FloatArray, float, int, int], FloatArray | float]] = {
    "platform": lambda x, level, start, stop: level,
    "mean_shift": lambda x, level, start, stop: x[start:stop] + level,
    "amplitude": lambda x, level, start, stop: x[start:stop] * level,
    "trend": lambda x, level, start, stop: x[start:stop] + level * np.arange(stop - start),
    "extremum": lambda x, level, start, stop: level,
    "frequency_shift": _shift_frequency,
}
"""Each maps a sequence, a level and a stretch to the stretch's new values."""


def generate(x: FloatArray, kind: str, level: float, start: int, length: int = 1) -> FloatArray:
    """A copy of the sequence ``x`` with one anomaly. An extremum is always one point long."""
    if kind not in GENERATORS:
        raise InputError(f"There is no anomaly type {kind!r}; choose from {', '.join(GENERATORS)}.")
    changed, stop = np.array(x, dtype=float), start + (1 if kind == "extremum" else length)
    if changed.ndim != 1 or not 0 <= start < stop <= len(changed):
        raise InputError(
            f"Points {start} to {stop} do not lie in one sequence of shape {changed.shape}."
        )
    changed[start:stop] = GENERATORS[kind](changed, level, start, stop)
    return changed
