"""What the pretrained network reads: one table of the same columns, for any number of channels."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tsad.detectors.distance.parts import PARTS
from tsad.detectors.experts.expected_value import Expectation
from tsad.ensembles.auto.router import Features, route
from tsad.kernels.robust import sample
from tsad.kernels.windows import moving_mean
from tsad.scoring.scores import Scores
from tsad.types import FloatArray, storable

_RANKING = ("sum", "multiscale_knn", "deviation", "residual", "joint_distance")
_CURVES = (*_RANKING, *PARTS, "spike", "roughness", "relation", "surprise", "joint surprise")
_VALUES = ("value", "expected", "step", "z", "channels surprised")
_TRAITS = ("shaped", "memory", "tail", "channels", "trained", "short", "strongest")

COLUMNS = (*_CURVES, *(f"{name} of its top" for name in _RANKING), *_VALUES, *_TRAITS)
"""The first is the sum that ``auto``'s router makes of its experts."""

_LEAST_TOP, _FROZEN_TOP = 0.2, 1.0  # Normal rows hold no anomaly whose height would set the scale.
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

    @classmethod
    def fit(
        cls,
        found: Expectation,
        raw: Mapping[str, Scores],
        curves: Mapping[str, FloatArray],
        features: Features,
        frozen: bool,
    ) -> "NetworkInputs":
        weights = route(features)
        named = _named_curves(found, raw, curves, weights)
        typical = np.array([np.median(sample(named[name])) for name in _RANKING])
        tops = np.array([named[name].max() for name in _RANKING]) - typical
        tops = np.maximum(tops, _FROZEN_TOP if frozen else _LEAST_TOP)
        low, middle, high = np.transpose(
            [np.quantile(sample(channel.observed), [0.02, 0.5, 0.98]) for channel in found.channels]
        )
        whole = np.array([np.ptp(channel.observed) for channel in found.channels])
        spread = np.maximum((high - low) / 2, 0.02 * whole)
        traits = [
            features.shaped,
            features.memory,
            np.log1p(features.tail),
            np.log(min(features.channels, 64)) / 3,
            features.normal_rows is not None,
            features.short,
            np.log1p(tops[0]),
        ]
        levels = np.array([middle, np.where(spread > 0, spread, 1.0)])
        return cls(weights, typical, tops, levels, np.array(traits, dtype=float))

    def __call__(
        self, found: Expectation, raw: Mapping[str, Scores], curves: Mapping[str, FloatArray]
    ) -> FloatArray:
        """``(time, len(COLUMNS))``."""
        named = _named_curves(found, raw, curves, self.weights)
        for name, typical, top in zip(_RANKING, self.typical, self.tops, strict=True):
            named[name] = named[name] - typical
            named[f"{name} of its top"] = 2 * named[name] / top
        named |= self._values(found)
        table = np.zeros((len(COLUMNS), len(found.unusual)), dtype=np.float32)
        for row, name in zip(table, COLUMNS, strict=True):
            if name in named:
                row[:] = np.arcsinh(named[name].clip(-1e3, 1e3), dtype=np.float32)
        table[-len(_TRAITS) :] = self.traits[:, None]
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
