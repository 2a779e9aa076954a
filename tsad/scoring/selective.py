"""Choosing members by their agreement with the rest, and joining them by rank.

From "Less is More: Building Selective Anomaly Ensembles". Tables are ``(time, members)``.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import bdtrc, expit

from tsad.scoring.normalise import Normaliser, normalise
from tsad.types import FloatArray, IntArray, storable

Strategy = Literal["vertical", "horizontal"]

CONSENSUSES = (
    "inverse_rank",
    "robust_rank",
    "kemeny",
    "mixture_mean",
    "mixture_max",
    "gaussian_mean",
    "gaussian_max",
)

_FIRST_ANOMALIES = 20
_RIVALS = 256
_BATCH_ROWS = 1024


@storable
@dataclass(frozen=True, eq=False)
class Ranker:
    """Ranks scores among those it was fitted on. The highest is 1, and equals share the mean.

    A new score above them all gets a rank below 1, which falls with its lead.
    """

    ascending: FloatArray

    @classmethod
    def fit(cls, table: FloatArray) -> "Ranker":
        return cls(np.sort(table.T, axis=1))

    def __call__(self, table: FloatArray) -> FloatArray:
        ranks = np.empty(table.shape)
        for member, known in enumerate(self.ascending):
            rounding = 1e-10 * np.abs(known[[0, -1]]).max() + 1e-12
            below = np.searchsorted(known, table[:, member] - rounding)
            up_to = np.searchsorted(known, table[:, member] + rounding)
            beyond = (table[:, member] - known[-1]).clip(min=0) / (np.ptp(known) or 1.0)
            within = len(known) - (below + up_to - 1) / 2
            ranks[:, member] = np.where(below < len(known), within, 1 / (1 + beyond))
        return ranks


@storable
@dataclass(frozen=True)
class ScoreMixture:
    """Normal scores as an exponential distribution, and anomalous ones as a Gaussian."""

    floor: float
    decay: float
    mean: float
    deviation: float
    share: float

    @classmethod
    def fit(cls, scores: FloatArray) -> "ScoreMixture":
        """Expectation maximisation with hard assignments, starting from the top scores."""
        floor, least = float(scores.min()), 1e-3 * float(scores.std()) + 1e-9
        anomalous = np.zeros(len(scores), dtype=bool)
        anomalous[np.argsort(scores)[-min(_FIRST_ANOMALIES, len(scores) // 2) :]] = True
        for _ in range(100):
            high, decay = scores[anomalous], scores[~anomalous].mean() - floor
            mixture = cls(
                floor, max(decay, least), high.mean(), max(high.std(), least), anomalous.mean()
            )
            previous, anomalous = anomalous, mixture(scores) > 0.5
            if np.array_equal(previous, anomalous) or not 0 < anomalous.mean() < 0.5:
                break
        return mixture

    def __call__(self, scores: FloatArray) -> FloatArray:
        """The chance that each score is anomalous. It never falls as the score rises."""
        short = np.minimum(scores - self.mean, 0) / self.deviation
        odds = self.share / (1 - self.share) * self.decay / (self.deviation * np.sqrt(2 * np.pi))
        return expit(np.log(odds) - short**2 / 2 + (scores - self.floor) / self.decay)


def choose_vertically(table: FloatArray) -> list[int]:
    """Keep adding the member closest to the ensemble, if it brings that closer to the mean of all.

    Closeness is a correlation in which the rows that the mean ranks high count most.
    """
    scaled = normalise(table, "gaussian")
    target = scaled.mean(axis=1)
    weights = 1 / _ranks(target[:, None])[:, 0]

    def closeness(first: FloatArray, second: FloatArray) -> float:
        (one, both), (_, other) = np.cov(first, second, aweights=weights)
        return float(both / np.sqrt(one * other)) if one * other > 0 else 0.0

    chosen: list[int] = []
    left, ensemble, reached = list(range(table.shape[1])), target, -np.inf
    while left:
        member = left.pop(int(np.argmax([closeness(scaled[:, each], ensemble) for each in left])))
        trial = scaled[:, [*chosen, member]].mean(axis=1)
        if (gained := closeness(trial, target)) > reached:
            chosen, ensemble, reached = [*chosen, member], trial, gained
    return chosen


def choose_horizontally(table: FloatArray) -> list[int]:
    """Drop the members that often rank the majority's anomalies far lower than the others do."""
    votes = np.array([ScoreMixture.fit(scores)(scores) > 0.5 for scores in table.T])
    shares = _ranks(table)[votes.mean(axis=0) >= 0.5] / len(table)
    last_good = np.take_along_axis(np.sort(shares), _surprises(shares).argmin(1)[:, None], 1)
    strikes = (shares > last_good).sum(axis=0)
    return np.flatnonzero(strikes <= _two_means_bound(strikes)).tolist()


