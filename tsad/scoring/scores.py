"""What a detector hands back: scores, and what it has to say about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tsad._aliases import with_aliases
from tsad.scoring.aggregation import AggregationConfig
from tsad.types import FloatArray, Span, storable


@storable
@dataclass(frozen=True, eq=False)
class Example:
    """A short series for the report to draw, such as an injected anomaly."""

    title: str
    values: FloatArray
    marked: Span


@storable
@with_aliases
@dataclass(eq=False)
class FitInfo:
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
    aggregation: AggregationConfig | None = None
    """How the members were joined, where a recipe can say it."""
    regions: dict[str, list[Span]] = field(default_factory=dict)
    """Named stretches of working rows, such as regimes."""
    examples: list[Example] = field(default_factory=list)


@storable
@dataclass(frozen=True, eq=False)
class Band:
    """What was expected of each working row, ``(time, channels)``, in the input's units."""

    expected: FloatArray
    lower: FloatArray
    upper: FloatArray
    counters: tuple[int, ...] = ()
    """Channels that only climb. Each is expected at its last reading plus the usual rise."""
    seasons: tuple[tuple[str, ...], ...] = ()
    """For each channel, the seasons that its expected values follow: "hourly", "daily", "weekly",
    "monthly", "yearly" or such as "50 rows". Empty if they are not known."""

    @classmethod
    def join(cls, parts: Sequence["Band"]) -> "Band":
        curves = zip(*((part.expected, part.lower, part.upper) for part in parts), strict=True)
        expected, lower, upper = map(np.concatenate, curves)
        return replace(parts[0], expected=expected, lower=lower, upper=upper)

    def __getitem__(self, rows: slice) -> "Band":
        return replace(
            self, expected=self.expected[rows], lower=self.lower[rows], upper=self.upper[rows]
        )


@storable
@dataclass(frozen=True, eq=False)
class Scores:
    """Scores for consecutive working rows. Higher is stranger."""

    scores: FloatArray
    """The curve that the ``Threshold`` is applied to."""
    members: dict[str, FloatArray] = field(default_factory=dict)
    """The scores of each ensemble member."""
    channels: FloatArray | None = None
    """``(time, channels)``: how much each channel is to blame, where the detector can tell."""
    band: Band | None = None
    """What was expected, where the detector can tell."""
    unconfirmed: FloatArray | None = None
    """``ranking`` less ``scores``, for a detector that ranks rows by another curve."""
    log_odds: FloatArray | None = None
    """What the user's verdicts add to the log odds that an event at each row is real."""

    @property
    def ranking(self) -> FloatArray:
        """The scores that users get: how strange each row is, in an event or not."""
        return self.scores if self.unconfirmed is None else self.scores + self.unconfirmed

    @classmethod
    def of(cls, scores: "FloatArray | Scores") -> "Scores":
        return scores if isinstance(scores, Scores) else cls(np.asarray(scores))

    @classmethod
    def join(cls, parts: Sequence["Scores"]) -> "Scores":
        """Put scorings end to end."""
        if len(parts) == 1:
            return parts[0]

        def joined(name: str) -> FloatArray | None:
            curves = [getattr(part, name) for part in parts]
            return None if any(curve is None for curve in curves) else np.concatenate(curves)

        bands = [part.band for part in parts if part.band is not None]
        shared = [name for name in parts[0].members if all(name in p.members for p in parts)]
        return cls(
            np.concatenate([part.scores for part in parts]),
            {name: np.concatenate([part.members[name] for part in parts]) for name in shared},
            joined("channels"),
            Band.join(bands) if len(bands) == len(parts) else None,
            joined("unconfirmed"),
            joined("log_odds"),
        )

    def __getitem__(self, rows: slice) -> "Scores":
        return Scores(
            self.scores[rows],
            {name: scores[rows] for name, scores in self.members.items()},
            None if self.channels is None else self.channels[rows],
            self.band and self.band[rows],
            None if self.unconfirmed is None else self.unconfirmed[rows],
            None if self.log_odds is None else self.log_odds[rows],
        )
