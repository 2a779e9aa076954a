"""The stages of ``auto`` in order: expect, route, score members, aggregate, delineate."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np

from tsad.data.read_log import listing
from tsad.data.recording import Recording
from tsad.data.scaling import Scaler
from tsad.detectors.base import MIN_ROWS, FitRequest
from tsad.detectors.experts.expected_value import Expectation, ExpectedValue, describe
from tsad.detectors.experts.options import EventOptions
from tsad.detectors.registry import create
from tsad.detectors.settings import declared_settings, device_setting
from tsad.ensembles.auto.channels import classify_channels, explained_switches
from tsad.ensembles.auto.router import Features, delineation, reasons, route
from tsad.ensembles.calibrated import CalibratedEnsemble, Outputs
from tsad.ensembles.context import EnsembleContext, WeightedMember
from tsad.expectation.band import range_band
from tsad.kernels.robust import glitch_bounds
from tsad.kernels.threads import one_blas_thread
from tsad.kernels.windows import moving_mean
from tsad.scoring.aggregation import AggregationConfig
from tsad.scoring.calibration import from_surprise
from tsad.scoring.scores import Band, Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import BoolArray, FloatArray

_FROZEN_SEARCH = {"longest": 256, "detail": 1}  # A stream waits for its longest window to fill.
_LONGEST_RADIUS = 512
_LEANING = 0.55  # A surprise this large says which way a row went.
_SUSPECT = 3.0
_OWN_BLAME, _JOINT_BLAME = 0.4, 0.25


class Auto(EventOptions, CalibratedEnsemble):
    """The default: a fast ensemble that needs no settings and no torch.

    Experts on expected values, shapes and related channels each know their own error. A router
    weighs them by how well they predict this series, and an event needs an expert to confirm it.
    """

    name = "auto"
    version = 3
    search: ClassVar[dict[str, Any]] = {}
    """Further settings of the neighbour search."""

    device: str = device_setting()

    @property
    def reach(self) -> int:
        if not hasattr(self, "expert_"):
            return super().reach
        grows = any(model.grows for model in self.expert_.models_)
        others = max(member.reach - member.threshold_.reach for member in self.members_.values())
        curves = max(self.expert_.reach, others + (self.expert_.reach // 2 if grows else 0))
        return curves + self.insight_.delineation.reach + self.threshold_.reach

    def _fit(self, recording: Recording) -> None:
        self._fit_score(recording, FitRequest())

    @one_blas_thread()
    def _fit_score(self, recording: Recording, request: FitRequest) -> Scores:
        found = self._expect(recording, frozen=not request.whole)
        context = self._context(recording, found, request)
        features = Features.of(
            found, len(recording.values) if context.frozen else context.train_rows
        )
        weights = route(features)
        context, outputs = self._run_members(context, self._members(context, features))
        raw = {name: output.raw for name, output in outputs.items()}
        self._own = self._first_curves(found, raw, features, context.frozen)
        weights = self._weigh(features, {name: weights.get(name, 0.0) for name in self._own})
        self._aggregate(self._own, AggregationConfig(None, None, None, "none", "sum", weights))
        radius = outputs["multiscale_knn"].threshold.peak_radius if "multiscale_knn" in raw else 0
        rule = delineation(
            features, radius or min(_LONGEST_RADIUS, len(recording.values) // 4), context.frozen
        )
        self.insight_.delineation = rule.fitted(
            Scores(self._deciding(self._own), self._own), context.frozen
        )
        self._explain_route(features, outputs, weights)
        return self._join(recording, found, raw, self._own)

    def _score(self, recording: Recording) -> Scores:
        if not hasattr(self, "expert_"):
            return super()._score(recording)
        found = self.expert_.expect(recording.select(self.columns_), new=True)
        raw = {}
        if not found.unusual.all():
            context = self._inputs(recording, found, None, frozen=True)
            for name, member in self.members_.items():
                raw[name] = member.explain(context.data_for(member, switches=name == "joint"))
        return self._join(recording, found, raw, self._curves(found, raw))

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        if (rule := self.insight_.delineation) is None:
            return replace(super()._threshold(own, normal), min_rows=self.min_rows_)
        return rule.threshold(self.min_rows_)

    def _reaggregate(self, aggregation: AggregationConfig) -> None:
        chosen = aggregation.members and tuple(
            name for name in aggregation.members if name in self._own
        )
        self._aggregate(self._own, replace(aggregation, members=chosen or None))
        scores, rule = self._deciding(self._own), self.insight_.delineation
        kept = rule is not None and aggregation.keeps_scale
        self.insight_.delineation = (
            rule.trusting(self.aggregator_.members).fitted(Scores(scores), True) if kept else None
        )
        self.threshold_ = self._threshold(Scores(scores), normal=True)

    # The stages.

    def _expect(self, recording: Recording, frozen: bool) -> Expectation:
        """Choose the channels to score, and find their expected values."""
        started, x = time.perf_counter(), recording.values
        measured, switches = classify_channels(x, frozen)
        explained = explained_switches(x, measured, switches)
        self.columns_, self.switches_ = np.flatnonzero(measured), np.flatnonzero(explained)
        if names := np.compress(switches & ~explained, self.channels_).tolist():
            self.insight_.inferred["switches"] = names
            self.insight_.notes.append(f"On/off channels were not scored: {listing(names)}.")
        self.min_rows_ = self._min_rows(recording)
        shared = declared_settings(EventOptions).keys() - {"min_duration"}
        self.expert_ = ExpectedValue(**{name: getattr(self, name) for name in shared})
        own = recording.select(self.columns_)
        found = (self.expert_.fit(own) if frozen else self.expert_).expect(own)
        self.insight_.inferred["expected"] = describe(own.channels, found)
        self.insight_.seconds["expected_value"] = time.perf_counter() - started
        return found

    def _context(
        self, recording: Recording, found: Expectation, request: FitRequest
    ) -> EnsembleContext:
        steady = np.column_stack([channel.steady for channel in found.channels])[~found.unusual]
        self.bounds_ = glitch_bounds(steady)
        self.steady_ = Scaler.fit(steady.clip(*self.bounds_), self.scaling)
        leading = int(np.count_nonzero(~found.unusual[: request.train_rows or 0]))
        context = self._inputs(
            recording, found, leading if leading >= MIN_ROWS else None, not request.whole
        )
        return replace(context, suspects=found.scores.scores[~found.unusual] > _SUSPECT)

    def _inputs(
        self, recording: Recording, found: Expectation, train_rows: int | None, frozen: bool
    ) -> EnsembleContext:
        """Counters as rates, growth taken out, glitches capped, and known odd rows cut out."""
        usual, kept = recording.without(found.unusual), ~found.unusual
        steady = np.column_stack([channel.steady[kept] for channel in found.channels])
        segments = usual.split(self.steady_.transform(steady.clip(*self.bounds_)))
        switches = usual.values[:, self.switches_] if len(self.switches_) else None
        return EnsembleContext(usual, segments, train_rows, frozen, switches=switches)

    def _members(self, context: EnsembleContext, features: Features) -> list[WeightedMember]:
        """The members that the router wants, those worth the most for their time first."""
        make, weights = partial(create, seed=self.seed), route(features)
        search = self.search | (_FROZEN_SEARCH if context.frozen else {})
        # Where the expected values know the series, a rare shape may be one of its seasons.
        search = search | {"repeats": features.shaped > 0.5, "device": self.device}
        joint = make("joint", false_alarm_rate=self.false_alarm_rate)
        members = [
            WeightedMember(make("multiscale_knn", **search), 1.0, "contrast", "split"),
            WeightedMember(joint, 0.0, "surprise", "split", takes_switches=True),
            WeightedMember(make("spike"), 0.0, "bound"),
            WeightedMember(make("roughness", side="smoother"), 0.0, "bound"),
            WeightedMember(make("relation"), 0.0, "bound", "split"),
        ]
        return [
            replace(m, weight=weights[m.detector.name])
            for m in members
            if m.detector.name in weights
        ]

    def _weigh(self, features: Features, weights: dict[str, float]) -> dict[str, float]:
        """The router's weights, which a larger ensemble refines once its members have run."""
        return weights

    def _first_curves(
        self, found: Expectation, raw: Mapping[str, Scores], features: Features, frozen: bool
    ) -> dict[str, FloatArray]:
        """The curves of the series that is fitted on, from which a subclass may learn scales."""
        return self._curves(found, raw)

    def _counted(self, found: Expectation) -> BoolArray:
        """The rows that are not known to be odd, and that go the way that was asked for."""
        return ~found.unusual & (self.direction is None or found.scores.scores > _LEANING)

    def _curves(self, found: Expectation, raw: Mapping[str, Scores]) -> dict[str, FloatArray]:
        """Each member's calibrated curve. Where it did not look, or must not count, that is 0."""
        own, usual = found.scores, ~found.unusual
        if not hasattr(self, "usual_deviation_"):
            self.usual_deviation_ = float(np.median(own.members["deviation"]))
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
        curves |= {"expected_value": from_surprise(own.scores), "deviation": size}
        if "stuck" in own.members:
            curves["stuck"] = from_surprise(own.members["stuck"])
        return curves | {"residual": own.members["residual"]}

    def _join(
        self,
        recording: Recording,
        found: Expectation,
        raw: Mapping[str, Scores],
        curves: dict[str, FloatArray],
    ) -> Scores:
        blame, band = self._blame_channels(found, raw), self._band(recording, found)
        scores = Scores(self.aggregator_(curves), curves, blame, band)
        if (rule := self.insight_.delineation) is None:
            return scores
        deciding = self._deciding(curves)
        barred = found.wrong_way | (found.unusual & (found.scores.scores <= 1))
        cut = rule(replace(scores, scores=deciding), barred)
        return replace(cut, unconfirmed=cut.unconfirmed + (scores.scores - deciding))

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
        band = range_band(recording.values)
        for name in ("expected", "lower", "upper"):
            getattr(band, name)[:, self.columns_] = getattr(own, name)
        return replace(band, counters=tuple(self.columns_[list(own.counters)].tolist()))

    def _explain_route(
        self, features: Features, outputs: Outputs, weights: Mapping[str, float]
    ) -> None:
        why: dict[str, Any] = reasons(features)
        for name, weight in weights.items():
            row = self.insight_.members.setdefault(name, {})
            row |= {"weight": round(weight, 4)} | ({"why": why[name]} if name in why else {})
        if "multiscale_knn" in outputs:
            self.insight_.inferred |= outputs["multiscale_knn"].insight.inferred
        self.insight_.inferred["router"] = {
            "shape_skill": round(features.skill, 3),
            "memory": round(features.memory, 3),
            "tail": round(features.tail, 3),
        }
