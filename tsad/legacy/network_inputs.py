"""The table that the network of version 2 of ``zero_shot`` and ``full`` reads."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tsad.kernels.windows import moving_mean
from tsad.legacy.expected_value import Expectation
from tsad.legacy.neighbours import RANGES, VIEWS
from tsad.scoring.scores import Scores
from tsad.types import FloatArray, storable

_RANKING = ("sum", "multiscale_knn", "deviation", "residual", "joint_distance")
_PARTS = tuple(f"{view} {kind}" for kind in (*RANGES, "trained") for view in VIEWS)
_CURVES = (*_RANKING, *_PARTS, "spike", "roughness", "relation", "surprise", "joint surprise")
_VALUES = ("value", "expected", "step", "z", "channels surprised")
_COLUMNS = (*_CURVES, *(f"{name} of its top" for name in _RANKING), *_VALUES)
"""The series' traits follow these."""

_BLAME_ROWS = 33
INPUT_REACH = _BLAME_ROWS // 2 + 1


@storable
@dataclass(frozen=True, eq=False)
class NetworkInputs:
    """The levels and scales of a series, with which its rows become the network's inputs."""

    weights: dict[str, float]
    typical: FloatArray
    tops: FloatArray
    levels: FloatArray
    """``(2, channels)``: the middle and the spread of the values."""
    traits: FloatArray

    def __call__(
        self, found: Expectation, raw: Mapping[str, Scores], curves: Mapping[str, FloatArray]
    ) -> FloatArray:
        """``(time, columns)``."""
        named = _named_curves(found, raw, curves, self.weights)
        for name, typical, top in zip(_RANKING, self.typical, self.tops, strict=True):
            named[name] = named[name] - typical
            named[f"{name} of its top"] = 2 * named[name] / top
        named |= self._values(found)
        table = np.zeros((len(_COLUMNS) + len(self.traits), len(found.unusual)), dtype=np.float32)
        for row, name in zip(table, _COLUMNS, strict=False):
            if name in named:
                row[:] = np.arcsinh(named[name].clip(-1e3, 1e3), dtype=np.float32)
        table[len(_COLUMNS) :] = self.traits[:, None]
        return table.T

    def _values(self, found: Expectation) -> dict[str, FloatArray]:
        """At each row, the values of the channel that departs most around it."""
        rows = len(found.unusual)
        most, surprised, chosen = np.full(rows, -1.0), np.zeros(rows), np.zeros((4, rows))
        for channel, middle, spread in zip(found.channels, *self.levels, strict=True):
            value, expected = ((x - middle) / spread for x in (channel.observed, channel.usual))
            size = moving_mean(np.abs(value - expected).clip(max=10), _BLAME_ROWS)
            step = 3 * np.abs(np.diff(value, prepend=value[0]))
            np.copyto(chosen, [value, expected, step, channel.z / 3], where=size > most + 1e-6)
            most = np.maximum(most, size)
            surprised += channel.surprise.max(axis=0).clip(0.5, 1.5) - 0.5
        return dict(zip(_VALUES, [*chosen, surprised / len(found.channels) ** 0.5], strict=True))


def _named_curves(
    found: Expectation,
    raw: Mapping[str, Scores],
    curves: Mapping[str, FloatArray],
    weights: Mapping[str, float],
) -> dict[str, FloatArray]:
    """A member that did not run, or a row that it did not see, counts as 0."""
    none = np.zeros(len(found.unusual))
    named = dict.fromkeys(_RANKING, none) | dict(curves) | {"surprise": found.scores.scores}
    partial = dict(raw["multiscale_knn"].members) if "multiscale_knn" in raw else {}
    if "joint" in raw:
        partial["joint surprise"] = raw["joint"].scores
    for name, curve in partial.items():
        named[name] = np.zeros(len(none), dtype=np.float32)
        named[name][~found.unusual] = curve
    named["sum"] = sum((weights.get(name, 0.0) * curves[name] for name in curves), none)
    return named
