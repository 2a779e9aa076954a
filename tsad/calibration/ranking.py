"""Fitting the curves' weights, for a quick likeness of VUS-PR on a weighted sample of rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from tsad.calibration.climbing import climb
from tsad.calibration.collections import PLAIN, Item, series_weights
from tsad.calibration.evidence import Trace
from tsad.calibration.measures import Traces
from tsad.core.curves import CURVES, FAMILIES, TRAITS, trait_rows, weight_rows
from tsad.core.policy import Policy, WeightPolicy
from tsad.kernels.compiler import kernel
from tsad.kernels.windows import run_edges
from tsad.metrics.named import DEFAULT_WINDOW
from tsad.types import FloatArray

_PER_STRATUM = 100
_FITTED = ("weights.curves.", "weights.traits.")
_PLAIN_SHARE = 2.0  # They are of many kinds, and so count as two collections.
_CHANGE = 0.2  # Of the logarithm of a weight.
_RATE, _PULL = 0.08, 0.3  # The pull is over the number of series.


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

    def fit(self, policy: Policy, shares: Mapping[str, float], steps: int) -> Policy:
        """``shares`` says what each collection counts for.

        Precision moves in steps, so its slope is taken from random changes of the weights. Each
        series gets a change of its own, which makes one trial as telling as hundreds.
        """
        counts = series_weights(self.collections, {**shares, PLAIN: _PLAIN_SHARE})
        rng = np.random.default_rng(0)
        if not counts.any():
            return policy
        start = {n: x for n, x in policy.numbers().items() if n.startswith(_FITTED)}
        design = _design(list(start), self.traits)

        def precision(numbers: Tensor, done: float) -> Tensor:
            """A line with the slope of the smoothed precision."""
            logs, change = design @ numbers.detach().numpy(), rng.normal(size=design.shape[:2])
            more, less = (
                _average_precisions(self.curves, np.exp(logs + way * change), self.rows, self.edges)
                for way in (_CHANGE, -_CHANGE)
            )
            slopes = np.einsum("s,sc,scn->n", counts * (more - less), change, design)
            return numbers @ torch.tensor(slopes / (2 * _CHANGE), dtype=torch.float32)

        values, pull = np.array(list(start.values())), _PULL / np.count_nonzero(counts)
        found = climb(precision, values, values - np.inf, 0 * values + pull, steps, _RATE)
        return policy.with_numbers(dict(zip(start, found, strict=True)))


def _design(names: list[str], traits: FloatArray) -> FloatArray:
    """``(series, CURVES, names)``: what each number adds to the logarithm of each weight."""
    design = np.zeros((len(traits), len(CURVES), len(names)))
    for at, name in enumerate(names):
        which, _, trait = name.split(".")[2].partition(" ")
        among = [which == (FAMILIES[curve] if trait else curve) for curve in CURVES]
        design[:, among, at] = traits[:, [TRAITS.index(trait)]] if trait else 1.0
    return design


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
