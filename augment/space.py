"""The hyperparameters of an augmentation, as coordinates from 0 to 1.

Levels are in the units of standardised sequences, so that one set of ranges serves any data.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from tsad.augment.closed_form import Augmenter


@dataclass(frozen=True)
class LevelRange:
    """A range of levels of one anomaly type.

    The level that changes nothing aligns well with any data and teaches the detector nothing, so
    a type has a lane on either side of it, and tuning stays within a lane.
    """

    kind: str
    low: float
    high: float
    knee: float = 0.1
    """Levels are spaced evenly below this size, and by ratio above it."""
    whole_rise: bool = False
    """Whether the range bounds a trend's rise over its whole length, rather than its slope."""

    def level(self, coordinate: Tensor, length: Tensor) -> Tensor:
        low, high = self._ends
        level = self.knee * torch.sinh(low + (high - low) * coordinate)
        return level / length if self.whole_rise else level

    def coordinate(self, level: float, length: float) -> float:
        """The inverse of ``level``. A level outside the lane lies outside 0 to 1."""
        low, high = self._ends
        size = level * length if self.whole_rise else level
        return (math.asinh(size / self.knee) - low) / (high - low)

    @property
    def _ends(self) -> tuple[float, float]:
        return math.asinh(self.low / self.knee), math.asinh(self.high / self.knee)


LANES = (
    LevelRange("platform", -8, 8, knee=0.7),
    LevelRange("mean_shift", 0.1, 10),
    LevelRange("mean_shift", -0.1, -10),
    LevelRange("amplitude", 1.25, 8),
    LevelRange("amplitude", 0.75, 0.05, knee=0.3),
    LevelRange("trend", 0.3, 20, whole_rise=True),
    LevelRange("trend", -0.3, -20, whole_rise=True),
    LevelRange("extremum", 1.5, 30, knee=1),
    LevelRange("extremum", -1.5, -30, knee=1),
    LevelRange("frequency_shift", 1.2, 4),
    LevelRange("frequency_shift", 0.8, 0.25),
)


@dataclass(frozen=True)
class Space:
    """Every augmentation that may be tried on sequences of a given number of ``points``."""

    lanes: Sequence[LevelRange]
    points: int
    shortest: float
    longest: float

    @property
    def kinds(self) -> list[str]:
        return list(dict.fromkeys(lane.kind for lane in self.lanes))

    def length(self, coordinate: Tensor) -> Tensor:
        """An anomaly's length in points, spaced by ratio."""
        return (self.shortest * (self.longest / self.shortest) ** coordinate).clamp(1, self.points)

    def start(self, place: Tensor, length: Tensor) -> Tensor:
        """The first point of an anomaly. Places run from 0, the earliest, to 1."""
        return (place * (self.points - length.detach().round() + 1)).floor()

    def decode(self, lane: int, coordinates: Tensor) -> tuple[Tensor, Tensor]:
        """The levels and lengths at coordinates shaped ``(..., 2)``."""
        length = self.length(coordinates[..., 1])
        if self.lanes[lane].kind == "extremum":
            length = torch.ones_like(length)
        return self.lanes[lane].level(coordinates[..., 0], length), length

    def augment(
        self, augmenter: Augmenter, x: Tensor, lanes: Tensor, coordinates: Tensor, places: Tensor
    ) -> Tensor:
        """Plant an anomaly in each row. ``lanes`` is on the host."""
        parts = []
        for lane in lanes.unique().tolist():
            rows = (lanes == lane).nonzero()[:, 0].to(x.device, non_blocking=True)
            level, length = self.decode(lane, coordinates[rows])
            start = self.start(places[rows], length)
            parts.append(augmenter(x[rows], self.lanes[lane].kind, level, start, length))
        return torch.cat(parts)[
            lanes.argsort(stable=True).argsort().to(x.device, non_blocking=True)
        ]
