"""What a policy makes of the cached curves, and how well that agrees with the labels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tsad.calibration.collections import PLAIN, Item
from tsad.calibration.evidence import FEWEST_ROWS, MODES, Mode, Trace
from tsad.core.curves import weigh
from tsad.core.decision import THRESHOLD, EventRule
from tsad.core.live.replay import Decider, Decisions
from tsad.core.policy import Policy
from tsad.core.series import LOOKAHEAD
from tsad.datasets.suites import published_measure
from tsad.events.confidence import event_confidence
from tsad.events.spans import event_spans
from tsad.kernels.windows import moving_max, run_edges
from tsad.metrics.flagged import composite_f1
from tsad.metrics.named import DEFAULT_WINDOW
from tsad.metrics.ranged import Area, range_pr_auc, vus_pr
from tsad.metrics.streaming import nab_gain, nab_score
from tsad.types import BoolArray, FloatArray, IntArray

SLACK = 3
"""An event is true if it comes within this many rows of a labelled one."""
CONFIDENT = 0.7

_BY_TRAPEZOIDS = ("study",)  # As TSB-UAD's published figures are.

Traces = Mapping[tuple[Item, Mode], Trace]


@dataclass(frozen=True, eq=False)
class Decided:
    """A mode's answer for all rows. A fitted model has none for the first half."""

    ranking: FloatArray
    flags: BoolArray
    spans: IntArray
    """Those of the events. A live one runs from its alert to its last flagged row."""
    confidence: FloatArray
    """That of each event. A live one has what its alert said."""

    @classmethod
    def live(cls, rows: Decisions) -> "Decided":
        (starts, stops), flagged = run_edges(rows.firing), np.flatnonzero(rows.flags)
        spans = np.column_stack([starts, flagged[flagged.searchsorted(stops) - 1] + 1])
        return cls(rows.scores, rows.flags, spans, 1 / (1 + np.exp(-rows.log_odds[starts])))


def judged_part(trace: Trace, mode: Mode, policy: Policy) -> tuple[EventRule, FloatArray, dict]:
    """The rule that ``auto`` would have, and the weighted sum and the curves that it judges."""
    traits, curves = trace.traits[0][1], trace.curves
    weights = weigh(curves, traits, policy.weights)
    total = np.sum([weight * curves[name] for name, weight in weights.items()], 0, dtype=float)
    if mode == "detect":
        rule = EventRule(policy, traits, trace.blur, None, trace.train_rows)
        return rule.fitted(total, curves), total, curves
    known, new = ({n: c[part] for n, c in curves.items()} for part in _halves(trace))
    rule = EventRule(policy, traits, trace.blur, LOOKAHEAD).fitted(total[: trace.half], known)
    return rule, total[trace.half :], new


def decide(trace: Trace, mode: Mode, policy: Policy) -> Decided:
    if mode == "live":
        return Decided.live(Decider(policy)(*trace.for_replay))
    rule, total, curves = judged_part(trace, mode, policy)
    scores, skipped = rule.scores(total, curves), len(trace.labels) - len(total)
    spans = event_spans(flags := THRESHOLD.flags(scores.scores))
    confidence = event_confidence(scores, THRESHOLD, spans) if len(spans) else np.zeros(0)
    ranking, flags = np.pad(scores.ranking, (skipped, 0)), np.pad(flags, (skipped, 0))
    return Decided(ranking, flags, spans + skipped, confidence)


def touching(spans: IntArray, mask: BoolArray, slack: int = 0) -> BoolArray:
    """Which spans come within ``slack`` rows of a row of the mask."""
    counts = np.concatenate([[0], np.cumsum(moving_max(mask, slack))])
    return counts[spans[:, 1]] > counts[spans[:, 0]]


def is_right(found: Decided, labels: BoolArray, first: int) -> bool:
    """Whether, from a row on, every fault has an event and there is no other event."""
    faults, events = event_spans(labels), found.spans[found.spans[:, 0] >= first]
    hit = touching(faults[faults[:, 0] >= first], found.flags, SLACK)
    return bool(hit.all() and touching(events, labels, SLACK).all())


def ranking_measure(item: Item, labels: BoolArray, scores: FloatArray) -> float:
    """The measure in which the collection's published figures are given: VUS-PR for most."""
    if published_measure(item.collection) == "range_pr_auc":
        return range_pr_auc(labels, scores)
    area: Area = "trapezoid" if item.collection in _BY_TRAPEZOIDS else "step"
    return vus_pr(labels, scores, item.series.vus_window or DEFAULT_WINDOW, area)


