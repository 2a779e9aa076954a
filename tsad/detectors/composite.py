"""The base of detectors that are made of other detectors."""

import logging
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

from tsad.alarms.scoring import Scoring
from tsad.combine.recipe import Blend, Recipe
from tsad.data.recording import Recording
from tsad.detectors.base import Detector
from tsad.detectors.settings import setting
from tsad.errors import InputError
from tsad.types import FloatArray, Pieces

_Value = TypeVar("_Value")

log = logging.getLogger("tsad")


class Composite(Detector):
    """Fits members, leaves out those that fail, and joins the scores of the rest.

    A subclass's ``_fit`` calls ``_fit_members`` and then ``_blend``. One that joins scores in a
    way that no recipe describes overrides ``_combine`` instead.
    """

    budget: float | None = setting(None, "Seconds after which no further member starts.", low=0)

    @property
    def reach(self) -> int:
        return max(member.reach for member in self.members_.values())

    def rejoin(self, recipe: Recipe) -> None:
        """Right after ``fit``, join the members by another recipe and choose a new threshold."""
        self._blend(self._own, recipe)
        self.alarm_ = self._alarm(Scoring(self.blend_(self._own), self._own), normal=True)

    def _start(self, recording: Recording) -> Pieces:
        pieces = super()._start(recording)
        self._started = time.monotonic()
        return pieces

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
            if done and self._seconds_left() <= 0:
                self.insight_.failures[name] = "The time budget ran out."
                continue
            log.info("Running %s", name)
            started = time.perf_counter()
            try:
                done[name] = work(member)
            except Exception as error:
                self.insight_.failures[name] = str(error) or type(error).__name__
            self.insight_.seconds[name] = time.perf_counter() - started
        if not done:
            reason = next(iter(self.insight_.failures.values()), "There are none.")
            raise InputError(f"No member of {self.name} could run: {reason}")
        return done

    def _fit_members(
        self, members: Mapping[str, Detector], pieces: Pieces
    ) -> dict[str, FloatArray]:
        """Fit the members, keep those that work in ``members_``, and return their own scores."""
        recording = Recording.from_pieces(pieces)
        self._own = self._each(members, lambda member: member.fit_score(recording))
        self.members_ = {name: members[name] for name in self._own}
        return self._own

    def _blend(self, scores: Mapping[str, FloatArray], recipe: Recipe) -> None:
        """Freeze a recipe on these member scores."""
        self.insight_.recipe = recipe
        self.blend_ = Blend.fit(scores, recipe, self.insight_.rankings)

    def _combine(self, x: FloatArray, scores: dict[str, FloatArray]) -> FloatArray:
        """Join the members' scores for the rows ``x``."""
        return self.blend_(scores)

    def _score(self, x: FloatArray) -> FloatArray:
        return self._explain(x).scores

    def _explain(self, x: FloatArray) -> Scoring:
        recording = Recording.from_pieces([x])
        scores = {name: member.explain(recording).scores for name, member in self.members_.items()}
        return Scoring(self._combine(x, scores), scores)

    def _explain_own(self, pieces: Pieces) -> Scoring:
        parts, start = [], 0
        for x in pieces:
            scores = {name: own[start : start + len(x)] for name, own in self._own.items()}
            parts.append(Scoring(self._combine(x, scores), scores))
            start += len(x)
        return Scoring.join(parts)
