"""A whole recording through the live core, with the evidence and the decisions kept apart."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsad.core.clock import Clock
from tsad.core.curves import Traits
from tsad.core.live import state
from tsad.core.live.evidence import observe
from tsad.core.live.incidents import FIXED, compiled_rule, decide, trait_tables
from tsad.core.live.outlook import SINCE_MONDAY
from tsad.core.live.refit import refit
from tsad.core.policy import Policy, as_record
from tsad.data.recording import Recording
from tsad.kernels.compiler import kernel
from tsad.types import BoolArray, FloatArray, IntArray

_FIRST_FIXED = FIXED.start


def live_curves(
    recording: Recording, policy: Policy
) -> tuple[dict[str, FloatArray], list[tuple[int, Traits]]]:
    """The curves that a monitor gives, and its traits from each fit on.

    The curves are NaN in a row that it does not judge.
    """
    shapes, clock = state.shapes(len(recording.channels)), Clock.of(recording)
    records = {name: np.zeros(shapes[name], kind) for name, kind in state.LAYOUT.items()}
    dated, numbers = clock.seconds is not None and clock.step > 0, as_record(policy)
    ticks = clock.seconds - SINCE_MONDAY if clock.seconds is not None and dated else clock.rows
    records["series"]["dated"], records["series"]["step"] = dated, clock.step if dated else 1.0
    values = np.ascontiguousarray(np.where(recording.imputed, np.nan, recording.values))
    curves, traits, row = np.zeros((len(values), len(state.LIVE_CURVES))), [], 0
    arrays = [records[name] for name in ("series", "channels", "forecast", "work")]
    arrays += [numbers, values, ticks, curves]
    while (row := _observe(row, *arrays)) < len(values):
        traits.append((row, refit(records, policy, numbers, 0)))
    named: dict[str, FloatArray] = dict(zip(state.LIVE_CURVES, curves.T.copy(), strict=True))
    return named, traits


@dataclass(frozen=True, eq=False)
class Decisions:
    """For each row."""

    scores: FloatArray
    log_odds: FloatArray
    flags: BoolArray
    firing: BoolArray
    judged: IntArray
    features: FloatArray
    """The rows that might have been flagged, and their ``(FEATURES, rows)``."""


class Decider:
    """The live rule for events under one policy."""

    def __init__(self, policy: Policy) -> None:
        self.policy, (self._numbers, self._table) = policy, compiled_rule(policy)

    def __call__(self, curves: FloatArray, fits: IntArray, traits: FloatArray) -> Decisions:
        """For ``(time, LIVE_CURVES)``, and the fits' rows and ``trait_rows``."""
        scores, odds = np.zeros((2, len(curves)))
        flags, firing = np.zeros((2, len(curves)), bool)
        incident, starts = np.zeros(1, state.INCIDENT), np.append(fits, len(curves))
        rule = *trait_tables(traits, self.policy), self._table, self._numbers
        seen = np.zeros((len(curves), self._table.shape[1]), dtype=np.float32)
        _decide(incident, curves, starts, *rule, scores, odds, flags, firing, seen)
        judged = np.flatnonzero(seen[:, -1])
        return Decisions(scores, odds, flags, firing, judged, seen[judged].T)


@kernel()
def _observe(
    start: int,
    series: Any,
    channels: Any,
    forecast: Any,
    work: Any,
    numbers: Any,
    values: Any,
    ticks: Any,
    curves: Any,
) -> int:
    for row in range(start, len(values)):
        due = observe(series[0], channels, forecast, work, values[row], ticks[row], 0, numbers[0])
        for at in range(curves.shape[1]):
            curves[row, at] = series[0].curves[at] if series[0].judged else math.nan
        if due:
            return row + 1
    return len(values)


@kernel()
def _decide(
    incidents: Any,
    curves: Any,
    starts: Any,
    weights: Any,
    features: Any,
    table: Any,
    numbers: Any,
    scores: Any,
    odds: Any,
    flags: Any,
    firing: Any,
    seen: Any,
) -> None:
    incident, own = incidents[0], np.zeros(curves.shape[1])
    for fit in range(len(weights)):
        for at in range(weights.shape[1]):
            incident.weights[at] = weights[fit, at]
        for at in range(_FIRST_FIXED, features.shape[1]):
            incident.features[at] = features[fit, at]
        for row in range(starts[fit], starts[fit + 1]):
            if math.isnan(curves[row, 0]):
                firing[row] = incident.firing
                continue
            for at in range(len(own)):
                own[at] = curves[row, at]
            threshold = 1.0 if row >= state.WARM_UP else math.inf
            flags[row] = decide(incident, own, table, threshold, -math.inf, numbers[0])
            scores[row], odds[row], firing[row] = incident.score, incident.log_odds, incident.firing
            if incident.judged and row >= state.WARM_UP:
                for at in range(seen.shape[1]):
                    seen[row, at] = incident.features[at]
