"""Versions 1 and 2 of ``auto`` and ``full``, and version 2 of ``zero_shot``."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from tsad.data.recording import Recording
from tsad.detectors.ensemble import BaseEnsemble
from tsad.detectors.experts.options import EventOptions
from tsad.ensembles.zero_shot.network import PretrainedNetwork
from tsad.kernels.windows import moving_mean
from tsad.legacy.base import LegacyDetector
from tsad.legacy.delineation import Delineation
from tsad.legacy.expected_value import Expectation
from tsad.legacy.neighbours import contrast
from tsad.legacy.network_inputs import INPUT_REACH
from tsad.scoring.scores import Band, Scores
from tsad.types import BoolArray, FloatArray, storable

_LEANING = 0.55  # A surprise this large says which way a row went.
_OWN_BLAME, _JOINT_BLAME = 0.4, 0.25
_STEEPNESS = 6
_LINEAR_DEVIATIONS, _ORDINARY_DEVIATIONS = 4, 2


@storable
@dataclass(frozen=True, eq=False)
class ScoreCalibrator:
    """Turns a member's scores into evidence, which is 0 for an ordinary row."""

    scale: Literal["contrast", "distance", "bound", "surprise", "relative"]
    typical: FloatArray
    deviation: float

    def __call__(self, scores: FloatArray) -> FloatArray:
        if self.scale == "distance":
            return contrast(np.maximum(scores, 0), np.maximum(self.typical, 0))
        if self.scale == "bound":
            return np.log1p(_STEEPNESS * np.log(np.maximum(scores, 1)))
        if self.scale == "surprise":
            return _from_surprise(scores)
        if self.scale == "relative":
            deviations = (scores - self.typical) / self.deviation
            damped = _LINEAR_DEVIATIONS * np.arcsinh(deviations / _LINEAR_DEVIATIONS)
            return np.maximum(damped - _ORDINARY_DEVIATIONS, 0)
        return scores


class AutoV1(LegacyDetector, EventOptions, BaseEnsemble):
    """The weighted sum of calibrated members."""

    name, version = "auto", 1
    takes_recording = True

    def _score(self, recording: Recording) -> Scores:
        segments = [x[:, self.columns_] for x in self._scaled_segments(recording)]
        scaled = Recording.from_segments(segments)
        raw = {name: member.explain(scaled) for name, member in self.members_.items()}
        curves = {name: self.calibrators_[name](raw[name].scores) for name in raw}
        return Scores(self.aggregator_(curves), curves, self._channel_blame(raw))

    def _score_segments(self, segments: Any) -> Scores:
        return self._score(segments)

    def _channel_blame(self, raw: Mapping[str, Scores]) -> FloatArray:
        """``(time, channels)``: the weighted sum of what the members hold against each channel."""
        rows = len(next(iter(raw.values())).scores)
        blame = np.zeros((rows, len(self.channels_)), dtype=np.float32)
        for name, weight in zip(self.aggregator_.members, self.aggregator_.weights, strict=True):
            shares = raw[name].channels if name in raw else None
            if shares is not None and self.calibrators_[name].scale in ("contrast", "bound"):
                blame[:, self.columns_] += weight * self.calibrators_[name](shares)
        return blame


class FullV1(AutoV1):
    """The same sum, of more members."""

    name = "full"


