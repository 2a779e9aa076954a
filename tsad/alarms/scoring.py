"""What a detector hands back: scores, and what it has to say about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tsad.combine.recipe import Recipe
from tsad.types import FloatArray, Span, storable


@storable
@dataclass(frozen=True, eq=False)
class Example:
    """A short series for the report to draw, such as an injected anomaly."""

    title: str
    values: FloatArray
    marked: Span


@storable
@dataclass(eq=False)
class Insight:
    """What a detector found out while fitting. It ends up in ``run.json`` and the report."""

    notes: list[str] = field(default_factory=list)
    """Sentences for the user, such as a fallback that was taken."""
    inferred: dict[str, Any] = field(default_factory=dict)
    """JSON values, such as the period or the member that was chosen."""
    members: dict[str, dict[str, Any]] = field(default_factory=dict)
    """A row of plain values per member that says why it ranks where it does."""
    failures: dict[str, str] = field(default_factory=dict)
    """Members that were left out, each with the reason."""
    seconds: dict[str, float] = field(default_factory=dict)
    """Time per member or stage. Only ``run.json`` holds it, so other files repeat exactly."""
    rankings: dict[str, list[str]] = field(default_factory=dict)
    """Members, best first, under each way of ranking them."""
    recipe: Recipe | None = None
    """How the members were joined, where a recipe can say it."""
    regions: dict[str, list[Span]] = field(default_factory=dict)
    """Named stretches of working rows, such as regimes."""
    examples: list[Example] = field(default_factory=list)


@storable
@dataclass(frozen=True, eq=False)
class Scoring:
    """Scores for consecutive working rows. Higher is stranger."""

    scores: FloatArray
    members: dict[str, FloatArray] = field(default_factory=dict)
    """The scores of each ensemble member."""
    channels: FloatArray | None = None
    """``(time, channels)``: how much each channel is to blame, where the detector can tell."""

    @classmethod
    def join(cls, parts: Sequence["Scoring"]) -> "Scoring":
        """Put scorings end to end."""
        if len(parts) == 1:
            return parts[0]
        blame = [part.channels for part in parts if part.channels is not None]
        shared = [name for name in parts[0].members if all(name in p.members for p in parts)]
        return cls(
            np.concatenate([part.scores for part in parts]),
            {name: np.concatenate([part.members[name] for part in parts]) for name in shared},
            np.concatenate(blame) if len(blame) == len(parts) else None,
        )

    def __getitem__(self, rows: slice) -> "Scoring":
        return Scoring(
            self.scores[rows],
            {name: scores[rows] for name, scores in self.members.items()},
            None if self.channels is None else self.channels[rows],
        )
