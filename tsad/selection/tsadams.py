"""TSADAMS, from "Unsupervised Model Selection for Time-series Anomaly Detection"."""

import numpy as np
from numpy.random import Generator

from tsad.augment.inject import Kind, inject
from tsad.data.recording import Recording
from tsad.detectors.residual import ErrorDetector
from tsad.detectors.settings import setting
from tsad.kernels.windows import moving_mean
from tsad.metrics.flagged import ConfusionCounts
from tsad.scoring.ranks import borda
from tsad.selection.base import Evaluator
from tsad.selection.candidates import PoolSetting, series_window
from tsad.selection.centrality import ModelCentrality
from tsad.selection.pool import ScoredPool
from tsad.selection.rank_aggregation import reliable
from tsad.types import BoolArray, FloatArray, IntArray

_ERRORS = ("MAE", "MSE", "MAPE", "SMAPE", "likelihood")
_NEIGHBOURS = (2, 4, 6)
_TINY = 1e-6


def _spikes(x: FloatArray, strength: float, rng: Generator) -> FloatArray:
    return x + (rng.random(len(x)) < 0.2) * rng.normal(0, 2 + 2 * strength, len(x))


# Sizes are in standard deviations of the series.
_KINDS = {
    "spikes": Kind(_spikes),
    "contextual": Kind(lambda x, _, rng: rng.normal(1, 0.5) * x + rng.normal(0, 1)),
    "flip": Kind(lambda x, _, rng: x[::-1]),
    "speed": Kind(pace=lambda strength: 0.5 if strength < 0.5 else 2.0),
    "noise": Kind(lambda x, strength, rng: x + rng.normal(0, 0.1 + strength / 2, len(x))),
    "cutoff": Kind(lambda x, _, rng: rng.normal(x.mean(), 0.01, len(x))),
    "scale": Kind(lambda x, strength, rng: x.mean() + (x - x.mean()) * 4 ** (2 * strength - 1)),
    "wander": Kind(lambda x, _, rng: x + np.linspace(0, rng.choice([-2, 2]), len(x))),
    "average": Kind(lambda x, _, rng: moving_mean(x, max(3, len(x) // 5))),
}


class Tsadams(Evaluator):
    """Chooses a member by its prediction errors, its centrality and planted anomalies."""

    name = "tsadams"
    figure = "place in the consensus"

    pool: PoolSetting = setting(
        "tsadams_light", "The members: a shipped pool, a list of methods, or a YAML file."
    )
    copies: int = setting(1, "Series per kind of planted anomaly.", low=1, search=(1, 5))
    rows: int = setting(2000, "The length of each such series.", low=64)
    trimmed: bool = setting(True, "First drop the rankings that disagree most with the others.")

    @property
    def lowest_wins(self) -> bool:
        return True

    def _evaluate(self, pool: ScoredPool) -> FloatArray:
        merits = _prediction_merits(pool) | self._planted_merits(pool)
        for count in _NEIGHBOURS:
            merits[f"centrality {count}"] = ModelCentrality(neighbours=count).merits(pool)
        rankings = {judge: _places(pool, own) for judge, own in merits.items()}
        table = np.array(list(rankings.values()))
        kept = reliable(table, borda) if self.trimmed else np.ones(len(table), dtype=bool)
        self.insight_.inferred["dropped rankings"] = np.array(list(rankings))[~kept].tolist()
        return borda(table[kept]) + 1.0

    def _planted_merits(self, pool: ScoredPool) -> dict[str, FloatArray]:
        """Each fitted member's best F1 on each kind. No member is fitted again."""
        rng, segment = np.random.default_rng(self.seed), max(pool.segments, key=len)
        rows = min(self.rows, len(segment))
        length = max(1, min(2 * series_window(pool.segments), rows // 8))
        merits = {}
        for kind in _KINDS:
            starts = rng.integers(len(segment) - rows + 1, size=self.copies)
            tries = [inject(segment[s : s + rows], kind, length, rng, kinds=_KINDS) for s in starts]
            if not (cases := [case for case in tries if case is not None]):
                continue

            def trial(name: str, cases: list = cases) -> float:
                score = pool.detector(name).score
                found = [
                    _best_f1(c.labels, score(Recording.from_segments([c.values]))) for c in cases
                ]
                return float(np.mean(found))

            found = pool.measure(f"tsadams {kind} {self.copies} {rows} {self.seed}", trial)
            merits[f"planted {kind}"] = np.array([found.get(name, 0.0) for name in pool.names])
        return merits


def _best_f1(labels: BoolArray, scores: FloatArray) -> float:
    return float(np.max(ConfusionCounts.sweep(labels, scores, np.unique(scores)).f_score("point")))


def _prediction_merits(pool: ScoredPool) -> dict[str, FloatArray]:
    """Five errors, negated, of the members that predict or rebuild the series."""
    recording = Recording.from_segments(pool.segments)

    def measure(name: str) -> list[float]:
        member = pool.detector(name)
        if not isinstance(member, ErrorDetector):
            return [np.nan] * len(_ERRORS)
        errors = member.errors(recording) * member.scaler_.scale
        size = np.abs(recording.values) + _TINY
        squares = np.square(errors).mean(axis=0)
        relative = (errors / size).mean(), (errors / (2 * size + errors)).mean()
        return [errors.mean(), squares.mean(), *relative, np.log(squares + _TINY).mean()]

    found = pool.measure("tsadams errors", lambda name: np.array(measure(name)))
    table = np.array([found.get(name, np.full(len(_ERRORS), np.nan)) for name in pool.names])
    return {} if np.isnan(table).all() else dict(zip(_ERRORS, -table.T, strict=True))


def _places(pool: ScoredPool, merits: FloatArray) -> IntArray:
    """A member that a measure cannot judge gets a middle place."""
    return pool.places(np.where(np.isnan(merits), np.nanmedian(merits), merits))