class AutoV2(AutoV1):
    """Adds expected values to the sum, and cuts events from it where an expert confirms them."""

    version = 2

    @property
    def reach(self) -> int:
        grows = any(model.grows for model in self.expert_.models_)
        others = max(member.reach - member.threshold_.reach for member in self.members_.values())
        curves = max(self.expert_.reach, others + (self.expert_.reach // 2 if grows else 0))
        return curves + (self._rule.reach if self._rule else 0) + self.threshold_.reach

    @property
    def _rule(self) -> Delineation | None:
        return self.threshold_.rule

    def _score(self, recording: Recording) -> Scores:
        found = self.expert_.expect(recording.select(self.columns_))
        raw = {} if found.unusual.all() else self._member_scores(recording, found)
        curves = self._curves(found, raw)
        blame, band = self._blame_channels(found, raw), self._band(recording, found)
        scores = Scores(self.aggregator_(curves), curves, blame, band)
        if self._rule is None:
            return scores
        deciding = self._deciding(curves)
        barred = found.wrong_way | (found.unusual & (found.scores.scores <= 1))
        cut = self._rule(replace(scores, scores=deciding), barred)
        assert cut.unconfirmed is not None
        return replace(cut, unconfirmed=cut.unconfirmed + (scores.scores - deciding))

    def _member_scores(self, recording: Recording, found: Expectation) -> dict[str, Scores]:
        """Members get counters as rates, growth taken out, and no ignored rows or holidays."""
        usual = recording.without(found.unusual)
        steady = np.column_stack([channel.steady[~found.unusual] for channel in found.channels])
        steady = self.steady_.transform(steady.clip(*self.bounds_))
        scores = {}
        for name, member in self.members_.items():
            x = np.hstack([steady, usual.values[:, self.switches_]]) if name == "joint" else steady
            scores[name] = member.explain(Recording.from_segments(usual.split(x)))
        return scores

    def _counted(self, found: Expectation) -> BoolArray:
        """The rows that are not known to be odd, and that go the way that was asked for."""
        return ~found.unusual & (self.direction is None or found.scores.scores > _LEANING)

    def _curves(self, found: Expectation, raw: Mapping[str, Scores]) -> dict[str, FloatArray]:
        """Each member's calibrated curve. Where it did not look, or must not count, that is 0."""
        own, usual = found.scores, ~found.unusual
        counted = self._counted(found)

        def placed(curve: FloatArray | None) -> FloatArray:
            whole = np.zeros(len(usual))
            whole[usual] = 0 if curve is None else curve
            return np.where(counted, whole, np.minimum(whole, 0))

        curves = {
            name: placed(calibrator(raw[name].scores) if raw else None)
            for name, calibrator in self.calibrators_.items()
        }
        if "joint" in curves:
            curves["joint_distance"] = placed(raw["joint"].members["distance"] if raw else None)
        size = own.members["deviation"] - self.usual_deviation_
        size = np.where(counted, size, np.minimum(size, 0))
        curves |= {"expected_value": _from_surprise(own.scores), "deviation": size}
        return curves | {"residual": own.members["residual"]}

    def _deciding(self, curves: Mapping[str, FloatArray]) -> FloatArray:
        """The part of the weighted sum that events are cut from."""
        return self.aggregator_(curves)

    def _blame_channels(self, found: Expectation, raw: Mapping[str, Scores]) -> FloatArray:
        blame = np.zeros((len(found.unusual), len(self.channels_)), dtype=np.float32)
        if raw:
            blame[~found.unusual] = self._channel_blame(raw)
        if "joint" in raw and (misses := raw["joint"].channels) is not None:
            columns = np.concatenate([self.columns_, self.switches_])
            blame[np.ix_(~found.unusual, columns)] += _JOINT_BLAME * np.log1p(
                moving_mean(misses, 5)
            )
        assert found.scores.channels is not None
        blame[:, self.columns_] += _OWN_BLAME * found.scores.channels
        return blame

    def _band(self, recording: Recording, found: Expectation) -> Band | None:
        """The expert's band, with the plain range of each channel that it did not model."""
        own = found.scores.band
        if own is None or len(self.columns_) == len(self.channels_):
            return own
        edges = np.quantile(recording.values, [0.5, 0, 1], axis=0, method="nearest")
        expected, lower, upper = (np.tile(edge, (len(recording.values), 1)) for edge in edges)
        band = Band(expected, lower, upper)
        for name in ("expected", "lower", "upper"):
            getattr(band, name)[:, self.columns_] = getattr(own, name)
        return replace(band, counters=tuple(self.columns_[list(own.counters)].tolist()))


class _WithNetwork(AutoV2):
    """Has the pretrained network's score as one more curve."""

    @property
    def reach(self) -> int:
        return super().reach + self.network_.reach + INPUT_REACH

    def _curves(self, found: Expectation, raw: Mapping[str, Scores]) -> dict[str, FloatArray]:
        curves = super()._curves(found, raw)
        network: PretrainedNetwork = self.network_
        scores = np.sinh(network(self.inputs_(found, raw, curves)).clip(-20, 20), dtype=float)
        return curves | {"zero_shot": np.where(self._counted(found), scores, np.minimum(scores, 0))}


class ZeroShotV2(_WithNetwork):
    """Mixes the experts' curves with a pretrained network."""

    name = "zero_shot"

    def pretrain(self, *arguments: Any, **keywords: Any) -> FloatArray:
        return self._call_as_current("pretrain", *arguments, **keywords)


class FullV2(_WithNetwork):
    """Has a CAE-Ensemble too, on many channels."""

    name = "full"

    def _curves(self, found: Expectation, raw: Mapping[str, Scores]) -> dict[str, FloatArray]:
        curves = super()._curves(found, raw)
        return curves | {name: curves[name].clip(0) for name in curves.keys() & {"cae_ensemble"}}

    def _deciding(self, curves: Mapping[str, FloatArray]) -> FloatArray:
        """The trained networks only rank: they err more on any row that they have not seen."""
        if self.aggregator_.members == ("cae_ensemble",) or "cae_ensemble" not in curves:
            return self.aggregator_(curves)
        return self.aggregator_({**curves, "cae_ensemble": 0 * curves["cae_ensemble"]})


def _from_surprise(surprise: FloatArray) -> FloatArray:
    """0 up to the threshold, about 1 at twice that, and ever more slowly beyond."""
    return np.log1p(3 * np.log(np.maximum(surprise, 1)))
