"""All that a rule might make an event of, in one table: a mode's peaks, or a monitor's rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tsad.calibration.collections import PLAIN
from tsad.calibration.evidence import Mode, Trace
from tsad.calibration.measures import SLACK, Traces, judged_part, touching
from tsad.core.live.replay import Decider
from tsad.core.policy import Policy
from tsad.core.verdict import FEATURES
from tsad.events.spans import event_spans
from tsad.metrics.streaming import alert_gains
from tsad.types import BoolArray, FloatArray, IntArray

Rule = Literal["events", "alerts"]
"""A group of a policy."""

_HEIGHT, _SURPRISE, _PLAIN, _RECORD = map(
    FEATURES.index, ("of_strongest", "surprise", "plain_surprise", "record")
)
_FEW, _MANY = 25, 120  # The peaks that are kept of a series: its highest, and its large ones.
_ALERT_ROWS = 32  # Rows that are not surprising would raise one alert in about so many.
_PROMPT = 12  # The rows within which a plain fault must raise an alert.
_FINE_ROWS, _COARSEST = 12, 32  # Beyond the first rows of a run, one row stands for ever more.


@dataclass(frozen=True, eq=False)
class Candidates:
    """Those of one series or of many. Series, alarms and anomalies are numbered from 0."""

    features: FloatArray
    """``(FEATURES, candidates)``."""
    rows: FloatArray
    hits: FloatArray
    """The rows that each stands for, and the labelled ones among those."""
    false: BoolArray
    gains: FloatArray
    """Whether it would raise a false alarm, and what it would add to a monitor's NAB score."""
    alarms: IntArray
    """The alarm that it would be part of."""
    overlaps: IntArray
    near: IntArray
    """``(2, pairs)``: the candidates and anomalies that overlap, and those within ``SLACK``."""
    alarm_series: IntArray
    anomaly_series: IntArray
    collections: np.ndarray
    modes: np.ndarray
    """Both by series."""

    @classmethod
    def of(cls, traces: Traces, rule: Rule, policy: Policy) -> "Candidates | None":
        parts = [
            _labelled(*_found(trace, mode, policy), item.collection, mode)
            for (item, mode), trace in traces.items()
            if (mode == "live") == (rule == "alerts")
        ]
        return _joined(parts) if any(len(part.rows) for part in parts) else None

    @property
    def series(self) -> IntArray:
        return self.alarm_series[self.alarms]


_Found = tuple[FloatArray, IntArray, IntArray, BoolArray]
"""Features, spans and alarms, and the labels of the rows that were judged."""


def _found(trace: Trace, mode: Mode, policy: Policy) -> _Found:
    return _rows(trace, policy) if mode == "live" else _peaks(trace, mode, policy)


def _peaks(trace: Trace, mode: Mode, policy: Policy) -> _Found:
    rule, total, curves = judged_part(trace, mode, policy)
    peaks = rule.peaks(total, curves)
    firsts = np.flatnonzero(np.diff(peaks.rows, prepend=-2) > 1)
    features = np.maximum.reduceat(peaks.features, firsts, 1) if len(firsts) else peaks.features
    places = np.argsort(np.argsort(-features[[_HEIGHT, _SURPRISE]], kind="stable"))
    large = features[[_HEIGHT, _SURPRISE]] > [[np.log(0.5)], [-0.1]]
    kept = (places[0] < _FEW) | (large & (places < _MANY)).any(axis=0)
    starts, lengths = peaks.rows[firsts], np.diff(firsts, append=len(peaks.rows))
    spans = np.column_stack([starts, starts + lengths])[kept]
    return features[:, kept], spans, np.arange(len(spans)), trace.labels[-len(total) :]


def _rows(trace: Trace, policy: Policy) -> _Found:
    decided = Decider(policy)(*trace.for_replay)
    strength = np.maximum(decided.features[_SURPRISE] + 0.5, decided.features[_RECORD])
    likely = (strength > 0.15) | (decided.features[_HEIGHT] > 0)
    rows, features, strength = decided.judged[likely], decided.features[:, likely], strength[likely]
    begins = (np.diff(rows, prepend=-2) > 1) | np.diff(trace.labels[rows], prepend=False)
    since = rows - np.maximum.accumulate(rows * begins)
    stride = np.minimum(2 ** np.log2(since / _FINE_ROWS + 1).astype(int), _COARSEST)
    firsts = np.flatnonzero(since % stride == 0)
    best = np.lexsort((-strength, np.cumsum(since % stride == 0)))[firsts]
    spans = np.column_stack([rows[firsts], rows[firsts] + np.diff(firsts, append=len(rows))])
    # An alert lasts as long as rows are surprising, or far beyond the earlier ones.
    marked = (features[[_SURPRISE, _PLAIN]] > 0).any(axis=0) | (features[_RECORD] > 0.4)
    last = np.maximum.accumulate(np.where(marked, rows, -np.inf))
    lasting = rows - np.append(-np.inf, last)[:-1] <= policy.live.calm_rows
    alarms = np.cumsum((np.diff(rows // _ALERT_ROWS, prepend=-1) > 0) & ~lasting)[firsts]
    return features[:, best], spans, np.unique(alarms, return_inverse=True)[1], trace.labels


def _labelled(
    features: FloatArray,
    spans: IntArray,
    alarms: IntArray,
    labels: BoolArray,
    collection: str,
    mode: Mode,
) -> Candidates:
    anomalies, counts = event_spans(labels), np.concatenate([[0], np.cumsum(labels)])
    apart = np.maximum(spans[:, :1] - anomalies[:, 1], anomalies[:, 0] - spans[:, 1:])
    # What follows a true row in the same alarm raises no false one.
    true = np.maximum.accumulate(np.where(touching(spans, labels, SLACK), alarms, -1)) == alarms
    near = apart < SLACK
    if mode == "live" and collection == PLAIN:
        near &= spans[:, :1] <= anomalies[:, 0] + _PROMPT
    return Candidates(
        features.astype(np.float32),
        1.0 * spans[:, 1] - spans[:, 0],
        1.0 * counts[spans[:, 1]] - counts[spans[:, 0]],
        ~true,
        alert_gains(labels, spans[:, 0]) * (mode == "live"),
        alarms,
        np.argwhere(apart < 0).T,
        np.argwhere(near).T,
        np.zeros(alarms.max(initial=-1) + 1, dtype=int),
        np.zeros(len(anomalies), dtype=int),
        np.array([collection]),
        np.array([mode]),
    )


def _joined(parts: Sequence[Candidates]) -> Candidates:
    sizes = [(len(p.rows), len(p.anomaly_series), len(p.alarm_series), 1) for p in parts]
    firsts = (np.cumsum(sizes, axis=0) - sizes)[:, :, None]
    offsets = {"overlaps": firsts[:, :2], "near": firsts[:, :2], "alarms": firsts[:, 2]}
    offsets |= dict.fromkeys(("alarm_series", "anomaly_series"), firsts[:, 3])
    columns = {name: [vars(part)[name] for part in parts] for name in vars(parts[0])}
    for name, offset in offsets.items():
        columns[name] = list(map(np.add, columns[name], offset))
    return Candidates(**{name: np.concatenate(own, axis=-1) for name, own in columns.items()})
