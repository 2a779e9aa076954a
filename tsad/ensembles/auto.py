"""The default method: the core's model, its weights and its rule for events, as a detector."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tsad.core.curves import weigh
from tsad.core.decision import EventRule, having_say
from tsad.core.model import Evidence, Model
from tsad.core.reasons import reasons
from tsad.core.series import Series
from tsad.core.shapes import Search
from tsad.data.read_log import listing
from tsad.data.recording import Recording
from tsad.detectors.base import FitRequest
from tsad.detectors.ensemble import BaseEnsemble
from tsad.detectors.experts.expected_value import describe
from tsad.detectors.experts.options import EventOptions
from tsad.detectors.settings import device_setting
from tsad.scoring.aggregation import AggregationConfig
from tsad.scoring.scores import Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import FloatArray


class Auto(EventOptions, BaseEnsemble):
    """The default: a fast ensemble that needs no settings and no torch.

    It learns each channel's expected values, the shapes that recur and how the channels move
    together. ``decision_scores`` are above 1 exactly in the rows of events.
    """

    name = "auto"
    version = 3

    device: str = device_setting()

    @property
    def reach(self) -> int:
        rule = self.threshold_.rule
        return self.model_.reach + (rule.reach if rule else 0) + self.threshold_.reach

    def _fit(self, recording: Recording) -> None:
        self._fit_score(recording, FitRequest())

    def _fit_score(self, recording: Recording, request: FitRequest) -> Scores:
        series, asked, policy = self._series(recording), self._request(request), self._policy()
        search = self._search(Search(detail=4 if request.whole else 1, seed=self.seed))
        self.model_, evidence = Model.fit(
            series, request.train_rows, asked, search, policy, self._attempt_part
        )
        weights = weigh(evidence.curves, self.model_.traits, policy.weights)
        self._own, weights = self._fit_curves(series, evidence, weights, request)
        traits, blur = self.model_.traits, self.model_.blur
        rule = EventRule(policy, traits, blur, asked.lookahead, request.train_rows or 0)
        self.threshold_ = rule.threshold(self._min_rows(recording))
        self._reaggregate(AggregationConfig(None, None, None, "none", "sum", weights))
        self._describe(weights)
        return self._scores(evidence, self._own)

    def _attempt_part(self, name: str, work: Callable[[], Any]) -> Any:
        """Shapes are searched whatever the budget, since they find most kinds of fault."""
        return self._attempt(name, work, spare=name != "multiscale_knn")

    def _score(self, recording: Recording) -> Scores:
        series = self._series(recording, new=True)
        evidence = self.model_.evidence(series)
        return self._scores(evidence, self._curves(series, evidence))

    def _score_segments(self, segments: Any) -> Scores:
        return self._score(segments)

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        return self.threshold_

    def _reaggregate(self, aggregation: AggregationConfig) -> None:
        """A sum of the curves as they are keeps the rule for events. Any other gets a plain one."""
        chosen = tuple(name for name in aggregation.members or () if name in self._own)
        self._aggregate(self._own, replace(aggregation, members=chosen or None))
        total, min_rows = self.aggregator_(self._own), self.threshold_.min_rows
        if (rule := self.threshold_.rule) is not None and aggregation.keeps_scale:
            curves = having_say(self._own, self.aggregator_.members)
            self.threshold_ = rule.fitted(total, curves).threshold(min_rows)
        else:
            self.threshold_ = replace(Threshold.from_normal(total), min_rows=min_rows)

    def _scores(self, evidence: Evidence, curves: dict[str, FloatArray]) -> Scores:
        scores = Scores(self.aggregator_(curves))
        if (rule := self.threshold_.rule) is not None:
            scores = rule.scores(scores.scores, having_say(curves, self.aggregator_.members))
        return replace(scores, members=curves, channels=evidence.blame, band=evidence.band)

    # A larger ensemble adds curves of its own through these three.

    def _search(self, search: Search) -> Search:
        """How thoroughly shapes are searched for."""
        return replace(search, device=self.device)

    def _fit_curves(
        self, series: Series, evidence: Evidence, weights: dict[str, float], request: FitRequest
    ) -> tuple[dict[str, FloatArray], dict[str, float]]:
        """The curves of the series that is fitted on, and their weights."""
        return evidence.curves, weights

    def _curves(self, series: Series, evidence: Evidence) -> dict[str, FloatArray]:
        """The same curves for new rows."""
        return evidence.curves

    def _describe(self, weights: dict[str, float]) -> None:
        """Note what was found, for ``run.json`` and the report."""
        model, insight = self.model_, self.insight_
        if names := np.take(self.channels_, model.commands).tolist():
            insight.inferred["switches"] = names
            insight.notes.append(f"On/off channels were not scored: {listing(names)}.")
        insight.inferred["expected"] = describe(self.channels_, model.expectation)
        if model.shapes:
            insight.inferred |= {"period": model.shapes.period, "windows": model.shapes.windows}
        traits = {"shape_skill": model.skill, "tail": model.traits.heavy} | vars(model.traits)
        insight.inferred["router"] = {name: round(value, 3) for name, value in traits.items()}
        why = reasons(weights, model.traits, model.policy.weights)
        for name, weight in weights.items():
            row = insight.members.setdefault(name, {})
            row |= {"weight": round(weight, 4)} | ({"why": why[name]} if name in why else {})
