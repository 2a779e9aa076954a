"""What the pretrained network reads: one table of the same columns, for any number of channels."""

from dataclasses import dataclass

import numpy as np

from tsad.core.curves import log_surprise, weigh
from tsad.core.model import Evidence, Model
from tsad.core.shapes import PARTS
from tsad.kernels.robust import sample
from tsad.kernels.windows import moving_mean
from tsad.types import FloatArray, storable

_RANKING = ("sum", "multiscale_knn", "deviation", "residual", "joint_distance")
_CURVES = (*_RANKING, *PARTS, "spike", "roughness", "relation", "surprise", "joint surprise")
_VALUES = ("value", "expected", "step", "z", "channels surprised")
_TRAITS = ("shaped", "memory", "tail", "channels", "trained", "short", "strongest")

COLUMNS = (*_CURVES, *(f"{name} of its top" for name in _RANKING), *_VALUES, *_TRAITS)
"""The first is ``auto``'s weighted sum. Users' checkpoints rest on their order and scales."""

_LEAST_TOP, _FROZEN_TOP = 0.2, 1.0  # Normal rows hold no anomaly whose height would set the scale.
_HEAVIEST_TAIL = 0.2  # The weight of a tail for which ``Traits.heavy`` is 1.
_BLAME_ROWS = 33
INPUT_REACH = _BLAME_ROWS // 2 + 1


@storable
@dataclass(frozen=True, eq=False)
class NetworkInputs:
    """The levels and scales of a series, with which its rows become the network's inputs."""

    weights: dict[str, float]
    least_surprise: float
    typical: FloatArray
    tops: FloatArray
    levels: FloatArray
    """``(2, channels)``: the middle and the spread of the values."""
    traits: FloatArray

    @classmethod
    def fit(cls, model: Model, evidence: Evidence) -> "NetworkInputs":
        """From a model, and the evidence of the rows that it learned from."""
        own, policy, channels = model.traits, model.policy.weights, evidence.expectation.channels
        frozen = model.expectation.request.lookahead is not None
        weights = weigh(evidence.curves, own, policy)
        named = _named_curves(evidence, weights, policy.least_surprise)
        typical = np.array([np.median(sample(named[name])) for name in _RANKING])
        tops = np.array([named[name].max() for name in _RANKING]) - typical
        tops = np.maximum(tops, _FROZEN_TOP if frozen else _LEAST_TOP)
        low, middle, high = np.transpose(
            [np.quantile(sample(channel.observed), [0.02, 0.5, 0.98]) for channel in channels]
        )
        whole = np.array([np.ptp(channel.observed) for channel in channels])
        spread = np.maximum((high - low) / 2, 0.02 * whole)
        trained = frozen or bool(own.trained)
        traits = [
            own.shaped,
            own.memory,
            np.log1p(_HEAVIEST_TAIL * own.heavy),
            np.log(min(len(channels), 64)) / 3,
            trained,
            0.0 if trained else own.short * (1 - own.shaped) * (1 - own.many),
            np.log1p(tops[0]),
        ]
        levels = np.array([middle, np.where(spread > 0, spread, 1.0)])
        return cls(weights, policy.least_surprise, typical, tops, levels, np.array(traits, float))

    def __call__(self, evidence: Evidence) -> FloatArray:
        """``(time, len(COLUMNS))``."""
        named = _named_curves(evidence, self.weights, self.least_surprise)
        for name, typical, top in zip(_RANKING, self.typical, self.tops, strict=True):
            named[name] = named[name] - typical
            named[f"{name} of its top"] = 2 * named[name] / top
        named |= self._values(evidence)
        table = np.zeros((len(COLUMNS), len(evidence.counted)), dtype=np.float32)
        for row, name in zip(table, COLUMNS, strict=True):
            if name in named:
                row[:] = np.arcsinh(named[name].clip(-1e3, 1e3), dtype=np.float32)
        table[-len(_TRAITS) :] = self.traits[:, None]
        return table.T

    def _values(self, evidence: Evidence) -> dict[str, FloatArray]:
        """At each row, the values of the channel that departs most around it."""
        rows, channels = len(evidence.counted), evidence.expectation.channels
        most, surprised, chosen = np.full(rows, -1.0), np.zeros(rows), np.zeros((4, rows))
        for channel, middle, spread in zip(channels, *self.levels, strict=True):
            value, expected = ((x - middle) / spread for x in (channel.observed, channel.expected))
            size = moving_mean(np.abs(value - expected).clip(max=10), _BLAME_ROWS)
            step = 3 * np.abs(np.diff(value, prepend=value[0]))
            np.copyto(chosen, [value, expected, step, channel.z / 3], where=size > most + 1e-6)
            most = np.maximum(most, size)
            tests = [*channel.shift, *channel.spike, channel.roughness, channel.stuck]
            surprised += np.max(tests, axis=0).clip(0.5, 1.5) - 0.5
        return dict(zip(_VALUES, [*chosen, surprised / len(channels) ** 0.5], strict=True))


def _named_curves(
    evidence: Evidence, weights: dict[str, float], least_surprise: float
) -> dict[str, FloatArray]:
    """A curve that does not apply, or a row that it did not see, counts as 0."""
    curves, none = evidence.curves, np.zeros(len(evidence.counted))
    named = dict.fromkeys(_RANKING, none) | curves | evidence.parts
    named["sum"] = sum((weight * curves[name] for name, weight in weights.items()), none)
    named["surprise"] = np.max(list(evidence.expectation.surprises.values()), axis=0)
    named["joint_distance"] = curves.get("joint_trained", named["joint_distance"])
    if (joint := curves.get("joint")) is not None:
        # The curve is 0 for every surprise under the least one, so their middle stands for them.
        surprise = np.exp(log_surprise(joint, least_surprise))
        named["joint surprise"] = np.where(joint > 0, surprise, least_surprise / 2)
    return named
