"""The base of ensembles whose members each add evidence on one absolute scale."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from tsad.alarms.alarm import Alarm
from tsad.alarms.scoring import Scoring
from tsad.combine.reading import Reading
from tsad.combine.recipe import Recipe
from tsad.data.notes import listing
from tsad.data.recording import Recording
from tsad.detectors.base import MIN_ROWS, Detector
from tsad.detectors.composite import Composite
from tsad.ensembles.hearing import Hearing, Witness
from tsad.types import FloatArray, IntArray, Pieces

_FEW_SWITCHINGS = 4


class EvidenceEnsemble(Composite):
    """Adds up its members' evidence: 0 for an ordinary row, and 1 for a clearly strange one.

    Scores are never scaled to the series' own spread, so a clean series has low ones throughout.
    """

    @abstractmethod
    def _witnesses(self, hearing: Hearing) -> list[Witness]:
        """The members, those worth the most for their time first."""

    def _weights(self, hearing: Hearing) -> dict[str, float]:
        """What each member that ran counts for."""
        return {name: hearing.witnesses[name].weight for name in hearing.evidence}

    def _fit(self, pieces: Pieces) -> None:
        self._hear(pieces, None, frozen=True)

    def _analyse(self, pieces: Pieces, train_rows: int | None) -> Scoring:
        self._hear(pieces, train_rows, frozen=False)
        self.alarm_ = self._alarm(self._scoring, normal=False)
        return self._scoring

    def _hear(self, pieces: Pieces, train_rows: int | None, frozen: bool) -> None:
        self.columns_ = self._measurements(np.concatenate(pieces), frozen)
        leading = train_rows if train_rows and train_rows >= MIN_ROWS else None
        hearing = Hearing([x[:, self.columns_] for x in pieces], leading, frozen)
        hearing.witnesses = {witness.detector.name: witness for witness in self._witnesses(hearing)}
        self.readings_: dict[str, Reading] = {}

        def run(member: Detector) -> Scoring:
            witness = hearing.witnesses[member.name]
            said = hearing.ask(witness)
            reading = Reading.fit(said.scores, witness.scale, local=not frozen)
            self.readings_[member.name] = reading
            hearing.evidence[member.name] = reading(said.scores)
            if witness.scale == "contrast":
                self.insight_.inferred |= member.insight_.inferred
            return Scoring(hearing.evidence[member.name], channels=said.channels)

        members = {name: witness.detector for name, witness in hearing.witnesses.items()}
        said = self._each(members, run)
        self.members_ = {name: members[name] for name in said}
        self._own, weights = hearing.evidence, self._weights(hearing)
        for name, weight in weights.items():
            self.insight_.members.setdefault(name, {})["weight"] = round(weight, 4)
        self._blend(self._own, Recipe(normalisation="none", combination="sum", weights=weights))
        self._scoring = self._join(said, self._own)

    def _explain_own(self, pieces: Pieces) -> Scoring:
        return self._scoring

    def _explain(self, x: FloatArray) -> Scoring:
        recording = Recording.from_pieces([x[:, self.columns_]])
        said = {name: member.explain(recording) for name, member in self.members_.items()}
        return self._join(said, {name: self.readings_[name](said[name].scores) for name in said})

    def _alarm(self, own: Scoring, normal: bool) -> Alarm:
        recipe = self.insight_.recipe
        if recipe and (recipe.normalisation, recipe.combination) != ("none", "sum"):
            return super()._alarm(own, normal)
        skirt = max(member.alarm_.skirt for member in self.members_.values())
        return Alarm.from_contrast(own.scores, normal, skirt)

    def _join(self, said: Mapping[str, Scoring], evidence: dict[str, FloatArray]) -> Scoring:
        scores = self.blend_(evidence)
        blame = np.zeros((len(scores), len(self.channels_)), dtype=np.float32)
        for name, weight in zip(self.blend_.members, self.blend_.weights, strict=True):
            reading, shares = self.readings_[name], said[name].channels
            if shares is not None and reading.scale in ("contrast", "edge"):
                blame[:, self.columns_] += weight * reading(shares)
        return Scoring(scores, evidence, blame)

    def _measurements(self, x: FloatArray, frozen: bool) -> IntArray:
        """The channels that measure something, as against on/off commands, which fire at will.

        A channel of two values is a command if they are 0 and 1, or if such channels switch often.
        Otherwise it is a reading that should have stayed constant. One that did stay constant is
        watched by a frozen model, unless it stands among commands.
        """
        low, high = x.min(axis=0), x.max(axis=0)
        constant = low == high
        two_valued = ((x == low) | (x == high)).all(axis=0) & ~constant
        boolean = np.isin(self.scaler_.inverse(np.array([low, high])).round(9), [0, 1]).all(axis=0)
        busy = np.count_nonzero(np.diff(x[:, two_valued], axis=0)) > _FEW_SWITCHINGS
        # If the wider rule would leave nothing to score, the narrower one is tried, and then none.
        for commands in (two_valued & (boolean | busy), two_valued & boolean):
            if commands.any() and (kept := ~commands & ~constant).any():
                names = np.compress(commands, self.channels_).tolist()
                self.insight_.inferred["switches"] = names
                self.insight_.notes.append(f"On/off channels were not scored: {listing(names)}.")
                return np.flatnonzero(kept)
        return np.flatnonzero(~constant | frozen | constant.all())
