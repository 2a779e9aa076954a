"""A series as detectors see it, with the way back to the rows that the user gave."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from tsad._aliases import with_aliases
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError
from tsad.types import BoolArray, FloatArray, IntArray, Segments, Span, storable


@storable
@with_aliases
@dataclass(frozen=True, eq=False)
class Recording:
    """A series after reading and repair.

    There are two kinds of row. *Input rows* are the user's, in the user's order. *Working rows*
    are those of ``values``: oldest first, with short holes bridged and long ones cut out. For an
    ordinary file the two are the same.
    """

    values: FloatArray
    """``(working rows, channels)``, float64 and finite."""
    channels: tuple[str, ...]
    time: TimeAxis
    """One stamp per input row."""
    position: IntArray
    """The working row of each input row, or -1 for an input row inside a long hole."""
    imputed: BoolArray
    """Shaped like ``values``: true where a value was filled in."""
    cuts: tuple[int, ...] = ()
    """Working rows that do not continue the row before them."""
    gaps: tuple[Span, ...] = ()
    """Input rows that cover each long hole in the values or the time stamps."""
    labels: BoolArray | None = None
    """One per input row. They serve measures, and never reach an unsupervised detector."""
    name: str = "series"
    named: bool = False
    """Whether the channel names came from the input, so that a model can match them."""
    inferred: dict[str, Any] = field(default_factory=dict)
    """Every guess made in reading, as JSON values."""
    repairs: tuple[str, ...] = ()
    """One sentence for each kind of repair."""

    @classmethod
    def from_segments(cls, segments: Sequence[FloatArray]) -> "Recording":
        """Wrap finite arrays, each ``(time,)`` or ``(time, channels)``, with a cut between them."""
        values = np.concatenate(
            [segment.reshape(len(segment), -1) for segment in segments], dtype=float
        )
        rows = np.arange(len(values))
        return cls(
            values=values,
            channels=tuple(f"ch{index}" for index in range(values.shape[1])),
            time=TimeAxis(rows),
            position=rows,
            imputed=np.zeros(values.shape, dtype=bool),
            cuts=tuple(np.cumsum([len(segment) for segment in segments[:-1]], dtype=int).tolist()),
        )

    def __len__(self) -> int:
        """The number of input rows."""
        return len(self.position)

    def split(self, rows: np.ndarray) -> Segments:
        """Cut an array with one entry per working row into the unbroken stretches."""
        return [rows[start:stop] for start, stop in pairwise((0, *self.cuts, len(rows)))]

    def to_input(self, rows: np.ndarray, fill: float | None = None) -> np.ndarray:
        """Reorder working rows as input rows. Holes get ``fill``, or else the smallest value."""
        gathered = rows[self.position]
        gathered[self.position < 0] = rows.min() if fill is None else fill
        return gathered

    def interpolate_input(self, rows: FloatArray) -> FloatArray:
        """Reorder ``(working rows, channels)`` as input rows, with a line across each hole."""
        gathered, present = rows[self.position], self.position >= 0
        if not present.all():
            at = np.arange(len(self))
            for column in gathered.T:
                column[~present] = np.interp(at[~present], at[present], column[present])
        return gathered

    def to_working(self, rows: np.ndarray) -> np.ndarray:
        """Reorder input rows as working rows. A row that was filled in gets zero."""
        scattered = np.zeros((len(self.values), *rows.shape[1:]), dtype=rows.dtype)
        present = self.position >= 0
        scattered[self.position[present]] = rows[present]
        return scattered

    def leading(self, input_rows: int) -> int:
        """How many working rows the oldest ``input_rows`` rows of the input make."""
        if not 0 < input_rows <= len(self):
            raise InputError(f"train_rows must lie between 1 and {len(self)}, not {input_rows}.")
        present = np.sort(self.position[self.position >= 0])
        oldest = self.position[:: -1 if self._newest_first() else 1][:input_rows]
        return int(present[max(int(np.sum(oldest >= 0)), 1) - 1]) + 1

    def input_rows(self, working_rows: int) -> int:
        """How many of the oldest input rows make so many working rows: ``leading``, reversed."""
        within = np.cumsum(self.position[:: -1 if self._newest_first() else 1] >= 0)
        wanted = np.count_nonzero((self.position >= 0) & (self.position < working_rows))
        return int(np.searchsorted(within, max(int(wanted), 1))) + 1

    def oldest(self, input_rows: int) -> "Recording":
        """The recording of the oldest ``input_rows`` rows alone."""
        stop = self.leading(input_rows)
        rows = np.flatnonzero((self.position >= 0) & (self.position < stop))
        return replace(
            self,
            values=self.values[:stop],
            time=self.time.take(rows),
            position=self.position[rows],
            imputed=self.imputed[:stop],
            cuts=tuple(cut for cut in self.cuts if cut < stop),
            gaps=(),
            labels=None if self.labels is None else self.labels[rows],
        )

    def select(self, columns: Sequence[int] | IntArray) -> "Recording":
        """The recording of some channels alone."""
        if np.array_equal(columns, np.arange(len(self.channels))):
            return self
        return replace(
            self,
            values=self.values[:, columns],
            imputed=self.imputed[:, columns],
            channels=tuple(self.channels[column] for column in columns),
        )

    def without(self, mask: BoolArray) -> "Recording":
        """The recording with some working rows cut out. Their input rows fall into holes."""
        if not mask.any():
            return self
        kept = np.flatnonzero(~mask)
        working = np.where(mask, -1, np.cumsum(~mask) - 1)
        broken = np.diff(kept) > 1
        broken |= np.isin(kept[1:], self.cuts)
        return replace(
            self,
            values=self.values[kept],
            position=np.where(self.position >= 0, working[self.position], -1),
            imputed=self.imputed[kept],
            cuts=tuple((np.flatnonzero(broken) + 1).tolist()),
        )

    def _newest_first(self) -> bool:
        present = self.position[self.position >= 0]
        return bool(present[0] > present[-1])


def head(segments: Segments, rows: int) -> Segments:
    """The first ``rows`` rows of a series in pieces."""
    starts = np.cumsum([0, *map(len, segments)])
    return [
        segment[: rows - at] for segment, at in zip(segments, starts, strict=False) if at < rows
    ]
