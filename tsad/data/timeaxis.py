"""The time stamps of a recording, kept so that they can be written as they were given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from tsad.types import FloatArray, IntArray, storable


@storable
@dataclass(frozen=True, eq=False)
class TimeAxis:
    """One stamp per input row."""

    values: np.ndarray
    """Wall-clock ``datetime64`` values, or the input's numbers, or row numbers."""
    offsets: IntArray | None = None
    """Minutes east of UTC for each stamp, where the input had a zone."""
    name: str | None = None
    """The column that the stamps came from, if any."""

    @property
    def is_datetime(self) -> bool:
        return self.values.dtype.kind == "M"

    @cached_property
    def unit(self) -> Literal["s", "ms", "us", "ns"]:
        """The coarsest unit that loses nothing of any stamp."""
        for unit in ("s", "ms", "us"):
            if (self.values == self.values.astype(f"datetime64[{unit}]")).all():
                return unit
        return "ns"

    @cached_property
    def step(self) -> float:
        """The usual time between two stamps, in the units of ``elapsed``; 0 if there is none."""
        moves = np.diff(np.unique(self.elapsed()[:65_536]))
        return float(np.quantile(moves, 0.5, method="lower")) if len(moves) else 0.0

    def take(self, rows: np.ndarray) -> "TimeAxis":
        offsets = None if self.offsets is None else self.offsets[rows]
        return TimeAxis(self.values[rows], offsets, self.name)

    def instants(self) -> np.ndarray:
        """The stamps in UTC, if they have a zone, and otherwise as they are."""
        return self.values if self.offsets is None else self.values - self.offsets.astype("m8[m]")

    def elapsed(self) -> FloatArray:
        """Seconds, or the input's own units, since the first row."""
        instants = self.instants()
        if self.is_datetime:
            return (instants - instants[0]) / np.timedelta64(1, "s")
        return (instants - instants[0]).astype(float)

    def text(self, rows: IntArray | slice = slice(None), unit: Any = None) -> list[str]:
        """The stamps of some rows as ISO 8601 or as numbers."""
        if not self.is_datetime:
            return [str(value) for value in self.values[rows].tolist()]
        stamps = np.datetime_as_string(self.values[rows], unit=unit or self.unit).tolist()
        if self.offsets is None:
            return stamps
        zones = (
            f"{'-' if offset < 0 else '+'}{abs(offset) // 60:02}:{abs(offset) % 60:02}"
            for offset in self.offsets[rows].tolist()
        )
        return [stamp + zone for stamp, zone in zip(stamps, zones, strict=True)]
