"""From a weighted sum, which only ranks rows, to the score whose threshold cuts out events."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tsad.core import extents, verdict
from tsad.core.curves import Traits, from_surprise
from tsad.core.policy import Policy
from tsad.core.tail import BLOCKS
from tsad.kernels.windows import moving_max, run_edges
from tsad.scoring.scores import Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import FloatArray, IntArray, storable

SHORTEST_BLOCK = 16
_LONGEST_BLUR = 512
_TESTS = ("expected_value", "spike", "roughness", "stuck", "joint", "relation")
_CONFIRMING = ("residual", "expected_value", "spike")  # These raise no event by themselves.

THRESHOLD = Threshold(0.0, 1.0, delineated=True, log_odds=-2.5)
"""That of the scores of an ``EventRule``. Its odds are those of rows that are on no peak."""

Curves = Mapping[str, FloatArray]


@dataclass(frozen=True, eq=False)
class Peaks:
    """The rows that might be events, in order, and their ``verdict.FEATURES``."""

    heights: FloatArray
    """The weighted sum less its typical value, for all rows."""
    rows: IntArray
    features: FloatArray
    """``(features, len(rows))``."""


@storable
@dataclass(frozen=True, eq=False)
class EventRule:
    """The peaks that a series has had, against which each peak is judged."""

    policy: Policy
    traits: Traits
    blur: int
    """The rows over which windows spread a peak."""
    lookahead: int | None
    """That of the model. With one, the rows to judge are new."""
    train_rows: int = 0
    typical: float = 0.0
    floor: float = 0.0
    usual: float = 1.0
    strongest: float = 1.0
    """Heights that half of the blocks of rows reach, a quarter, and one."""
    usual_residual: float = 0.0
    restless: float = 0.0
    messy: float = 0.0

    def fitted(self, total: FloatArray, curves: Curves) -> "EventRule":
        """With the peaks of a weighted sum of curves."""
        typical, least = float(np.median(total)), self.policy.weights.least_surprise
        heights = _block_peaks(total - typical).clip(verdict.LEAST_HEIGHT)
        surprises = _block_peaks(_curve(curves, len(total), "surprise"))
        residuals = _block_peaks(_curve(curves, len(total), "residual"))
        plain = _curve(curves, len(total), "expected_value", "spike")
        some = verdict.usual_place(len(heights))
        return replace(
            self,
            typical=typical,
            floor=float(heights[max(len(heights) // 2, some)]),
            usual=float(heights[some]),
            strongest=float(heights[0]),
            usual_residual=float(residuals[some]),
            restless=float(verdict.restless(surprises[some], least)),
            messy=float(verdict.messy(plain.max(), least)),
        )

    @property
    def reach(self) -> int:
        return extents.reach(self._radius, self._span, self.policy.extent) + 2 * self._span + 2

    def threshold(self, min_rows: int = 1) -> Threshold:
        return replace(THRESHOLD, min_rows=min_rows, rule=self)

    def scores(self, total: FloatArray, curves: Curves) -> Scores:
        """A curve that is above 1 exactly in events, with its odds, and one that ranks the rows.

        They differ because a slight fault's rows are an event, while a large one's flanks are none
        and yet stranger. In the ranking, only each event's peak is raised to the threshold.
        """
        peaks = self.peaks(total, curves)
        tests, rows = verdict.weight_table(self.policy.events) @ peaks.features, peaks.rows
        ranked = verdict.ranking(peaks.heights, self.strongest, self.usual)
        margins, own = verdict.margin(tests), ranked[rows]
        tops = own >= extents.packed_run_max(own, rows, self._span)
        scores, log_odds = verdict.other_score(ranked), np.zeros(len(total))
        near = np.maximum(scores[rows], verdict.near_score(margins) * (0.99 + 0.009 * tops))
        scores[rows] = np.where(
            margins > 0, verdict.event_score(own, margins * (1 + tops) / 2), near
        )
        highest = extents.packed_run_max(scores[rows], rows, self._span)
        log_odds[rows] = tests[-1] - THRESHOLD.log_odds - np.log(highest.clip(1e-300))
        raised = rows[tops & (margins > 0)]
        ranked[raised] = scores[raised]
        return Scores(scores, dict(curves), unconfirmed=ranked - scores, log_odds=log_odds)

    def peaks(self, total: FloatArray, curves: Curves) -> Peaks:
        heights, least = total - self.typical, self.policy.weights.least_surprise

        def curve(*names: str) -> FloatArray:
            return _curve(curves, len(total), *names)

        limit = from_surprise(1.0, least)
        surprising, stuck = curve("surprise") > limit, curve("stuck") >= limit
        sizes = self._radius, self._span, self.policy.extent
        certain = curve("surprise") > from_surprise(self.policy.extent.certain, least)
        certain &= curve("expected_value", "joint") > limit
        # As far as the others leave only noise of a channel, its broken relation is trusted.
        certain |= np.minimum(curve("relation"), curve("surprise")) > limit
        marks = surprising, certain, curve("residual"), stuck
        inside = extents.peak_rows(heights, self.floor, *marks, *sizes)
        rows, (starts, stops) = np.flatnonzero(inside), run_edges(inside)
        since, until = (np.abs(rows - edge.repeat(stops - starts)) for edge in (starts, stops - 1))
        table = [
            moving_max(heights, 2),
            curve("surprise"),
            curve("expected_value", "spike"),
            *map(curve, ("multiscale_knn", "relation", "residual", "joint_trained")),
            stuck,
        ]
        own = extents.packed_run_max(np.array([one[rows] for one in table]), rows, self._span)
        lengths = np.minimum(since, self._span) + np.minimum(until, self._span) + 1
        features = np.zeros((len(verdict.FEATURES), len(rows)))
        traits = vars(self.traits) | vars(self) | {"new": self.lookahead is not None, "bias": 1}
        for name in (*verdict.TRAITS, "bias"):
            features[verdict.FEATURES.index(name)] = traits[name]
        verdict.describe([*own, lengths, rows + until < self.train_rows], self, least, features)
        return Peaks(heights, rows, features)

    def redecide(
        self, total: FloatArray, members: Curves, used: Collection[str], min_rows: int
    ) -> tuple[Scores, Threshold]:
        """Cut events from another sum of a run's members. Those left out of it have no say."""
        curves = having_say(members, used)
        rule = replace(self, lookahead=None).fitted(total, curves)
        return replace(rule.scores(total, curves), members=dict(members)), rule.threshold(min_rows)

    @property
    def _radius(self) -> int:
        return min(self.blur, _LONGEST_BLUR if self.lookahead is None else self.lookahead // 3)

    @property
    def _span(self) -> int:
        return 1 << 62 if self.lookahead is None else self.lookahead // 4


def having_say(members: Curves, used: Collection[str]) -> dict[str, FloatArray]:
    """The curves by which events are judged, when only some members are ``used`` in the sum."""
    curves = {name: curve for name, curve in members.items() if name in (*used, *_CONFIRMING)}
    tests = [curves[name] for name in _TESTS if name in curves and name in used]
    if tests and "surprise" in members.keys() - curves.keys():
        curves["surprise"] = np.minimum(members["surprise"], np.max(tests, axis=0))
    return curves


def _curve(curves: Curves, rows: int, *names: str) -> FloatArray:
    """The highest of the named curves that there are."""
    own = [curves[name] for name in names if name in curves]
    return np.max(own, axis=0) if len(own) > 1 else own[0] if own else np.zeros(rows)


def _block_peaks(curve: FloatArray) -> FloatArray:
    """The highest value in each block of rows, highest first."""
    blocks = max(min(BLOCKS, len(curve) // SHORTEST_BLOCK), min(4, len(curve)))
    return -np.sort(-np.maximum.reduceat(curve, np.arange(blocks) * len(curve) // blocks))
