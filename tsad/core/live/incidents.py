"""The rule for events with no lookahead: each row is judged as a peak, against the earlier ones."""

import math
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from tsad.core import verdict
from tsad.core.curves import FAMILIES, TRAITS, from_surprise, weight_rows
from tsad.core.decision import SHORTEST_BLOCK
from tsad.core.live.state import Curve
from tsad.core.live.tails import add_peak, ranked_peak
from tsad.core.policy import Policy, as_record
from tsad.kernels.compiler import kernel
from tsad.types import FloatArray

_RECORD, _YOUNG, _RESTLESS, _MESSY, _MANY = map(
    verdict.FEATURES.index, ("record", "young", "restless", "messy", "many")
)
FIXED = slice(_MESSY + 1, len(verdict.FEATURES))
"""The features that stay the same from one fit to the next."""

_HEIGHTS, _SURPRISES, _PLAIN, _RESIDUALS = range(4)  # The curves whose peaks are remembered.
_FIRST_ROWS, _GROWN_ROWS, _ALL_ROWS = 512, 500, 8192
_RULES: WeakKeyDictionary[Policy, tuple[np.ndarray, FloatArray]] = WeakKeyDictionary()


@kernel()
def decide(
    incident: Any, curves: Any, table: Any, threshold: float, least_odds: float, policy: Any
) -> bool:
    """Set the row's ``score``, and whether an incident is ``firing``. Say if the row is in it.

    ``table`` is ``verdict.weight_table``. An incident fires once a score is above ``threshold``
    and its log odds reach ``least_odds``. It lasts until the rows are calm, however doubted.
    """
    height, least = _height(incident, curves, policy), policy.weights.least_surprise
    ranked = verdict.ranking(height, incident.strongest, incident.usual)
    incident.score, plain = max(verdict.other_score(ranked), 0.0), _plain(curves)
    marked = max(plain, curves[Curve.surprise], curves[Curve.record]) > 0
    incident.judged, lasting = marked or height > incident.floor, False
    if incident.judged:
        limit = from_surprise(1.0, least)
        margin = _judge(incident, curves, height, table, limit, least)
        near = max(incident.score, verdict.near_score(margin))
        incident.score = verdict.event_score(ranked, margin) if margin > 0 else near
        lasting = max(curves[Curve.surprise], curves[Curve.expected_value]) > limit
    raised = incident.score > threshold and incident.judged
    incident.firing |= raised and incident.log_odds >= least_odds
    incident.calm = 0 if raised or lasting or plain > 0 else incident.calm + 1
    incident.firing &= incident.calm < policy.live.calm_rows
    for at, value in enumerate((height, curves[Curve.surprise], plain, curves[Curve.residual])):
        incident.held[at] = max(incident.held[at], value)
    if not lasting:  # A fault must not become its own rival.
        _remember(incident, least)
    return bool(raised and incident.firing)


def compiled_rule(policy: Policy) -> tuple[np.ndarray, FloatArray]:
    """A policy's numbers and ``weight_table``, for compiled loops. Many monitors share them."""
    if policy not in _RULES:
        _RULES[policy] = as_record(policy), verdict.weight_table(policy.alerts)
    return _RULES[policy]


def trait_tables(traits: FloatArray, policy: Policy) -> tuple[FloatArray, FloatArray]:
    """For ``(rows, TRAITS)``: the curves' weights, and the features that follow from the traits."""
    families = np.array(list(FAMILIES.values()))
    several = traits[:, [TRAITS.index("many")]] > 0
    present = (families != "trained") & (several | (families != "joint"))
    features = np.zeros((len(traits), len(verdict.FEATURES)))
    features[:, -1] = 1.0
    for name in set(TRAITS) & set(verdict.TRAITS):
        features[:, verdict.FEATURES.index(name)] = traits[:, TRAITS.index(name)]
    return weight_rows(present, traits, policy.weights), features


@kernel()
def _plain(curves: Any) -> float:
    return max(curves[Curve.expected_value], curves[Curve.spike])


@kernel()
def _height(incident: Any, curves: Any, policy: Any) -> float:
    """The weighted sum less its typical value, which follows it by small steps."""
    height = -incident.typical
    for at in range(len(incident.weights)):
        height += incident.weights[at] * curves[at]
    incident.rows += 1
    share = 1 / min(incident.rows, policy.live.memory_rows / 4)
    incident.typical += share * min(max(height, -0.05), 0.05)
    incident.usual = max(incident.usual, verdict.LEAST_HEIGHT)
    incident.strongest = max(incident.strongest, verdict.LEAST_HEIGHT)
    return height


@kernel()
def _judge(
    incident: Any, curves: Any, height: float, table: Any, limit: float, least: float
) -> float:
    """Set the row's ``features`` and ``log_odds``, and give its margin."""
    features, plain, stuck = incident.features, _plain(curves), curves[Curve.stuck] >= limit
    sizes = curves[Curve.multiscale_knn], curves[Curve.relation], curves[Curve.residual]
    peaks = height, curves[Curve.surprise], plain, *sizes, 0.0, 1.0 * stuck, 1.0, 0.0
    verdict.describe(peaks, incident, least, features)
    features[_RECORD] = curves[Curve.record]
    features[_YOUNG] = max(math.log(_GROWN_ROWS / incident.rows), 0.0)
    features[_MESSY] = verdict.messy(max(incident.highest, plain), least)
    for test in range(len(table)):
        total = 0.0
        for at in range(table.shape[1]):
            total += table[test, at] * features[at]
        incident.tests[test] = total
    incident.log_odds = incident.tests[-1]
    return verdict.margin(incident.tests)


@kernel()
def _remember(incident: Any, least: float) -> None:
    """Learn the ``held`` peaks as ``EventRule.fitted`` does, one block at a time."""
    blocks, complete = incident.blocks, False
    for at in range(len(blocks)):
        complete = add_peak(blocks[at], incident.held[at], SHORTEST_BLOCK)
        incident.held[at] = 0.0
    if not complete:
        return
    # The first peaks say more of a model that had few rows than of the series.
    heights, surprises = blocks[_HEIGHTS], blocks[_SURPRISES]
    first = min(heights.count // 4, _FIRST_ROWS // heights.length) * (incident.rows < _ALL_ROWS)
    count = heights.count - first
    some = verdict.usual_place(count)
    incident.strongest = ranked_peak(heights, 0, first)
    incident.usual = ranked_peak(heights, some, first)
    incident.floor = max(ranked_peak(heights, count // 2, first), verdict.LEAST_HEIGHT)
    incident.usual_residual = ranked_peak(blocks[_RESIDUALS], some, first)
    incident.highest = ranked_peak(blocks[_PLAIN], 0, first)
    # Among many channels, one is always surprising, so there a few blocks make a habit.
    habit = round(some + incident.features[_MANY] * (min(some, 2) - some))
    incident.features[_RESTLESS] = verdict.restless(ranked_peak(surprises, habit, first), least)
