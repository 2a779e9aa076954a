"""What a router may know of a series: ``auto``'s curves, features, and trials on planted faults.

Nothing here is given labels.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import rankdata

from tsad.augment.inject import KINDS, inject
from tsad.data.recording import Recording
from tsad.ensembles.auto.detector import Auto
from tsad.ensembles.auto.router import Features
from tsad.ensembles.context import EnsembleContext, WeightedMember
from tsad.kernels.period import autocorrelation, estimate_period
from tsad.kernels.robust import sample
from tsad.kernels.windows import moving_max, moving_mean
from tsad.runs.detection import detect_run
from tsad.types import BoolArray, FloatArray

MEMBERS = (
    "multiscale_knn",
    "spike",
    "roughness",
    "expected_value",
    "deviation",
    "joint",
    "joint_distance",
    "relation",
    "stuck",
)

_EXCERPT = (2000, 4000)  # Rows: ten periods, within these limits.
_PARTS = 3
_TRIES = 5
_TRUSTED = 0.95


class _AllMembers(Auto):
    """``auto``, also running the members to which its router gives no weight."""

    def _members(self, context: EnsembleContext, features: Features) -> list[WeightedMember]:
        # On two channels the router asks for every member.
        return super()._members(context, replace(features, channels=min(features.channels, 2)))


@dataclass(frozen=True, eq=False)
class Curves:
    """One run of ``auto``, before its members are added up."""

    table: FloatArray
    """``(input rows, MEMBERS)``. A member that needs several channels is 0 on one."""
    weights: FloatArray
    """Those of ``auto``'s own router."""
    backtest: FloatArray
    """The figures that its backtests gave."""

    @classmethod
    def of(cls, recording: Recording, train_rows: int | None = None) -> "Curves":
        run = detect_run(_AllMembers(), recording, train_rows)
        assert run.insight.aggregation is not None
        found = run.insight.inferred["router"]
        return cls(
            run.members.reindex(columns=MEMBERS, fill_value=0).to_numpy(np.float32),
            as_vector(run.insight.aggregation.weights),
            np.array([found["shape_skill"], found["memory"]]),
        )


def as_vector(weights: Mapping[str, float]) -> FloatArray:
    """Weights in the order of ``MEMBERS``."""
    if unknown := {name for name, weight in weights.items() if weight} - set(MEMBERS):
        raise KeyError(f"MEMBERS lacks {', '.join(sorted(unknown))}.")
    return np.array([weights.get(name, 0.0) for name in MEMBERS])


def features(recording: Recording, train_rows: int | None, curves: Curves) -> FloatArray:
    """The size and texture of a series, its backtests, and how its curves stand out and agree."""
    x = recording.values
    texture = [_texture(column) for column in x.T[np.ptp(x, axis=0) > 0]] or [np.zeros(7)]
    sizes = [np.log(len(x)), np.log(len(texture)), train_rows is not None]
    period = np.log(estimate_period(x) or 1)
    heights = np.arcsinh(np.quantile(curves.table, [0.5, 0.9, 0.99, 1], axis=0))
    ranks = rankdata(sample(curves.table), axis=0)
    ranks -= ranks.mean(axis=0)
    ranks /= np.maximum(np.linalg.norm(ranks, axis=0), 1)
    agreement = (ranks.T @ ranks)[np.triu_indices(len(MEMBERS), 1)]
    return np.hstack(
        [sizes, period, np.median(texture, axis=0), curves.backtest, heights.ravel(), agreement]
    )


def _texture(x: FloatArray) -> FloatArray:
    z = (x - x.mean()) / x.std()
    lags = autocorrelation(z, 65)[[1, 8, 64]]
    steps, levels = np.abs(np.diff(z)), len(np.unique(x)) / len(x)
    shape = np.log([np.mean(z**4), 1e-3 + np.median(steps), 1e-3 + abs(np.mean(z**3))])
    return np.hstack([lags, shape, levels])


def planted_copies(
    recording: Recording, curves: Curves, seed: int = 0
) -> Iterator[tuple[FloatArray, BoolArray, BoolArray]]:
    """Three copies of the quietest excerpt, which share AutoTSAD's nine kinds of anomaly.

    Each comes with its labels, and with the rows that count: not those that were suspect before.
    """
    rng, x = np.random.default_rng(seed), recording.values
    period = estimate_period(x) or 75
    rows = min(len(x), int(np.clip(10 * period, *_EXCERPT)))
    suspicion = recording.to_working(curves.table.sum(axis=1))
    suspect = suspicion > np.quantile(suspicion, _TRUSTED)
    excess = np.maximum(suspicion - np.quantile(suspicion, _TRUSTED), 0)
    first = int(moving_mean(excess, rows)[rows // 2 :][: len(x) - rows + 1].argmin())
    suspect = moving_max(suspect.astype(float), 2) > 0
    parts = np.array_split(np.arange(first, first + rows), _PARTS)
    for copy, length in enumerate((50, 100, period)):
        length = max(4, min(length, rows // (6 * _PARTS)))
        spoilt = [
            _planted(x[part], ~suspect[part], kind, length, rng)
            for part, kind in zip(parts, list(KINDS)[copy::_PARTS], strict=True)
        ]
        values, labels, counted = map(np.concatenate, zip(*spoilt, strict=True))
        if labels.any():
            yield values, labels, counted


def _planted(
    x: FloatArray, counted: BoolArray, kind: str, length: int, rng: np.random.Generator
) -> tuple[FloatArray, BoolArray, BoolArray]:
    for _ in range(_TRIES):
        if planted := inject(x, kind, length, rng):
            start, stop = planted.span
            after = counted[stop - len(planted.values) + len(x) :]
            counted = np.concatenate([counted[:start], np.ones(stop - start, dtype=bool), after])
            return planted.values, planted.labels, counted
    return x, np.zeros(len(x), dtype=bool), counted
