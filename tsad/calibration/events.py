"""Fitting the rule for events of ``detect`` and of fitted models, from their peaks."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tsad.calibration.collections import PLAIN
from tsad.calibration.evidence import Mode, Trace
from tsad.calibration.measures import SLACK, Traces, judged_part, touching
from tsad.calibration.ranking import series_weights
from tsad.calibration.rules import event_weights, fit_odds, fit_tests
from tsad.core import verdict
from tsad.core.policy import Policy
from tsad.events.spans import event_spans
from tsad.types import BoolArray, FloatArray, IntArray

HEALTHY_COST = 0.1
"""What the logarithm of a healthy series' events costs, against composite F1."""
PLAIN_COST = 1.0
"""What the share of the plain cases that go wrong costs."""

_FITTED_SHARE = 0.6  # A fitted model is judged on half of the rows, and so counts for less.
_MOST_PEAKS = 200


@dataclass(frozen=True, eq=False)
class PeakTable:
    """The peaks of every series in ``detect`` and under a fitted model, each with its labels."""

    features: FloatArray
    """``(FEATURES, peaks)``."""
    series: IntArray
    rows: FloatArray
    hits: FloatArray
    """Each peak's rows, and its labelled rows."""
    true: BoolArray
    overlaps: IntArray
    near: IntArray
    """``(2, pairs)``: the peaks and the anomalies that overlap, and those within ``SLACK``."""
    anomaly_series: IntArray
    collections: np.ndarray
    fitted: BoolArray
    """Both by series."""

    @classmethod
    def of(cls, traces: Traces, policy: Policy) -> "PeakTable":
        keys = [key for key in traces if key[1] != "live"]
        parts = [_peaks(traces[key], key[1], policy) for key in keys]
        features, rows, hits, true, overlaps, near, anomalies = zip(*parts, strict=True)
        firsts = np.cumsum([[0, 0], *zip(map(len, rows), anomalies, strict=True)], axis=0)

        def pairs(own: tuple[IntArray, ...]) -> IntArray:
            return np.hstack(
                [one + first[:, None] for one, first in zip(own, firsts, strict=False)]
            )

        return cls(
            np.hstack(features).astype(np.float32),
            np.arange(len(keys)).repeat(list(map(len, rows))),
            np.concatenate(rows),
            np.concatenate(hits),
            np.concatenate(true),
            pairs(overlaps),
            pairs(near),
            np.arange(len(keys)).repeat(anomalies),
            np.array([item.collection for item, _ in keys]),
            np.array([mode == "fitted" for _, mode in keys]),
        )

    def outcomes(self, events: BoolArray) -> tuple[FloatArray, FloatArray, BoolArray]:
        """By series: composite F1, the number of events, and whether all is right."""

        def by_series(values: np.ndarray, which: IntArray = self.series[events]) -> np.ndarray:
            return np.bincount(which, values, len(self.collections))

        def found(pairs: IntArray) -> FloatArray:
            touched = np.bincount(pairs[1], events[pairs[0]], len(self.anomaly_series)) > 0
            return by_series(touched, self.anomaly_series)

        anomalies = np.bincount(self.anomaly_series, minlength=len(self.collections))
        recall = found(self.overlaps) / anomalies.clip(1)
        precision = by_series(self.hits[events]) / by_series(self.rows[events]).clip(1)
        false = by_series(~self.true[events])
        right = (found(self.near) == anomalies) & (false == 0)
        return 2 * precision * recall / (precision + recall).clip(1e-9), false, right

    def worth(self, shares: Mapping[str, float]) -> "Worth":
        healthy = np.bincount(self.anomaly_series, minlength=len(self.collections)) == 0
        modes = [(~self.fitted, 1.0), (self.fitted, _FITTED_SHARE)]
        return Worth.of(self.collections, healthy, modes, shares)

    def events(self, table: FloatArray) -> BoolArray:
        return verdict.margin(table.astype(np.float32) @ self.features) > 0

    def fit(self, policy: Policy, shares: Mapping[str, float], rounds: int) -> Policy:
        """The weights of the tests that give the best events, and then their odds."""
        worth = self.worth(shares)

        def objective(table: FloatArray) -> float:
            return worth(*self.outcomes(self.events(table)))

        policy = fit_tests(policy, "events", self.features, objective, rounds)
        events = self.events(verdict.weight_table(policy.events))
        series = self.series[events]
        weights = np.where(self.fitted, _FITTED_SHARE, 1.0)[series]
        weights = event_weights(series, weights, self.collections, shares)
        return fit_odds(policy, "events", self.features[:, events], self.true[events], weights)


@dataclass(frozen=True, eq=False)
class Worth:
    """The objective: composite F1, less the costs of false events and of wrong plain cases."""

    labelled: FloatArray
    healthy: FloatArray
    plain: FloatArray

    @classmethod
    def of(
        cls,
        collections: np.ndarray,
        healthy: BoolArray,
        modes: list[tuple[BoolArray, float]],
        shares: Mapping[str, float],
    ) -> "Worth":
        """Each mode is the series that it has, and what it counts for."""
        weights, plain = np.zeros((3, len(collections))), collections == PLAIN
        for own, among in zip(weights, (~healthy, healthy & ~plain, plain), strict=True):
            for mode, share in modes:
                own[among & mode] = share * series_weights(collections[among & mode], shares)
        return cls(*weights / sum(share for _, share in modes))

    def __call__(
        self, f1: FloatArray, false: FloatArray, right: np.ndarray, cost: float = HEALTHY_COST
    ) -> float:
        """One event on a healthy series costs little, since it may be doubtful."""
        noise = 3 * np.log1p(np.maximum(false - 0.5, 0) / 3) @ self.healthy
        return float(f1 @ self.labelled - cost * noise - PLAIN_COST * ((1 - right) @ self.plain))


def _peaks(trace: Trace, mode: Mode, policy: Policy) -> tuple:
    rule, total, curves = judged_part(trace, mode, policy)
    peaks, labels = rule.peaks(total, curves), trace.labels[-len(total) :]
    firsts = np.flatnonzero(np.diff(peaks.rows, prepend=-2) > 1)
    lengths = np.diff(firsts, append=len(peaks.rows))
    features = np.maximum.reduceat(peaks.features, firsts, 1) if len(firsts) else peaks.features
    kept = np.sort(np.argsort(-features[0] - features[1])[:_MOST_PEAKS])
    spans = np.column_stack([peaks.rows[firsts], peaks.rows[firsts] + lengths])[kept]
    anomalies, counts = event_spans(labels), np.concatenate([[0], np.cumsum(labels)])
    apart = np.maximum(spans[:, :1] - anomalies[:, 1], anomalies[:, 0] - spans[:, 1:])
    overlaps, near = (np.argwhere(apart < gap).T for gap in (0, SLACK))
    hits, true = counts[spans[:, 1]] - counts[spans[:, 0]], touching(spans, labels, SLACK)
    return features[:, kept], lengths[kept], hits, true, overlaps, near, len(anomalies)
