"""The time stamps of a recording, kept so that they can be written as they were given."""

from dataclasses import dataclass

import numpy as np

from tsad.types import IntArray, storable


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

    def text(self, rows: IntArray | slice = slice(None)) -> list[str]:
        """The stamps of some rows as ISO 8601 or as numbers."""
        if not self.is_datetime:
            return [str(value) for value in self.values[rows].tolist()]
        whole = bool((self.values == self.values.astype("datetime64[s]")).all())
        stamps = np.datetime_as_string(self.values[rows], unit="s" if whole else None).tolist()
        if self.offsets is None:
            return stamps
        zones = (
            f"{'-' if offset < 0 else '+'}{abs(offset) // 60:02}:{abs(offset) % 60:02}"
            for offset in self.offsets[rows].tolist()
        )
        return [stamp + zone for stamp, zone in zip(stamps, zones, strict=True)]
