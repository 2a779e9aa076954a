"""Fitting a policy: once to all collections, and once without each fold, which then judges it."""

import logging
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from tsad.calibration.collections import PLAIN
from tsad.calibration.events import PeakTable
from tsad.calibration.live import PeakRows
from tsad.calibration.measures import Traces
from tsad.calibration.ranking import RankingSample
from tsad.calibration.rules import ANCHORS, EVIDENCE
from tsad.core.policy import Policy

_WEIGHT_ROUNDS, _TEST_ROUNDS, _LIVE_ROUNDS = 30, 120, 50
_NEUTRAL_WEIGHT, _NEUTRAL_BIAS, _NEUTRAL_SLOPE = math.log(0.05), -1.0, 0.5

log = logging.getLogger("tsad")


@dataclass(frozen=True, eq=False)
class Fitter:
    """The cached curves, in the forms that each stage of a fit needs."""

    traces: Traces
    sample: RankingSample
    effort: float
    """A factor on the rounds of each search."""

    @classmethod
    def of(cls, traces: Traces, effort: float) -> "Fitter":
        return cls(traces, RankingSample.of(traces), effort)

    def fit(self, start: Policy, left_out: Collection[str] = ()) -> Policy:
        """The weights first, since the peaks depend on them, then the tests, and last the odds."""
        shares = {
            item.collection: float(item.collection not in left_out) for item, _ in self.traces
        }
        policy = self.sample.fit(start, shares, self._rounds(_WEIGHT_ROUNDS))
        policy = PeakTable.of(self.traces, policy).fit(policy, shares, self._rounds(_TEST_ROUNDS))
        if rows := PeakRows.of(self.traces, policy):
            policy = rows.fit(policy, shares, self._rounds(_LIVE_ROUNDS))
        return policy

    def by_fold(
        self, start: Policy, folds: Mapping[str, int], whole: Policy, afresh: bool
    ) -> dict[str, Policy]:
        """For each collection, a policy that was fitted without its fold.

        The plain cases take part in every fit, and get the policy of the ``whole``.
        """
        policies = {PLAIN: whole}
        for fold in sorted(set(folds.values())):
            log.info("Fitting without fold %d of %d", fold + 1, len(set(folds.values())))
            left_out = [name for name, own in folds.items() if own == fold]
            # Neutral numbers lie too far from good ones for a single search.
            near = self.fit(forgetting(start), left_out) if afresh else start
            policies |= dict.fromkeys(left_out, self.fit(near, left_out))
        return policies

    def _rounds(self, usual: int) -> int:
        return max(round(usual * self.effort), 1)


def forgetting(policy: Policy) -> Policy:
    """The policy with nothing left of what a fit gives, so that it has seen no collection."""
    neutral = {}
    for name in policy.numbers().keys() - set(ANCHORS):
        if name.startswith("weights.curves."):
            neutral[name] = _NEUTRAL_WEIGHT
        elif name.startswith(("weights.traits.", "events.", "alerts.")):
            neutral[name] = _neutral_term(*name.split(".")[1:])
    return policy.with_numbers(neutral)


def _neutral_term(test: str, feature: str) -> float:
    """Evidence must count from the start, or the search would shut a test that only errs."""
    if feature == "bias":
        return 0.0 if test in ("significant", "surprise") else _NEUTRAL_BIAS
    return _NEUTRAL_SLOPE * (feature in EVIDENCE and feature != "length")
