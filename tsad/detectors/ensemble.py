"""The base of detectors that are made of other detectors."""

import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self, TypeVar

from tsad._aliases import with_aliases
from tsad.data.recording import Recording
from tsad.detectors.base import Detector, FitRequest
from tsad.detectors.settings import setting
from tsad.errors import InputError
from tsad.scoring.aggregation import AggregationConfig, Aggregator
from tsad.scoring.scores import Scores
from tsad.types import FloatArray, Segments

_Value = TypeVar("_Value")

log = logging.getLogger("tsad")


class _Segments(list[FloatArray]):
    """Scaled segments, and the recording behind them for the members that ask for it."""

    def __init__(self, segments: Segments, recording: Recording) -> None:
        super().__init__(segments)
        self.recording = recording


@with_aliases
class BaseEnsemble(Detector):
    """Fits members, leaves out those that fail, and joins the scores of the rest.

    A subclass's ``_fit`` calls ``_fit_members`` and then ``_aggregate``. One that joins scores in a
    way that no ``AggregationConfig`` describes overrides ``_combine`` instead.
    """

    aggregates: ClassVar[bool] = True
    """Whether the members can be joined by any ``AggregationConfig``."""

    budget: float | None = setting(None, "Seconds after which no further member starts.", low=0)

    @property
    def reach(self) -> int:
        return max(member.reach for member in self.members_.values())

    def fit(
        self,
        data: Any,
        labels: Any = None,
        *,
        scale_each: bool = False,
        aggregation: AggregationConfig | None = None,
    ) -> Self:
        """Fit the members, and join them in the method's own way or by ``aggregation``."""
        super().fit(data, labels, scale_each=scale_each)
        if aggregation is not None:
            self._reaggregate(aggregation)
        return self

    def _reaggregate(self, aggregation: AggregationConfig) -> None:
        if not self.aggregates:
            raise InputError(f"{self.name} uses one member at a time, so it aggregates none.")
        self._aggregate(self._own, aggregation)
        own = Scores(self.aggregator_(self._own), self._own)
        self.threshold_ = self._threshold(own, normal=True)

    def _begin_fit(self, recording: Recording, train_rows: int | None = None) -> None:
        super()._begin_fit(recording, train_rows)
        self._started = time.monotonic()

    def _hook_inputs(self, recording: Recording) -> Any:
        inputs = super()._hook_inputs(recording)
        return (
            inputs if self.takes_recording else _Segments(inputs, replace(recording, labels=None))
        )

    def _seconds_left(self) -> float:
        if self.budget is None:
            return float("inf")
        return self.budget - (time.monotonic() - self._started)

    def _each(
        self, members: Mapping[str, Detector], work: Callable[[Detector], _Value]
    ) -> dict[str, _Value]:
        """Run each member in turn, noting its time or its failure. One always gets to run."""
        done: dict[str, _Value] = {}
        for name, member in members.items():
            if (value := self._attempt(name, partial(work, member), bool(done))) is not None:
                done[name] = value
        if not done:
            reason = next(iter(self.insight_.failures.values()), "There are none.")
            raise InputError(f"No member of {self.name} could run: {reason}")
        return done

    def _attempt(self, name: str, work: Callable[[], _Value], spare: bool = True) -> _Value | None:
        """Do a member's work and note its time, or why not. A ``spare`` one needs time left."""
        if spare and self._seconds_left() <= 0:
            self.insight_.failures[name] = "The time budget ran out."
            return None
        log.info("Running %s", name)
        started = time.perf_counter()
        try:
            return work()
        except Exception as error:
            self.insight_.failures[name] = str(error) or type(error).__name__
            return None
        finally:
            self.insight_.seconds[name] = time.perf_counter() - started

    def _fit_members(
        self, members: Mapping[str, Detector], segments: Segments
    ) -> dict[str, FloatArray]:
        """Fit the members, keep those that work in ``members_``, and return their own scores."""
        scaled, real = Recording.from_segments(segments), getattr(segments, "recording", None)
        self.unscaled_ = [name for name in members if real and members[name].takes_recording]

        def fit(member: Detector) -> FloatArray:
            return member.fit_explain(real if real and member.takes_recording else scaled).scores

        self._own = self._each(members, fit)
        self.members_ = {name: members[name] for name in self._own}
        return self._own

    def _aggregate(self, scores: Mapping[str, FloatArray], aggregation: AggregationConfig) -> None:
        """Freeze an aggregation on these member scores."""
        self.insight_.aggregation = aggregation
        self.aggregator_ = Aggregator.fit(scores, aggregation, self.insight_.rankings)

    def _combine(self, x: FloatArray, scores: dict[str, FloatArray]) -> FloatArray:
        """Join the members' scores for the rows ``x``."""
        return self.aggregator_(scores)

    def _score(self, x: Any) -> Scores:
        return self._score_segments([x])

    def _score_segments(self, segments: Any) -> Scores:
        scaled, unscaled = Recording.from_segments(segments), getattr(self, "unscaled_", ())
        scores = {
            name: member.explain(segments.recording if name in unscaled else scaled).scores
            for name, member in self.members_.items()
        }
        return self._joined(segments, scores)

    def _fit_score(self, segments: Any, request: FitRequest) -> Scores:
        self._fit(segments)
        return self._joined(segments, self._own)

    def _joined(self, segments: Segments, members: Mapping[str, FloatArray]) -> Scores:
        parts, start = [], 0
        for x in segments:
            scores = {name: own[start : start + len(x)] for name, own in members.items()}
            parts.append(Scores(self._combine(x, scores), scores))
            start += len(x)
        return Scores.join(parts)
