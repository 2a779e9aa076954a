"""Fitting the curves' weights, for a quick likeness of VUS-PR on a weighted sample of rows."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsad.calibration.collections import Item
from tsad.calibration.evidence import Trace
from tsad.calibration.measures import Traces
from tsad.calibration.search import evolve
from tsad.core.curves import CURVES, trait_rows, weight_rows
from tsad.core.policy import Policy, WeightPolicy
from tsad.kernels.compiler import kernel
from tsad.kernels.windows import run_edges
from tsad.metrics.named import DEFAULT_WINDOW
from tsad.types import FloatArray

_PER_STRATUM = 100
_LOSS, _LOSS_COST = 0.005, 0.1  # A collection that loses more than this costs more than its share.


@dataclass(frozen=True, eq=False)
class RankingSample:
    """Some rows of each labelled series: of its anomalies, near them, its strangest, and others."""

    collections: np.ndarray
    traits: FloatArray
    edges: np.ndarray
    curves: FloatArray
    """``(CURVES, rows)``, with the series end to end."""
    rows: FloatArray
    """``(4, rows)``: how many each stands for, its soft label, its label, and its anomaly."""

    @classmethod
    def of(cls, traces: Traces) -> "RankingSample":
        own = {i: t for (i, mode), t in traces.items() if mode == "detect" and t.labels.any()}
        curves, rows = zip(*(_sample(item, trace) for item, trace in own.items()), strict=True)
        return cls(
            np.array([item.collection for item in own]),
            trait_rows([trace.traits[0][1] for trace in own.values()]),
            np.cumsum([0, *(part.shape[1] for part in rows)]),
            np.hstack(curves),
            np.hstack(rows),
        )

    def precisions(self, policy: WeightPolicy) -> FloatArray:
        """Each series' average precision."""
        weights = weight_rows(np.ones((1, len(CURVES)), dtype=bool), self.traits, policy)
        return _average_precisions(self.curves, weights, self.rows, self.edges)

    def fit(self, policy: Policy, shares: Mapping[str, float], rounds: int) -> Policy:
        """``shares`` says what each collection counts for."""
        start = {
            name: value
            for name, value in policy.numbers().items()
            if name.startswith(("weights.curves.", "weights.traits."))
        }
        weights = series_weights(self.collections, shares)
        which = np.unique(self.collections, return_inverse=True)[1]
        kept = np.bincount(which, self.precisions(policy.weights)) / np.bincount(which) - _LOSS

        def objective(values: FloatArray) -> float:
            tried = policy.with_numbers(dict(zip(start, values, strict=True)))
            precisions = self.precisions(tried.weights)
            lost = np.maximum(kept - np.bincount(which, precisions) / np.bincount(which), 0)
            return float(
                precisions @ weights - _LOSS_COST * lost @ (np.bincount(which, weights) > 0)
            )

        values = np.array(list(start.values()))
        found = evolve(objective, values, np.full(len(values), 0.35), rounds, 70.0, 5e-5)
        return policy.with_numbers(dict(zip(start, found.round(2), strict=True)))


def series_weights(collections: Collection[str], shares: Mapping[str, float]) -> FloatArray:
    """They add up to 1. A collection of one or two series says less than a larger one."""
    names, which, counts = np.unique(list(collections), return_inverse=True, return_counts=True)
    own = np.array([shares.get(name, 0.0) for name in names]) / (counts + 1)
    return own[which] / (own[which].sum() or 1.0)


def _sample(item: Item, trace: Trace) -> tuple[FloatArray, FloatArray]:
    labels, window = trace.labels, item.series.vus_window or DEFAULT_WINDOW
    rows, (starts, stops) = np.arange(len(labels)), run_edges(labels)
    later = starts.searchsorted(rows, side="right")
    behind = rows - np.append(-np.inf, stops - 1)[later]
    ahead = np.append(starts, np.inf)[later] - rows
    distance, anomaly = np.minimum(behind, ahead).clip(0, window), later - (behind <= ahead)
    away, buffers = np.arange(window + 1)[:, None], np.arange(window + 1)
    fading = np.sqrt((1 - away / buffers.clip(1)).clip(0)) * (away <= buffers // 2)
    soft = fading.mean(axis=1)[distance.astype(int)]
    none = np.zeros(len(labels), dtype=np.float32)
    curves = np.array([trace.curves.get(name, none) for name in CURVES])
    strangeness = (curves / (curves.std(axis=1, keepdims=True) + 1e-9)).max(axis=0)
    others = np.flatnonzero(soft == 0)
    others, rivals = others[np.argsort(-strangeness[others])], max(labels.sum() + window, 100)
    near = np.flatnonzero((soft > 0) & ~labels)
    strata = [np.flatnonzero(labels), near, *np.split(others, [rivals, 6 * rivals])]
    picked = [
        own[np.linspace(0, len(own) - 1, min(_PER_STRATUM, len(own))).astype(int)] for own in strata
    ]
    counts = np.concatenate(
        [np.full(len(p), len(own) / max(len(p), 1)) for p, own in zip(picked, strata, strict=True)]
    )
    order = np.random.default_rng(0).permutation(len(counts))  # Ties must not follow the labels.
    at = np.concatenate(picked)[order]
    found = np.unique(
        np.where(soft[at] > 0.3, anomaly[at], anomaly[labels][0]), return_inverse=True
    )[1]
    table = counts[order], soft[at], labels[at], np.where(soft[at] > 0.3, found, -1)
    return curves[:, at], np.array(table, dtype=float)


@kernel(fastmath=True)
def _average_precisions(curves: Any, weights: Any, rows: Any, edges: Any) -> FloatArray:
    """As in VUS-PR by steps, recall also asks that each anomaly be found."""
    out = np.zeros(len(edges) - 1)
    for series in range(len(out)):
        first, stop = edges[series], edges[series + 1]
        scores = np.zeros(stop - first, dtype=np.float32)
        for curve in range(len(curves)):
            own, weight = curves[curve, first:stop], np.float32(weights[series, curve])
            for row in range(len(scores)):
                scores[row] -= weight * own[row]
        counts, soft = rows[0, first:], rows[1, first:]
        labels, anomalies = rows[2, first:], rows[3, first:]
        labelled, total = 0.0, 1
        for row in range(len(scores)):
            labelled += counts[row] * labels[row]
            total = max(total, int(anomalies[row]) + 1)
        seen, found = np.zeros(total, dtype=np.bool_), 0
        flagged = hits = buffered = last = 0.0
        for row in np.argsort(scores):
            flagged, hits = flagged + counts[row], hits + counts[row] * soft[row]
            buffered += counts[row] * soft[row] * (1 - labels[row])
            if anomalies[row] >= 0 and not seen[int(anomalies[row])]:
                seen[int(anomalies[row])], found = True, found + 1
            recall = min(hits / (labelled + buffered / 2), 1.0) * found / total
            out[series] += (recall - last) * hits / flagged
            last = recall
    return out
