"""The rule for events with no lookahead: a peak is judged by its rows so far."""

import math
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from tsad.core import verdict
from tsad.core.curves import CURVES, FAMILIES, TRAITS, from_surprise, weight_rows
from tsad.core.decision import SHORTEST_BLOCK
from tsad.core.live.tails import add_peak, ranked_peak
from tsad.core.policy import Policy, as_record
from tsad.kernels.compiler import kernel
from tsad.types import FloatArray

_SHAPES, _SHIFT, _SPIKE, _TRUSTED, _STUCK, _DEVIATION, _RESIDUAL, _RANGE = map(
    CURVES.index,
    "multiscale_knn expected_value spike surprise stuck deviation residual range".split(),  # noqa: SIM905
)
_RESTLESS, _RIVALS, _MESSY, _RECORD, _YOUNG = map(
    verdict.LIVE_FEATURES.index, ("restless", "rivals", "messy", "record", "young")
)
_RECORD_CURVE, _LOG_ODDS = len(CURVES), 5
_FIRST_ROWS, _GROWN_ROWS, _ALL_ROWS = 512, 1000, 8192
FIXED = slice(_MESSY + 1, len(verdict.FEATURES))
"""The features that stay the same from one fit to the next."""
_RULES: WeakKeyDictionary[Policy, tuple[np.ndarray, FloatArray]] = WeakKeyDictionary()
_LENGTH = verdict.PEAKS.index("length")


@kernel()
def decide(
    incident: Any,
    curves: Any,
    table: Any,
    threshold: float,
    least_odds: float,
    patience: float,
    policy: Any,
) -> bool:
    """Set the row's ``score``, and whether an incident is ``firing``. Say if the row is in it.

    ``table`` is ``verdict.weight_table``. An incident fires once its score is above ``threshold``
    and its log odds reach ``least_odds``.
    """
    total = 0.0
    for at in range(len(incident.weights)):
        total += incident.weights[at] * curves[at]
    height, least = total - incident.typical, policy.weights.least_surprise
    incident.rows += 1
    share = 1 / min(incident.rows, policy.live.memory_rows / 4)
    incident.typical += share * min(max(height, -0.05), 0.05)
    strongest = max(incident.strongest, verdict.LEAST_HEIGHT)
    usual = max(incident.usual, verdict.LEAST_HEIGHT)
    ranked = verdict.ranking(height, strongest, usual)
    incident.score = max(verdict.other_score(ranked), 0.0)
    limit, plain = from_surprise(1.0, least), max(curves[_SHIFT], curves[_SPIKE])
    record = max(curves[_RECORD_CURVE], curves[_RECORD_CURVE + 1]) > policy.incidents.least_record
    inside = _is_on_peak(incident, curves, height, limit, policy) or record
    if inside:
        _grow(incident, curves, height, plain, limit, policy)
        verdict.describe(incident.peaks, strongest, usual, least, incident.features)
        for test in range(len(table)):
            total = 0.0
            for at in range(table.shape[1]):
                total += table[test, at] * incident.features[at]
            incident.tests[test] = total
        margin = verdict.live_margin(incident.tests)
        if margin > 0:
            incident.score = verdict.event_score(ranked, margin)
        else:
            incident.score = max(incident.score, verdict.near_score(margin))
        incident.log_odds = incident.tests[_LOG_ODDS]
        incident.firing |= incident.score > threshold and incident.log_odds >= least_odds
    elif not incident.age:
        _remember(incident, height, curves[_TRUSTED], plain, least)
    if incident.age:
        incident.age += 1
        incident.calm = 0 if inside else incident.calm + 1
        calm = policy.incidents.calm_rows if incident.firing else 1
        # A surprising stretch ends when its channel's level is accepted. Any other has to end too.
        if incident.calm >= calm or (incident.age > patience and not incident.marked):
            _remember(incident, incident.peaks[0], incident.peaks[1], incident.peaks[2], least)
            incident.age = incident.calm = incident.marked = incident.firing = 0
    return bool(inside and incident.firing and incident.score > threshold)


