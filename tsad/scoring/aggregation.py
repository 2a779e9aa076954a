"""How member scores become one score. Changing the recipe re-ranks a run without repeating it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np

from tsad.errors import InputError
from tsad.scoring.normalise import Normalisation, Normaliser
from tsad.types import FloatArray, storable

Combination = Literal["mean", "max", "median", "sum", "excess"]


@storable
@dataclass(frozen=True)
class AggregationConfig:
    """Which members count, and how they are joined."""

    ranking: str | None = None
    """One of the run's rankings. Without one, members stand in their own order."""
    k: int | None = None
    """How many of the best-ranked members count. ``None`` means all."""
    members: tuple[str, ...] | None = None
    """A hand-picked set, which takes the place of ``ranking`` and ``k``."""
    normalisation: Normalisation = "zscore"
    combination: Combination = "mean"
    weights: dict[str, float] = field(default_factory=dict)
    """Factors on the normalised scores. A member left out has 1."""

    @property
    def keeps_scale(self) -> bool:
        """Whether calibrated scores keep their absolute scale."""
        return (self.normalisation, self.combination) == ("none", "sum")

    def choose(self, names: Sequence[str], rankings: Mapping[str, Sequence[str]]) -> list[str]:
        """The members that count, best first."""
        if self.members is not None:
            for member in self.members or ("",):
                _require("member", member, names)
            return list(dict.fromkeys(self.members))
        if self.k is not None and self.k < 1:
            raise InputError(f"k must be at least 1, not {self.k}.")
        if self.ranking is None:
            return list(names[: self.k])
        _require("ranking", self.ranking, list(rankings))
        return list(rankings[self.ranking][: self.k])


@storable
@dataclass(frozen=True, eq=False)
class Aggregator:
    """A recipe with its statistics frozen, so that it joins new scores as it joined the first."""

    members: tuple[str, ...]
    normaliser: Normaliser
    weights: FloatArray
    combination: Combination
    excess: Normaliser | None
    """Maps a normalised score to its height above mean + 2 deviations, as a share of its range."""

    @classmethod
    def fit(
        cls,
        scores: Mapping[str, FloatArray],
        aggregation: AggregationConfig,
        rankings: Mapping[str, Sequence[str]],
    ) -> "Aggregator":
        _require("combination", aggregation.combination, get_args(Combination))
        _require("normalisation", aggregation.normalisation, get_args(Normalisation))
        members = tuple(aggregation.choose(list(scores), rankings))
        table, excess = _table(scores, members), None
        normaliser = Normaliser.fit(table, aggregation.normalisation)
        if aggregation.combination == "excess":
            table = normaliser(table)
            bar = table.mean(axis=0) + 2 * table.std(axis=0)
            excess = Normaliser("minmax", bar, Normaliser.fit(table, "minmax").scale)
        weights = np.array([aggregation.weights.get(member, 1.0) for member in members])
        return cls(members, normaliser, weights, aggregation.combination, excess)

    def __call__(self, scores: Mapping[str, FloatArray]) -> FloatArray:
        table = _table(scores, self.members)
        if self.normaliser.kind != "none":
            table = self.normaliser(table)
        if self.excess is not None:
            return (np.maximum(self.excess(table), 0) * self.weights).max(axis=1)
        table *= self.weights
        return getattr(np, self.combination)(table, axis=1)


def _table(scores: Mapping[str, FloatArray], members: Sequence[str]) -> FloatArray:
    return np.array([scores[member] for member in members], dtype=float).T


def _require(what: str, given: str, known: Sequence[str]) -> None:
    if given not in known:
        offer = f"choose from {', '.join(known)}" if known else "this run has none"
        raise InputError(f"There is no {what} {given!r}; {offer}.")
