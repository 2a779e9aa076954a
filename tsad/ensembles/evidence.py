"""The base of ensembles whose members each add evidence on one absolute scale."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from tsad.alarms.alarm import Alarm
from tsad.alarms.scoring import Scoring
from tsad.combine.contrast import contrast, typical_level
from tsad.combine.recipe import Recipe
from tsad.data.notes import listing
from tsad.data.recording import Recording
from tsad.detectors.base import MIN_ROWS, Detector
from tsad.detectors.composite import Composite
from tsad.types import FloatArray, IntArray, Pieces

_STEEPNESS = 3
_FEW_SWITCHINGS = 4


@dataclass(frozen=True)
class Witness:
    """A member, and how to read its scores."""

    detector: Detector
    weight: float
    scale: Literal["contrast", "distance", "edge"]
    """Whether its scores are contrasts already, distances, or 1 at the edge of chance."""
    trains: bool = False
    """Whether it is told of ``train_rows``."""


class EvidenceEnsemble(Composite):
    """Adds up its members' evidence: 0 for an ordinary row, and 1 for a clearly strange one.

    Scores are never scaled to the series' own spread, so a clean series has low ones throughout.
    """

    @abstractmethod
    def _witnesses(self, pieces: Pieces, frozen: bool) -> dict[str, Witness]:
        """The members, the most valuable for their time first. A frozen model scores new data."""

    def _weights(
        self, witnesses: Mapping[str, Witness], evidence: Mapping[str, FloatArray]
    ) -> dict[str, float]:
        """What each member that ran counts for."""
        return {name: witnesses[name].weight for name in evidence}

    def _fit(self, pieces: Pieces) -> None:
        self._hear(pieces, None, frozen=True)

    def _analyse(self, pieces: Pieces, train_rows: int | None) -> Scoring:
        self._hear(pieces, train_rows, frozen=False)
        self.alarm_ = self._alarm(self._scoring, normal=False)
        return self._scoring

    def _hear(self, pieces: Pieces, train_rows: int | None, frozen: bool) -> None:
        """Run the members on these pieces, and weigh what they say."""
        self.columns_ = self._measurements(np.concatenate(pieces))
        pieces = [x[:, self.columns_] for x in pieces]
        recording, witnesses = Recording.from_pieces(pieces), self._witnesses(pieces, frozen)
        told = [witness.detector for witness in witnesses.values() if witness.trains]
        leading = train_rows if train_rows and train_rows >= MIN_ROWS else None

        def run(member: Detector) -> Scoring:
            if frozen:
                return member.fit_explain(recording)
            return member.analyse(recording, leading if member in told else None)

        said = self._each({name: witness.detector for name, witness in witnesses.items()}, run)
        self.members_ = {name: witnesses[name].detector for name in said}
        self.scales_ = {name: witnesses[name].scale for name in said}
        self.typical_ = {
            name: typical_level(said[name].scores[None], local=not frozen)[0]
            for name, scale in self.scales_.items()
            if scale == "distance"
        }
        self._own = {name: self._evidence(name, said[name].scores) for name in said}
        weights = self._weights(witnesses, self._own)
        self._blend(self._own, Recipe(normalisation="none", combination="sum", weights=weights))
        self._scoring = self._join(said, self._own)
        for name, member in self.members_.items():
            self.insight_.members.setdefault(name, {})["weight"] = round(weights[name], 3)
            if member.name == "multiscale_knn":
                self.insight_.inferred |= member.insight_.inferred

    def _explain_own(self, pieces: Pieces) -> Scoring:
        return self._scoring

    def _explain(self, x: FloatArray) -> Scoring:
        recording = Recording.from_pieces([x[:, self.columns_]])
        said = {name: member.explain(recording) for name, member in self.members_.items()}
        return self._join(said, {name: self._evidence(name, said[name].scores) for name in said})

    def _alarm(self, own: Scoring, normal: bool) -> Alarm:
        recipe = self.insight_.recipe
        if recipe and (recipe.normalisation, recipe.combination) != ("none", "sum"):
            return super()._alarm(own, normal)
        skirt = max(member.alarm_.skirt for member in self.members_.values())
        return Alarm.from_contrast(own.scores, normal, skirt)

    def _evidence(self, name: str, scores: FloatArray) -> FloatArray:
        if self.scales_[name] == "distance":
            return contrast(np.maximum(scores, 0), np.maximum(self.typical_[name], 0))
        if self.scales_[name] == "edge":  # Nothing up to the edge, then slower and slower.
            return np.log1p(_STEEPNESS * np.log(np.maximum(scores, 1)))
        return scores

    def _join(self, said: Mapping[str, Scoring], evidence: dict[str, FloatArray]) -> Scoring:
        scores = self.blend_(evidence)
        blame = np.zeros((len(scores), len(self.channels_)), dtype=np.float32)
        if len(self.channels_) > 1:
            for name, weight in zip(self.blend_.members, self.blend_.weights, strict=True):
                if (shares := said[name].channels) is not None and self.scales_[name] != "distance":
                    blame[:, self.columns_] += weight * self._evidence(name, shares)
        return Scoring(scores, evidence, blame)

    def _measurements(self, x: FloatArray) -> IntArray:
        """The channels that measure something, as against on/off commands.

        Commands fire at will, so they are left out. But where two-valued channels hardly ever
        switch, they are readings that should have stayed constant.
        """
        low, high = x.min(axis=0), x.max(axis=0)
        two_valued = ((x == low) | (x == high)).all(axis=0)
        switchings = np.count_nonzero(np.diff(x[:, two_valued], axis=0))
        if two_valued.all():  # Then only those that are 0 or 1 in the input pass for commands.
            ends = self.scaler_.inverse(np.array([low, high]))
            two_valued = np.isin(ends.round(9), [0, 1]).all(axis=0)
        if two_valued.all() or switchings <= _FEW_SWITCHINGS:
            return np.arange(x.shape[1])
        names = [name for name, out in zip(self.channels_, two_valued, strict=True) if out]
        self.insight_.inferred["switches"] = names
        self.insight_.notes.append(f"On/off channels were not scored: {listing(names)}.")
        return np.flatnonzero(~two_valued)
