"""All channels at once: what earlier rows and the other channels do not explain."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from tsad.core.policy import JointPolicy, Policy
from tsad.core.scan import Scan, memory_of
from tsad.kernels.robust import glitch_bounds, sample
from tsad.kernels.shared import shared
from tsad.kernels.threads import one_blas_thread
from tsad.kernels.windows import moving_mean
from tsad.types import BoolArray, FloatArray, IntArray, Segments, storable

LAGS = 6
"""The most earlier rows from which a row is forecast, unless another number is asked for."""
WINDOWS, SMOOTHING = (1, 7, 33), (5, 15, 61)
"""The rows over which misses are tested, and over which distances are averaged."""

USUAL_MISS = 0.8
"""The mean size of a Gaussian miss, in deviations, which earns no blame."""

_BLOCKS = 8
_MOST_TERMS = 400
_BATCH = 16_384
_POWERS = 3
_BROKEN = 1.5  # Times what a relation usually leaves.

_Terms = Callable[[IntArray], FloatArray]
"""Gives the terms of a regression for some rows: a constant first, and the channels last."""


@storable
@dataclass(frozen=True, eq=False)
class Regression:
    """A ridge regression of each row on its other terms, with Gaussian residuals."""

    weights: FloatArray
    """They turn a row's terms into its residuals."""
    precision: FloatArray

    @classmethod
    def solve(cls, gram: FloatArray, width: int, policy: JointPolicy) -> "Regression":
        """From the sums of products of the terms. Few rows for many terms shrink it more."""
        rows, terms = max(gram[0, 0], 1), len(gram) - width
        gram = gram / rows
        ridge = (policy.ridge + policy.doubt * terms / rows) * np.eye(terms)
        slopes = np.linalg.solve(gram[:terms, :terms] + ridge, gram[:terms, terms:])
        weights = np.vstack([-slopes, np.eye(width)])
        covariance = weights.T @ gram @ weights
        floor = (policy.shrinkage + policy.doubt * width / rows) * np.diag(covariance)
        return cls(weights, np.linalg.inv(covariance + np.diag(floor + policy.least_variance)))

    def misses(self, terms: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each row's Mahalanobis distance, and each channel's miss given the others', in
        deviations."""
        residuals = terms @ self.weights.astype(np.float32)
        pulls = residuals @ self.precision
        distances = np.sqrt(np.maximum((pulls * residuals).mean(axis=1), 0))
        return distances, (np.abs(pulls) / np.sqrt(np.diag(self.precision))).astype(np.float32)


@dataclass(frozen=True, eq=False)
class JointEvidence:
    distance: FloatArray
    level: FloatArray
    """How far the rows lie from their forecast, and their running means from the usual ones."""
    surprise: FloatArray
    relation: FloatArray
    """The surprise of a miss of the forecast, and of a channel that leaves the others."""
    exact: BoolArray
    """Whether that channel otherwise follows them to within noise."""
    misses: FloatArray
    """``(time, channels)``: how much each channel is to blame."""


@storable
@dataclass(frozen=True, eq=False)
class JointModel:
    """A vector autoregression, a Gaussian of the levels, and each channel's curve on the others."""

    columns: IntArray
    """The channels that are no copy of an earlier one."""
    bounds: FloatArray
    centre: FloatArray
    scale: FloatArray
    lags: int
    forecast: Regression
    levels: Regression
    relations: FloatArray
    """Its product with the channels' powers is what the others leave of each channel."""
    exact: BoolArray
    """The channels of which they leave only noise."""
    typical: tuple[float, float]
    scans: list[Scan]

    @classmethod
    @one_blas_thread()
    def fit(
        cls, segments: Segments, known: int, most_lags: int, rate: float, policy: Policy
    ) -> tuple["JointModel", JointEvidence]:
        """Learn from the first ``known`` rows, which are judged by models that left them out."""
        own, x = policy.joint, np.concatenate(segments)
        columns = _distinct(x)
        bounds, centre, scale = _scales(x[:, columns], known, own)
        width, lags = len(columns), _lags(most_lags, known, len(columns), own)
        none = Regression(np.zeros(0), np.zeros(0))
        empty = np.zeros(0, dtype=bool)
        model = cls(
            columns, bounds, centre, scale, lags, none, none, 1.0 * empty, empty, (0, 0), []
        )
        x, starts = model._standardised(x), _segment_starts(segments)
        forecasts, levels = (
            _held_out(terms, known, len(x), width, own)
            for terms in (_lagged(x, starts, lags), _smoothed_terms(x, own))
        )
        model = replace(
            model,
            forecast=forecasts[-1][1],
            levels=levels[-1][1],
            relations=(relations := _relations(x[:known], own)),
            exact=_leave_noise(x[: min(known, _BATCH)], relations, policy),
        )
        *sizes, signals, misses = model._measure(x, starts, forecasts, levels, own)
        windows = [w for w in WINDOWS if 4 * w <= known]
        scans = [Scan.fit(s[:known], windows, rate, policy.tail, own.finest) for s in signals]
        typical = float(np.median(sizes[0][:known])), float(np.median(sizes[1][:known]))
        model = replace(model, typical=typical, scans=scans)
        return model, model._evidence(sizes, signals, misses, segments[0].shape[1], policy)

    def reach(self, policy: JointPolicy) -> int:
        scans = self.scans[0].reach + policy.relation_window
        return 3 * self.lags + max(scans, policy.level_window + max(SMOOTHING))

    @one_blas_thread()
    def evidence(self, x: FloatArray, policy: Policy) -> JointEvidence:
        """That of one unbroken stretch of new rows."""
        rows: IntArray = np.arange(len(x))
        starts, blocks = 0 * rows, ([(rows, self.forecast)], [(rows, self.levels)])
        *sizes, signals, misses = self._measure(
            self._standardised(x), starts, *blocks, policy.joint
        )
        return self._evidence(sizes, signals, misses, x.shape[1], policy)

    def _standardised(self, x: FloatArray) -> FloatArray:
        x = (x[:, self.columns].clip(*self.bounds) - self.centre) / self.scale
        return x.clip(-1e6, 1e6).astype(np.float32)

    def _measure(
        self,
        x: FloatArray,
        starts: IntArray,
        forecasts: list[tuple[IntArray, Regression]],
        levels: list[tuple[IntArray, Regression]],
        policy: JointPolicy,
    ) -> tuple[FloatArray, FloatArray, IntArray, list[FloatArray], FloatArray]:
        """Two distances, the least related channel, the signals to scan, and the misses."""
        distances, misses = _misses(_lagged(x, starts, self.lags), forecasts)
        self._forgive_echoes(x, starts, distances, misses, policy)
        # Without earlier rows, the start of a stretch is predicted worse than the tails allow for.
        opening = np.arange(len(x)) - starts < min(self.lags, 3)
        distances[opening], misses[opening] = distances[opening].clip(max=0.5), 0
        level = _misses(_smoothed_terms(x, policy), levels)[0]
        batches = np.array_split(x, 1 + len(x) // _BATCH)
        degree = (len(self.relations) - 1) // x.shape[1]
        left = np.concatenate([np.abs(_powers(part, degree) @ self.relations) for part in batches])
        left = moving_mean(left.clip(max=policy.wild), policy.relation_window)
        # All channels together, and the worst one, which hundreds of sound ones would drown.
        signals = [distances, misses.max(axis=1), left.max(axis=1)]
        excess = np.maximum(left - 1, 0) ** 2
        blame = moving_mean(misses, SMOOTHING[0]) + excess + excess @ _partners(self.relations)
        return (
            _smoothed(distances),
            _smoothed(level),
            left.argmax(axis=1),
            [np.sqrt(s, dtype=float) for s in signals],
            blame,
        )

    def _forgive_echoes(
        self,
        x: FloatArray,
        starts: IntArray,
        distances: FloatArray,
        misses: FloatArray,
        policy: JointPolicy,
    ) -> None:
        """A spike spoils the next rows' forecasts, so these are also made with it repaired."""
        wild = np.flatnonzero(misses.max(axis=1) > policy.wild)
        spikes = wild[np.diff(wild, prepend=-np.inf) > self.lags]
        after = (spikes[:, None] + np.arange(1, self.lags + 1)).ravel()
        if len(after := after[after < len(x)]):
            repaired = x.copy()
            repaired[spikes] -= _lagged(x, starts, self.lags)(spikes) @ self.forecast.weights
            again = _misses(_lagged(repaired, starts, self.lags), [(after, self.forecast)])
            better = again[0] < distances[after]
            distances[after[better]], misses[after[better]] = again[0][better], again[1][better]

    def _evidence(
        self,
        sizes: list[np.ndarray],
        signals: list[FloatArray],
        misses: FloatArray,
        channels: int,
        policy: Policy,
    ) -> JointEvidence:
        pairs = zip(self.scans, signals, strict=True)
        together, worst, relation = (scan.surprise(own, policy.tail)[1] for scan, own in pairs)
        blame = np.zeros((len(misses), channels), dtype=np.float32)
        blame[:, self.columns] = misses
        distance, level = (own - typical for own, typical in zip(sizes, self.typical, strict=False))
        exact = self.exact[sizes[2]]
        return JointEvidence(distance, level, np.maximum(together, worst), relation, exact, blame)


def fit_regressions(
    x: FloatArray, policy: JointPolicy
) -> tuple[FloatArray, FloatArray, FloatArray, int, Regression, Regression]:
    """The bounds, centres, scales, lags and two regressions that a ``JointModel`` would have."""
    bounds, centre, scale = _scales(x, len(x), policy)
    x, rows = (x.clip(*bounds) - centre) / scale, np.arange(len(x))
    lags = _lags(LAGS, len(x), x.shape[1], policy)
    tables = _lagged(x, 0 * rows, lags)(rows), _smoothed_terms(x, policy)(rows)
    ahead, levels = (Regression.solve(table.T @ table, x.shape[1], policy) for table in tables)
    return bounds, centre, scale, lags, ahead, levels


@shared
def log_distance(distance: FloatArray) -> FloatArray:
    return np.log(distance + 0.2)


def _lags(most: int, rows: int, width: int, policy: JointPolicy) -> int:
    return min(most, _MOST_TERMS // width, rows // (policy.rows_per_term * width))


def _lagged(x: FloatArray, starts: IntArray, lags: int) -> _Terms:
    def terms(rows: IntArray) -> FloatArray:
        earlier = (x[np.maximum(rows - lag, starts[rows])] for lag in range(lags, -1, -1))
        return np.column_stack([np.ones(len(rows), dtype=np.float32), *earlier])

    return terms


def _distinct(x: FloatArray) -> IntArray:
    """The channels that are no copy of an earlier one."""
    firsts = {hash(own.round(9).tobytes()): at for at, own in reversed(list(enumerate(x.T)))}
    return np.array(sorted(firsts.values()))


def _scales(x: FloatArray, known: int, policy: JointPolicy) -> tuple[FloatArray, ...]:
    """Bounds that keep one wild value from setting a scale, and the centres and scales."""
    bounds = glitch_bounds(x)
    x = x.clip(*bounds)
    scale = np.maximum(x[:known].std(axis=0), policy.idle_scale * x.std(axis=0))
    return bounds, x[:known].mean(axis=0), np.where(scale > 1e-12, scale, 1.0)


def _segment_starts(segments: Segments) -> IntArray:
    lengths = [len(x) for x in segments]
    return np.repeat(np.cumsum([0, *lengths[:-1]]), lengths)


def _smoothed_terms(x: FloatArray, policy: JointPolicy) -> _Terms:
    terms = np.column_stack([np.ones(len(x)), moving_mean(x, policy.level_window)])
    return lambda rows: terms[rows]


def _held_out(
    terms: _Terms, known: int, rows: int, width: int, policy: JointPolicy
) -> list[tuple[IntArray, Regression]]:
    """Blocks of the known rows, each with a model of the others, and last the later rows."""
    edges = np.linspace(0, known, _BLOCKS + 1).astype(int)
    blocks = [np.arange(*pair) for pair in pairwise([*edges, rows])]
    tables = (terms(sample(block, _BATCH)).astype(float) for block in blocks[:-1])
    grams = [table.T @ table for table in tables]
    total = np.sum(grams, axis=0)
    models = [Regression.solve(total - gram, width, policy) for gram in (*grams, 0)]
    return list(zip(blocks, models, strict=True))


def _misses(
    terms: _Terms, blocks: list[tuple[IntArray, Regression]]
) -> tuple[FloatArray, FloatArray]:
    parts = [
        model.misses(terms(batch))
        for rows, model in blocks
        for batch in np.array_split(rows, 1 + len(rows) // _BATCH)
    ]
    distances, misses = map(np.concatenate, zip(*parts, strict=True))
    return distances, misses


def _powers(x: FloatArray, degree: int) -> FloatArray:
    """The channels, their higher powers, which stop growing far out, and a constant."""
    near = x.clip(-4, 4)
    higher = [near * near, near * near * near][: degree - 1]
    return np.column_stack([x, *higher, np.ones(len(x), dtype=x.dtype)])


def _relations(x: FloatArray, policy: JointPolicy) -> FloatArray:
    """Regress each channel on the others' powers, in units of what that usually leaves.

    One inverse gives all the regressions: a channel's are in its block of the precision matrix.
    """
    width, x = x.shape[1], sample(x, _BATCH)
    affordable = min(len(x) // (_POWERS**2 * policy.rows_per_term), _MOST_TERMS) // width
    degree = int(np.clip(affordable, 1, _POWERS))
    table, trust = _powers(x, degree).astype(float), np.ones(len(x))
    blocks = np.arange(width)[:, None] + width * np.arange(degree)
    for _ in range(2):  # The second time, rows that broke a relation count for little.
        gram = (table.T * trust) @ table / trust.sum()
        precision = np.linalg.inv(gram + policy.ridge * np.eye(len(gram)))
        own = np.linalg.inv(precision[blocks[:, :, None], blocks[:, None, :]])[:, 0]
        weights = np.einsum("tck,ck->tc", precision[:, blocks], own)
        left = np.abs(table @ weights)
        usual = np.quantile(left, 0.8, axis=0) + np.sqrt(policy.least_variance) / 2
        trust = 1 / np.maximum((left / usual).max(axis=1) / policy.wild * 2, 1) ** 2
    return (weights / usual).astype(np.float32)


def _partners(relations: FloatArray) -> FloatArray:
    """``(channels, channels)``: the share of a broken relation's blame that goes to each other."""
    width = relations.shape[1]
    pulls = np.abs(relations[:-1]).reshape(-1, width, width).sum(axis=0).T
    own = np.diag(pulls)
    return (pulls - np.diag(own)) / (2 * pulls.sum(axis=1, keepdims=True))


def _leave_noise(x: FloatArray, relations: FloatArray, policy: Policy) -> BoolArray:
    """For each channel, whether the others explain all that lingers in it, outside of faults."""
    left = _powers(x, (len(relations) - 1) // x.shape[1]) @ relations
    sound = moving_mean(np.abs(left), policy.joint.relation_window) < _BROKEN
    return np.array([memory_of(own) < policy.tests.white for own in (left * sound).T])


def _smoothed(distances: FloatArray) -> FloatArray:
    return np.mean([log_distance(moving_mean(distances, w).clip(0)) for w in SMOOTHING], axis=0)