@storable
@dataclass(frozen=True, eq=False)
class Consensuses:
    """The seven ways to join members, with all their statistics frozen."""

    ranker: Ranker
    mixtures: list[ScoreMixture]
    normaliser: Normaliser
    rivals: FloatArray
    """The ranks of the rows against which pairwise wins are counted; most are near the top."""
    stands_for: IntArray

    @classmethod
    def fit(cls, table: FloatArray) -> "Consensuses":
        ranker = Ranker.fit(table)
        ranks = ranker(table)
        edges = np.unique(np.geomspace(1, len(table) + 1, _RIVALS).round().astype(int)) - 1
        rivals = ranks[np.argsort(ranks.mean(axis=1), kind="stable")[edges[:-1]]]
        mixtures = [ScoreMixture.fit(scores) for scores in table.T]
        return cls(ranker, mixtures, Normaliser.fit(table, "gaussian"), rivals, np.diff(edges))

    def __call__(self, table: FloatArray) -> FloatArray:
        """A column for each of ``CONSENSUSES``."""
        ranks, gaussian = self.ranker(table), self.normaliser(table)
        chances = np.array(
            [fit(scores) for fit, scores in zip(self.mixtures, table.T, strict=True)]
        )
        surprise = _surprises(ranks / self.ranker.ascending.shape[1]).min(axis=1)
        batches = np.array_split(ranks, 1 + len(ranks) // _BATCH_ROWS)
        return np.column_stack(
            [
                (1 / ranks).mean(axis=1),
                -np.log(np.maximum(surprise, 1e-300)),
                np.concatenate([self._wins(batch) for batch in batches]),
                chances.mean(axis=0),
                chances.max(axis=0),
                gaussian.mean(axis=1),
                gaussian.max(axis=1),
            ]
        )

    def _wins(self, ranks: FloatArray) -> IntArray:
        """How many rows each one beats, in the view of most members."""
        ahead = np.zeros((len(ranks), len(self.rivals)), dtype=np.int16)
        for own, rivals in zip(ranks.T, self.rivals.T, strict=True):
            ahead += own[:, None] < rivals
        return (2 * ahead > ranks.shape[1]) @ self.stands_for


@storable
@dataclass(frozen=True, eq=False)
class SelectiveAggregator:
    """Both phases: choose members, join them in seven ways, and choose among those again."""

    members: list[int]
    consensuses: Consensuses
    kept: list[int]
    ranker: Ranker
    final: Ranker

    @classmethod
    def fit(cls, table: FloatArray, strategy: Strategy) -> "SelectiveAggregator":
        choose = choose_vertically if strategy == "vertical" else choose_horizontally
        members = choose(table)
        consensuses = Consensuses.fit(table[:, members])
        joined = consensuses(table[:, members])
        kept = choose(joined)
        ranker = Ranker.fit(joined[:, kept])
        final = Ranker.fit((1 / ranker(joined[:, kept])).mean(axis=1, keepdims=True))
        return cls(members, consensuses, kept, ranker, final)

    def __call__(self, table: FloatArray) -> FloatArray:
        """One over each row's final rank. A row above all that were fitted on gets more than 1."""
        joined = self.consensuses(table[:, self.members])[:, self.kept]
        return 1 / self.final((1 / self.ranker(joined)).mean(axis=1, keepdims=True))[:, 0]


def _ranks(table: FloatArray) -> FloatArray:
    return Ranker.fit(table)(table)


def _surprises(shares: FloatArray) -> FloatArray:
    """For each row and k, the chance that k random members would rank it as high as its best k."""
    members = shares.shape[1]
    return bdtrc(np.arange(members), members, np.sort(shares).clip(max=1))


def _two_means_bound(counts: IntArray) -> int:
    """The largest count in the lower of the two tightest clusters."""

    def scatter(bound: int) -> float:
        return sum(
            len(part) * part.var() for part in (counts[counts <= bound], counts[counts > bound])
        )

    return min(np.unique(counts)[:-1].tolist(), key=scatter, default=int(counts.max()))
