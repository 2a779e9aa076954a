"""Fitting the tests that make a peak an event, and the odds that it is real, in any mode."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from tsad.calibration.candidates import Candidates, Rule
from tsad.calibration.climbing import Smoothed, climb
from tsad.calibration.collections import PLAIN
from tsad.calibration.objective import Objective
from tsad.core import verdict
from tsad.core.policy import Policy
from tsad.types import FloatArray, IntArray

EVIDENCE = (*verdict.PEAKS[:-2], "of_strongest", "of_usual", "record")
"""The features that speak for an event, and so never count against one."""

# These are kept along with the plain cases.
_PROMISES = (
    "events.significant.in_training",  # Rows that a user believes normal need far more.
    "events.prominent.in_training",
    "events.significant.bias",  # On tame noise, the bar stays near the false-alarm rate's.
    "alerts.significant.restless",  # What happens often soon stops alerting.
    "alerts.significant.young",  # A glaring fault alerts as soon as the warm-up is over.
    "alerts.confirmed.young",  # The first rise of a daily cycle does not.
    "alerts.significant.bias",  # On tame noise, about one row in 100,000 alerts.
)
_SHARPNESS = {"events": 6.0, "alerts": 12.0}
_SOFTNESS = 0.05  # Of the choice between tests.
_RATE = 0.05
_PULL, _ODDS_PULL = 1.2, 0.05  # Over the number of series.
_LEAST_SLOPE = 0.1  # A larger fault is always surer.


def anchors(policy: Policy) -> list[str]:
    """What is not fitted: the first weight of each test, which sets its scale, and promises."""
    return [*_PROMISES] + [
        f"{rule}.{test}.{next(iter(vars(getattr(policy, rule))[test]))}"
        for rule in ("events", "alerts")
        for test in verdict.TESTS[:-1]
    ]


def fit_rule(
    table: Candidates, rule: Rule, policy: Policy, shares: Mapping[str, float], steps: int
) -> Policy:
    """The tests that give the best events, and then the odds of those events."""
    objective = Objective(table, shares)
    fixed = set(anchors(policy)).difference(() if PLAIN in table.collections else _PROMISES)
    series = sum(shares[name] > 0 for name in table.collections if name != PLAIN) or 1
    names = [n for n in policy.numbers() if n.startswith(f"{rule}.") and n not in fixed]
    odds = [name for name in names if ".log_odds." in name]
    names = [name for name in names if name not in odds]
    weights = torch.tensor(verdict.weight_table(getattr(policy, rule))[:-1], dtype=torch.float32)
    places = tuple(torch.tensor(_places(names)))

    def worth(numbers: Tensor, done: float) -> Tensor:
        significant, prominent, confirmed = weights.index_put(places, numbers) @ objective.features
        margins = _higher(significant, -_higher(-prominent, -confirmed))
        return objective(margins, _SHARPNESS[rule] * min(1, 0.15 + 1.3 * done))

    policy = _climbed(policy, names, worth, _PULL / series, steps)
    margins = verdict.margin(verdict.weight_table(getattr(policy, rule)) @ table.features)
    raised = np.flatnonzero(margins > 0)
    raised = raised[np.diff(table.alarms[raised], prepend=-1) > 0]
    features = objective.features[:, raised][_places(odds)[1]]
    true, counts = (
        torch.tensor(own, dtype=torch.float32)
        for own in (~table.false[raised], _event_weights(table, raised, shares))
    )

    def likelihood(numbers: Tensor, done: float) -> Tensor:
        return -binary_cross_entropy_with_logits(numbers @ features, true, counts, reduction="sum")

    return _climbed(policy, odds, likelihood, _ODDS_PULL / series, 2 * steps)


def _places(names: list[str]) -> IntArray:
    """``(2, names)``: where each stands in ``verdict.weight_table``."""
    parts = [name.split(".")[1:] for name in names]
    return np.array([(verdict.TESTS.index(a), verdict.FEATURES.index(b)) for a, b in parts]).T


def _higher(one: Tensor, other: Tensor) -> Tensor:
    return torch.logaddexp(one / _SOFTNESS, other / _SOFTNESS) * _SOFTNESS


def _climbed(
    policy: Policy, names: list[str], objective: Smoothed, pull: float, steps: int
) -> Policy:
    numbers, features = policy.numbers(), np.array([name.split(".")[2] for name in names])
    least = np.where(np.isin(features, EVIDENCE), 0.0, -np.inf)
    least[[name.endswith("log_odds.surprise") for name in names]] = _LEAST_SLOPE
    start = np.array([numbers[name] for name in names])
    found = climb(objective, start, least, pull * (features != "bias"), steps, _RATE)
    return policy.with_numbers(dict(zip(names, found, strict=True)))


def _event_weights(table: Candidates, events: IntArray, shares: Mapping[str, float]) -> FloatArray:
    """Every collection counts alike, and no series with a flood of events speaks for its own."""
    series = table.series[events]
    weights, own = 1 / np.sqrt(np.bincount(series)[series]), table.collections[series]
    for name in set(own):
        weights[own == name] *= shares[name] / weights[own == name].sum()
    return weights / (weights.sum() or 1.0)
