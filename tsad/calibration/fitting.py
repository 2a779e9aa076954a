"""Fitting a policy: once to all collections, and once without each fold, which then judges it."""

import logging
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import get_args

from tsad.calibration.candidates import Candidates, Rule
from tsad.calibration.collections import PLAIN
from tsad.calibration.measures import Traces
from tsad.calibration.ranking import RankingSample
from tsad.calibration.rules import EVIDENCE, anchors, fit_rule
from tsad.core.policy import Policy

_WEIGHT_STEPS, _RULE_STEPS = 600, 300
_NEUTRAL_WEIGHT, _NEUTRAL_STUCK = 0.05, 0.3  # A stuck sensor is rare, and plain.
_NEUTRAL_TRAITS = dict.fromkeys(("shapes shaped", "joint many", "trained known"), 3.0)
_NEUTRAL_TRAITS |= dict.fromkeys(("shapes many", "shapes short"), -3.0)  # What the traits mean.
_NEUTRAL_SLOPES = {"prominent": 0.5, "confirmed": 0.3}
_NEUTRAL_BIASES = {"significant": -0.2, "prominent": -1.0}

log = logging.getLogger("tsad")


@dataclass(frozen=True, eq=False)
class Fitter:
    """The cached curves, and the sample of their rows that the weights are fitted to."""

    traces: Traces
    sample: RankingSample
    effort: float
    """A factor on the steps of each search."""

    @classmethod
    def of(cls, traces: Traces, effort: float) -> "Fitter":
        return cls(traces, RankingSample.of(traces), effort)

    def fit(self, start: Policy, left_out: Collection[str] = ()) -> Policy:
        """The weights first, since the peaks depend on them, and then each rule."""
        shares = {
            item.collection: float(item.collection not in left_out) for item, _ in self.traces
        }
        policy = self.sample.fit(start, shares, self._steps(_WEIGHT_STEPS))
        for rule in get_args(Rule):
            if table := Candidates.of(self.traces, rule, policy):
                policy = fit_rule(table, rule, policy, shares, self._steps(_RULE_STEPS))
        return policy

    def by_fold(self, start: Policy, folds: Mapping[str, int], whole: Policy) -> dict[str, Policy]:
        """For each collection, a policy that was fitted without its fold.

        The plain cases take part in every fit, and get the policy of the ``whole``.
        """
        policies = {PLAIN: whole}
        for fold in sorted(set(folds.values())):
            log.info("Fitting without fold %d of %d", fold + 1, len(set(folds.values())))
            left_out = [name for name, own in folds.items() if own == fold]
            policies |= dict.fromkeys(left_out, self.fit(start, left_out))
        return policies

    def _steps(self, usual: int) -> int:
        return max(round(usual * self.effort), 1)


def forgetting(policy: Policy) -> Policy:
    """The policy with nothing left of what a fit gives, so that it has seen no collection."""
    neutral = {}
    for name in policy.numbers().keys() - set(anchors(policy)):
        if name.startswith("weights.curves."):
            neutral[name] = math.log(_NEUTRAL_STUCK if name.endswith("stuck") else _NEUTRAL_WEIGHT)
        elif name.startswith("weights.traits."):
            neutral[name] = _NEUTRAL_TRAITS.get(name.split(".")[2], 0.0)
        elif name.startswith(("events.", "alerts.")):
            neutral[name] = _neutral_term(*name.split(".")[1:])
    return policy.with_numbers(neutral)


def _neutral_term(test: str, feature: str) -> float:
    """Every test must decide some peaks from the start, or it would have no gradient."""
    if feature == "bias":
        return _NEUTRAL_BIASES.get(test, -0.5 * (test == "confirmed"))
    return _NEUTRAL_SLOPES.get(test, 0.0) * (feature in EVIDENCE)
