"""Fitting a monitor's rule for alerts, from the rows that a replay finds on its peaks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tsad.calibration.events import Worth
from tsad.calibration.evidence import Trace
from tsad.calibration.measures import SLACK, Traces
from tsad.calibration.rules import event_weights, fit_odds, fit_tests
from tsad.core import verdict
from tsad.core.live.replay import Decider
from tsad.core.live.state import WARM_UP
from tsad.core.policy import Policy
from tsad.events.spans import event_spans
from tsad.kernels.windows import moving_max
from tsad.metrics.streaming import alert_gains
from tsad.types import BoolArray, FloatArray, IntArray

_HEALTHY_COST = 0.02  # The NAB score counts false alerts too.
_EARLY_COST = 0.5  # A plain case that is wrong only in its first half counts for this much.
_WORST_GAIN = -2.0  # Per window, so that one noisy series does not outweigh its collection.
_BIAS = verdict.LIVE_FEATURES.index("bias")


@dataclass(frozen=True, eq=False)
class PeakRows:
    """The rows on peaks, in all series. Other weights would hardly change which rows those are."""

    features: FloatArray
    """``(LIVE_FEATURES, rows)``."""
    series: IntArray
    places: IntArray
    """Row numbers, with the series far apart."""
    inside: IntArray
    near: IntArray
    """The anomaly that each row lies in, and the one within ``SLACK``, or -1."""
    gains: FloatArray
    """What an alert there adds to the NAB score."""
    late: BoolArray
    """Whether it lies in the second half."""
    anomaly_series: IntArray
    collections: np.ndarray
    calm_rows: float

    @classmethod
    def of(cls, traces: Traces, policy: Policy) -> "PeakRows | None":
        own = {item: trace for (item, mode), trace in traces.items() if mode == "live"}
        own = {item: trace for item, trace in own.items() if len(trace.labels) > 2 * WARM_UP}
        if not own:
            return None
        decider, parts = Decider(policy), []
        anomalies: list[int] = []
        for at, trace in enumerate(own.values()):
            *part, count = _rows(trace, decider, at, len(anomalies))
            parts.append(part)
            anomalies += [at] * count
        features, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
        collections = np.array([item.collection for item in own])
        last = np.array(anomalies, dtype=int), collections, policy.incidents.calm_rows
        arguments = [features.T.copy(), *columns, *last]
        return cls(*arguments)  # type: ignore[arg-type]

    def alerts(self, table: FloatArray) -> tuple[IntArray, IntArray]:
        """The rows that are flagged, and those at which an alert is raised."""
        flagged = np.flatnonzero(verdict.live_margin(table.astype(np.float32) @ self.features) > 0)
        return flagged, flagged[np.diff(self.places[flagged], prepend=-np.inf) > self.calm_rows]

    def outcomes(self, table: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """By series: composite F1 plus the NAB score, false alerts, and if all is right."""
        (flagged, raised), count = self.alerts(table), len(self.collections)

        def total(rows: IntArray, values: np.ndarray | None = None) -> np.ndarray:
            return np.bincount(self.series[rows], values, count)

        def found(which: IntArray) -> np.ndarray:
            hit = np.bincount(which[flagged] + 1, minlength=len(self.anomaly_series) + 1)[1:] > 0
            return np.bincount(self.anomaly_series, hit, count)

        anomalies = np.bincount(self.anomaly_series, minlength=count)
        recall = found(self.inside) / anomalies.clip(1)
        precision = total(flagged, self.inside[flagged] >= 0) / total(flagged).clip(1)
        f1 = 2 * precision * recall / (precision + recall).clip(1e-9)
        first = (np.diff(self.inside[raised], prepend=-1) != 0) | (self.inside[raised] < 0)
        gain = (total(raised, self.gains[raised] * first) / anomalies.clip(1)).clip(_WORST_GAIN)
        wrong = self.near[raised] < 0
        false, late = total(raised, wrong), total(raised, wrong & self.late[raised])
        right = ((found(self.near) == anomalies) & (late == 0)) * (1 - _EARLY_COST * (false > 0))
        return f1 + gain / 2, false, right

    def worth(self, shares: Mapping[str, float]) -> Worth:
        healthy = np.bincount(self.anomaly_series, minlength=len(self.collections)) == 0
        return Worth.of(self.collections, healthy, [(np.ones_like(healthy), 1.0)], shares)

    def fit(self, policy: Policy, shares: Mapping[str, float], rounds: int) -> Policy:
        """The tests, and then the odds of an alert as it is raised."""
        worth = self.worth(shares)

        def objective(table: FloatArray) -> float:
            return worth(*self.outcomes(table), _HEALTHY_COST)

        policy = fit_tests(policy, "alerts", self.features, objective, rounds)
        raised = self.alerts(verdict.weight_table(policy.alerts, verdict.LIVE_FEATURES))[1]
        series, true = self.series[raised], self.near[raised] >= 0
        weights = event_weights(series, np.ones(len(series)), self.collections, shares)
        return fit_odds(policy, "alerts", self.features[:, raised], true, weights)


def _rows(trace: Trace, decider: Decider, series: int, first: int) -> tuple:
    """A series' part of ``PeakRows``, and how many anomalies it has, numbered from ``first``."""
    features, spans = decider(*trace.for_replay).features, event_spans(trace.labels)
    rows = WARM_UP + np.flatnonzero(features[WARM_UP:, _BIAS])
    numbers = np.full(len(features), -1)
    for number, (start, stop) in enumerate(spans := spans[spans[:, 1] > WARM_UP], first):
        numbers[start:stop] = number
    near = np.where(numbers >= 0, numbers, moving_max(numbers * 1.0, SLACK)).astype(int)
    where = np.full(len(rows), series), rows + (series << 32), numbers[rows], near[rows]
    return features[rows], *where, alert_gains(trace.labels, rows), rows >= trace.half, len(spans)
