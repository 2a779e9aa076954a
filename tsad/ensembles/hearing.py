"""One round of an ensemble's members over a series, in which later ones profit from earlier."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from tsad.alarms.scoring import Scoring
from tsad.combine.reading import Scale
from tsad.data.recording import Recording, head
from tsad.data.windows import runs
from tsad.detectors.base import Detector
from tsad.types import FloatArray, Pieces

_TRUSTED = 0.93
_LEAST_CLEAN_ROWS = 64


@dataclass(frozen=True)
class Witness:
    """A member, and how to read its scores."""

    detector: Detector
    weight: float
    scale: Scale
    sees: Literal["all", "split", "normal"] = "all"
    """Whether it looks at all rows alike, is told of ``train_rows``, or learns on normal rows."""


@dataclass(eq=False)
class Hearing:
    """The series before an ensemble, and what its members have said of it so far."""

    pieces: Pieces
    train_rows: int | None
    frozen: bool
    """Whether the members go on to score new data."""
    witnesses: dict[str, Witness] = field(default_factory=dict)
    evidence: dict[str, FloatArray] = field(default_factory=dict)

    @cached_property
    def recording(self) -> Recording:
        return Recording.from_pieces(self.pieces)

    def verdict(self) -> FloatArray:
        """The weighted sum of the evidence that is on an absolute scale."""
        return np.sum(
            [
                self.witnesses[name].weight * evidence
                for name, evidence in self.evidence.items()
                if self.witnesses[name].scale != "relative"
            ],
            axis=0,
        )

    @cached_property
    def normal(self) -> Recording:
        """The training rows, or else all but the rows that look strangest so far."""
        if self.train_rows is not None:
            return Recording.from_pieces(head(self.pieces, self.train_rows))
        verdict = self.verdict()
        trusted = self.recording.split(verdict <= np.quantile(verdict, _TRUSTED))
        pieces = [
            x[start:stop]
            for x, mask in zip(self.pieces, trusted, strict=True)
            for start, stop in runs(mask)  # type: ignore[arg-type]
            if stop - start >= _LEAST_CLEAN_ROWS
        ]
        enough = 2 * sum(map(len, pieces)) > len(verdict)
        return Recording.from_pieces(pieces) if enough else self.recording

    def ask(self, witness: Witness) -> Scoring:
        """Run a member on the series."""
        member = witness.detector
        if self.frozen:
            return member.fit_explain(self.recording)
        if witness.sees == "normal":
            return member.fit(self.normal).explain(self.recording)
        return member.analyse(self.recording, self.train_rows if witness.sees == "split" else None)