def compiled_rule(policy: Policy) -> tuple[np.ndarray, FloatArray]:
    """A policy's numbers and ``weight_table``, for compiled loops. Many monitors share them."""
    if policy not in _RULES:
        table = verdict.weight_table(policy.alerts, verdict.LIVE_FEATURES)
        _RULES[policy] = as_record(policy), table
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
def _is_on_peak(incident: Any, curves: Any, height: float, limit: float, policy: Any) -> bool:
    """The rules of ``extents.peak_rows``, with the last peak, as it fades, for the highest near."""
    extent, residual = policy.extent, curves[_RESIDUAL]
    incident.fading = max(incident.fading * (1 - 1 / policy.incidents.fade_rows), height)
    if curves[_STUCK] >= limit:
        incident.marked = 1
        return True
    # Once an incident is firing, it lasts as long as its shift, however doubted.
    surprising = curves[_TRUSTED] > limit or (incident.firing and curves[_SHIFT] > limit)
    top = height > incident.floor and height >= policy.incidents.share * incident.fading
    if not (surprising or (top and not incident.marked)):
        return False
    incident.marked |= surprising
    incident.largest = max(incident.largest * (incident.age > 0), residual)
    departing = residual >= min(extent.departing * incident.largest, extent.plain)
    return bool(departing or incident.largest < extent.visible or surprising)


@kernel()
def _grow(
    incident: Any, curves: Any, height: float, plain: float, limit: float, policy: Any
) -> None:
    """Take a row into the peak's ``verdict.PEAKS`` and its records."""
    peaks, features = incident.peaks, incident.features
    if not incident.age:
        incident.age = 1
        for at in range(len(peaks)):
            peaks[at] = -math.inf
        peaks[6] = peaks[_LENGTH] = peaks[9] = features[_RECORD] = features[_RECORD + 1] = 0.0
        features[_YOUNG] = max(math.log(_GROWN_ROWS / incident.rows), 0.0)
    for at in range(2):
        size = math.log1p(curves[_RECORD_CURVE + at] / policy.incidents.least_record)
        features[_RECORD + at] = max(features[_RECORD + at], size)
    stuck = 1.0 * (curves[_STUCK] >= limit)
    own = height, curves[_TRUSTED], plain, curves[_SHAPES], curves[_DEVIATION], curves[_RANGE]
    for at in range(len(own)):
        peaks[at] = max(peaks[at], own[at])
    peaks[7], peaks[_LENGTH] = max(peaks[7], stuck), peaks[_LENGTH] + 1


@kernel()
def _remember(incident: Any, height: float, trusted: float, plain: float, least: float) -> None:
    """Learn the peaks as ``EventRule.fitted`` does, one block at a time."""
    incident.strongest = max(incident.strongest, height)
    add_peak(incident.surprises, trusted, SHORTEST_BLOCK)
    add_peak(incident.plain, plain, SHORTEST_BLOCK)
    if add_peak(incident.heights, height, SHORTEST_BLOCK):
        # The first peaks say more of a model that had few rows than of the series.
        blocks, features = incident.heights, incident.features
        first = min(blocks.count // 4, _FIRST_ROWS // blocks.length) * (incident.rows < _ALL_ROWS)
        count = blocks.count - first
        incident.strongest = ranked_peak(blocks, 0, first)
        incident.usual = ranked_peak(blocks, count // 4, first)
        incident.floor = max(ranked_peak(blocks, count // 2, first), verdict.LEAST_HEIGHT)
        for at, place in ((_RESTLESS, max(count // 4, 3)), (_RIVALS, max(count // 16, 2))):
            features[at] = verdict.restless(ranked_peak(incident.surprises, place, first), least)
        features[_MESSY] = verdict.messy(ranked_peak(incident.plain, 0, first), least)
