"""The bases of the study's methods: those that choose members, and those that make new scores."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from tsad.detectors.ensemble import BaseEnsemble
from tsad.detectors.settings import setting
from tsad.scoring.aggregation import AggregationConfig, Aggregator
from tsad.scoring.scores import FitInfo, Scores
from tsad.selection.candidates import PoolSetting
from tsad.selection.pool import ScoredPool, varies
from tsad.thresholds.threshold import Threshold
from tsad.types import FloatArray, Segments


class PoolMethod(BaseEnsemble):
    """A method that learns from a scored pool."""

    pool: PoolSetting = setting(
        "light", "The members: light, study (the paper's 23), a list of methods, or a YAML file."
    )

    @abstractmethod
    def _learn(self, pool: ScoredPool) -> None:
        """Decide how ``_combine`` is to join the scores in ``_own``."""

    def _gather(self, pool: ScoredPool) -> dict[str, FloatArray]:
        """Run the members that this method needs."""
        return pool.scores()

    def apply(self, pool: ScoredPool) -> FloatArray:
        """Score the working rows of a pool's series, reusing all that the pool has computed.

        That pool takes the place of the setting. This sets ``insight_`` and forgets any fit.
        """
        for name in self.state:
            delattr(self, name)
        self.insight_ = FitInfo()
        self._adopt(pool)
        return self._joined(pool.segments, self._own).scores

    def _fit(self, segments: Segments) -> None:
        pool = ScoredPool(
            segments,
            self.pool,
            self.seed,
            out_of_time=lambda: self._seconds_left() <= 0,
            announce=True,
        )
        self._adopt(pool)
        self.members_ = {name: pool.detector(name) for name in self._own}

    def _adopt(self, pool: ScoredPool) -> None:
        self._own = self._gather(pool)
        self._learn(pool)
        self.insight_.failures |= pool.failures
        self.insight_.seconds |= {name: pool.seconds[name] for name in self._own}
        for name, scores in self._own.items():
            if not varies(scores):
                self.insight_.members.setdefault(name, {})["constant"] = True

    def _report(self, names: Sequence[str], what: str, values: np.ndarray) -> None:
        """Give each member's row of the report one more figure."""
        for name, value in zip(names, values.tolist(), strict=True):
            self.insight_.members.setdefault(name, {})[what] = value if np.isfinite(value) else None

    def _rank(self, best_first: Sequence[str]) -> None:
        """Record this method's ranking. Members that it did not judge come last."""
        self.insight_.rankings[self.name] = list(dict.fromkeys([*best_first, *self._own]))

    def _use(self, chosen: Sequence[str], reason: str, aggregation: AggregationConfig) -> None:
        self._aggregate(self._own, aggregation)
        self.insight_.inferred["chosen"] = list(chosen)
        self.insight_.notes.append(f"Chose {', '.join(chosen)} {reason}.")


class Selector(PoolMethod):
    """Ranks the members, and uses the best."""

    k: int = setting(1, "How many of the best members are averaged.", low=1, search=(1, 8))

    def _choose(self, best_first: Sequence[str], reason: str) -> None:
        self._rank(best_first)
        chosen = best_first[: self.k]
        self._use(chosen, reason, AggregationConfig(ranking=self.name, k=len(chosen)))


class Evaluator(Selector):
    """Judges each member by a figure that needs no labels."""

    figure: ClassVar[str]
    """What the report calls that figure."""

    @abstractmethod
    def _evaluate(self, pool: ScoredPool) -> FloatArray:
        """The figure for each of ``pool.names``, or NaN where there is none."""

    @property
    def lowest_wins(self) -> bool:
        return False

    def merits(self, pool: ScoredPool) -> FloatArray:
        """The figures of ``pool.names``, signed so that higher is better."""
        return self._evaluate(pool) * (-1 if self.lowest_wins else 1)

    def _learn(self, pool: ScoredPool) -> None:
        if len(pool.names) == 1:
            self._choose(pool.names, "as the only member to choose from")
            return
        merits = self.merits(pool)
        order = np.argsort(pool.places(merits))
        self._report(pool.names, self.figure, -merits if self.lowest_wins else merits)
        reason = f"for the {'lowest' if self.lowest_wins else 'highest'} {self.figure}"
        if np.isnan(merits).all():
            reason = f"for agreeing most with the pool, since no member has a {self.figure}"
        elif (tied := np.count_nonzero(merits == merits[order[0]])) > 1:
            reason += f"; {tied} members tie, and agreement with the pool decided"
        self._choose([pool.names[index] for index in order], reason)


class Distiller(PoolMethod):
    """Makes a bounded score of its own, such as a probability.

    Such a score cannot say that a new row is stranger than any it was fitted on, nor where an alarm
    belongs. The members' mean supplies both: its excess over the training maximum is added, and as
    many training rows are flagged as it would flag.
    """

    @abstractmethod
    def _distil(self, pool: ScoredPool) -> bool:
        """Learn what ``_generate`` needs. False means that the members give nothing to learn."""

    @abstractmethod
    def _generate(self, x: FloatArray, scores: dict[str, FloatArray]) -> FloatArray:
        """The new score of each row."""

    def _learn(self, pool: ScoredPool) -> None:
        self.aggregator_ = Aggregator.fit(
            self._own, AggregationConfig(members=tuple(pool.names)), {}
        )
        self.ceiling_ = float(self.aggregator_(self._own).max())
        self.distilled_ = any(map(varies, self._own.values())) and self._distil(pool)
        if not self.distilled_:
            self.insight_.notes.append("The members give nothing to learn, so their mean is used.")

    @property
    def _follows_aggregator(self) -> bool:
        """A recipe, such as one from re-ranking, goes before what was learned."""
        return not self.distilled_ or self.insight_.aggregation is not None

    def _combine(self, x: FloatArray, scores: dict[str, FloatArray]) -> FloatArray:
        mean = self.aggregator_(scores)
        if self._follows_aggregator:
            return mean
        return self._generate(x, scores) + np.maximum(mean - self.ceiling_, 0)

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        mean = self.aggregator_(own.members)
        plain = super()._threshold(Scores(mean), normal)
        if self._follows_aggregator:
            return plain
        limit = np.quantile(own.scores, np.mean(mean <= plain.limit))
        return Threshold(
            float(np.median(own.scores)), float(limit + max(plain.limit - mean.max(), 0))
        )