def measure(traces: Traces, policies: Mapping[str, Policy]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each series, and one for each event. Each collection has its own policy."""
    series, events = [], []
    for item in dict.fromkeys(item for item, _ in traces):
        policy = policies[item.collection]
        own = {mode: traces[item, mode] for mode in MODES if (item, mode) in traces}
        found = {mode: decide(trace, mode, policy) for mode, trace in own.items()}
        labels = next(iter(own.values())).labels
        about: dict = {"source": item.source, "collection": item.collection}
        about |= {"name": item.series.name, "healthy": not labels.any()}
        series.append(about | _series_measures(item, labels, found))
        for mode, one in found.items():
            pairs = zip(one.confidence, touching(one.spans, labels, SLACK), strict=True)
            events += [about | {"mode": mode, "confidence": c, "true": t} for c, t in pairs]
    columns = ["source", "collection", "name", "healthy", "mode", "confidence", "true"]
    return pd.DataFrame(series), pd.DataFrame(events, columns=columns)


def _series_measures(item: Item, labels: BoolArray, found: Mapping[Mode, Decided]) -> dict:
    row: dict[str, float] = {}
    half = len(labels) // 2
    for mode, one in found.items():
        if item.source == PLAIN:
            row[f"right_{mode}"] = is_right(one, labels, 0 if mode == "detect" else half)
        if not labels.any():
            row[f"healthy_events_{mode}"] = len(one.spans)
        elif len(labels) >= FEWEST_ROWS and labels[half:].any():
            row[f"late_f1_{mode}"] = composite_f1(labels[half:], one.flags[half:])
    if "detect" in found:
        whole = found["detect"]
        if labels.any():
            row["ranking"] = ranking_measure(item, labels, whole.ranking)
            row["f1"] = composite_f1(labels, whole.flags)
        else:
            row["healthy_confident"] = float((whole.confidence >= CONFIDENT).any())
    if "live" in found:
        row["nab_gain"], row["nab_windows"] = nab_gain(labels, found["live"].spans[:, 0])
    if len(found) == len(MODES) and "late_f1_detect" in row:
        faults = event_spans(labels[half:])
        hits = np.array([touching(faults, one.flags[half:]) for one in found.values()])
        row["agreement"] = hits.all(axis=0).sum() / (hits.any(axis=0).sum() or np.nan)
    return row


def summarise(series: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """A row for each collection. Confidence is that of ``detect``."""
    keys = ["source", "collection"]
    table = series.drop(columns=["name", "healthy"]).groupby(keys, sort=False).mean()
    if "nab_gain" in table:
        gain, windows = table.pop("nab_gain"), table.pop("nab_windows")
        table["nab_score"] = nab_score(gain, windows.where(windows > 0))
    whole = events[events["mode"] == "detect"]
    by_collection = whole.groupby(keys, sort=False)[["confidence", "true"]]
    return table.join(by_collection.apply(_trust)) if len(whole) else table


def overall(table: pd.DataFrame, events: pd.DataFrame, sources: Sequence[str]) -> pd.Series:
    """The mean over the collections of some sources, each counting once.

    The figures of confidence weigh each event by one over the events of its collection.
    """
    means = table[table.index.get_level_values("source").isin(sources)].mean()
    own = events[events.source.isin(sources) & (events["mode"] == "detect")]
    if len(own):
        weights = 1 / own.groupby("collection").true.transform("size").to_numpy()
        means.update(_trust(own, weights))
    return means.dropna()


def _trust(events: pd.DataFrame, weights: FloatArray | None = None) -> pd.Series:
    weights = np.ones(len(events)) if weights is None else weights
    true, confidence = events.true.to_numpy(bool), events.confidence.to_numpy(float)

    def share(part: BoolArray, whole: BoolArray) -> float:
        return weights[part & whole].sum() / (weights[whole].sum() or np.nan)

    sure, both = confidence >= CONFIDENT, true.any() and not true.all()
    return pd.Series(
        {
            "true_events": share(true, np.ones(len(true), dtype=bool)),
            "confident_that_are_true": share(true, sure),
            "true_that_are_confident": share(sure, true),
            "confidence_auc": _weighted_auc(true, confidence, weights) if both else np.nan,
        }
    )


def _weighted_auc(true: BoolArray, scores: FloatArray, weights: FloatArray) -> float:
    """The chance that a true event outranks a false one, each drawn by its weight."""
    order = np.argsort(scores[~true])
    below = np.concatenate([[0], np.cumsum(weights[~true][order])]) / weights[~true].sum()
    sides = (
        below[scores[~true][order].searchsorted(scores[true], side)] for side in ("left", "right")
    )
    return float(np.average(sum(sides) / 2, weights=weights[true]))


def _halves(trace: Trace) -> tuple[slice, slice]:
    return slice(trace.half), slice(trace.half, None)
