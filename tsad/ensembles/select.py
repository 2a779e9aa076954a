"""SELECT, the baseline of AutoTSAD, from "Less is More: Building Selective Anomaly Ensembles"."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from tsad.detectors.ensemble import BaseEnsemble
from tsad.detectors.settings import Window, setting
from tsad.ensembles.autotsad.pool import BASE_METHODS, QUICK, WEAK, make_pool, period_and_window
from tsad.scoring.normalise import normalise
from tsad.scoring.scores import Scores
from tsad.scoring.selective import CONSENSUSES, SelectiveAggregator, Strategy
from tsad.thresholds.bounded import consensus_threshold, matched_threshold
from tsad.thresholds.threshold import Threshold
from tsad.types import FloatArray, Segments


class Select(BaseEnsemble):
    """Keeps the members that agree with the rest, and joins them by rank."""

    name = "select"

    strategy: Strategy = setting(
        "horizontal",
        "Choose by correlation with the mean (vertical) or by the majority's anomalies.",
        search=["vertical", "horizontal"],
    )
    members: tuple[str, ...] = setting(BASE_METHODS, "The methods to choose from.")
    window: Window = setting("auto", "Rows per window of the members.", low=3)
    defaults: Literal["tuned", "weak"] = setting(
        "tuned",
        "The members' settings: those of autotsad, or the weak ones of its paper's baseline.",
    )

    def _fit(self, segments: Segments) -> None:
        window = self.insight_.inferred["window"] = period_and_window(segments, self.window)[1]
        pool = make_pool(
            self.members, window, self.seed, WEAK if self.defaults == "weak" else QUICK
        )
        scores = self._fit_members(pool, segments)
        self.selection_ = SelectiveAggregator.fit(self._table(scores), self.strategy)
        names = list(scores)
        chosen = [names[member] for member in self.selection_.members]
        self.insight_.members = {name: {"used": name in chosen} for name in names}
        self.insight_.inferred["selected"] = chosen
        self.insight_.inferred["consensuses"] = [CONSENSUSES[kept] for kept in self.selection_.kept]

    def _combine(self, x: FloatArray, scores: dict[str, FloatArray]) -> FloatArray:
        if self.insight_.aggregation is not None:  # The model was joined again by a recipe.
            return super()._combine(x, scores)
        return self.selection_(self._table(scores))

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        if self.insight_.aggregation is not None:
            return super()._threshold(own, normal)
        chosen = self._table(own.members)[:, self.selection_.members]
        companion = normalise(chosen, "zscore").mean(axis=1)
        cutoff = Threshold.from_normal(companion) if normal else consensus_threshold(companion)
        return matched_threshold(own.scores, companion, cutoff.limit, ceiling=2.0)

    def _table(self, scores: Mapping[str, FloatArray]) -> FloatArray:
        return np.column_stack([scores[name] for name in self.members_])
