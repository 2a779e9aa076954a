"""A recording as the core sees it, and what a user has asked of the core."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from tsad.core.baseline import Channel
from tsad.core.clock import Clock
from tsad.core.tail import FALSE_ALARM_RATE
from tsad.data.recording import Recording
from tsad.errors import InputError
from tsad.types import BoolArray, storable

LOOKAHEAD = 256
"""That of a fitted model, in rows. A stream waits for its longest window to fill."""

_FEWEST_ROWS = 8
_MOST_ROWS = 20_000


@storable
@dataclass(frozen=True)
class Request:
    """What counts as an anomaly, and how far a model may look."""

    lookahead: int | None = None
    """The longest window, in rows. ``None`` is for one series that is wholly in view."""
    direction: Literal["up", "down"] | None = None
    false_alarm_rate: float = FALSE_ALARM_RATE

    def rate_per_channel(self, rows: int, channels: int) -> float:
        """The channels share the false alarms, and a long series shares those of a shorter one."""
        return self.false_alarm_rate * min(1, _MOST_ROWS / rows) / channels


@dataclass(frozen=True, eq=False)
class Series:
    """A recording, with its clock and the rows that are known to be unusual."""

    recording: Recording
    clock: Clock
    ignored: BoolArray
    holidays: BoolArray

    @classmethod
    def of(
        cls, recording: Recording, ignored: BoolArray | None = None, holidays: str | None = None
    ) -> "Series":
        clock, none = Clock.of(recording), np.zeros(len(recording.values), dtype=bool)
        return cls(recording, clock, none if ignored is None else ignored, clock.holidays(holidays))

    @cached_property
    def unusual(self) -> BoolArray:
        """The rows that are neither learned from nor compared with others."""
        return self.ignored | self.holidays

    def channel(self, column: int) -> Channel:
        x = np.ascontiguousarray(self.recording.values[:, column])
        skipped = self.ignored | self.recording.imputed[:, column]
        return Channel(x, self.clock, self.recording.cuts, skipped, self.holidays)

    def to_learn_from(self, column: int) -> Channel:
        """A channel that is nearly all imputed is learned from as it was filled in."""
        if np.count_nonzero(~self.unusual) < _FEWEST_ROWS:
            raise InputError(
                "Nearly every row is ignored or a holiday, so nothing is left to learn from."
            )
        channel = self.channel(column)
        if np.count_nonzero(~(channel.skipped | self.holidays)) >= _FEWEST_ROWS:
            return channel
        return Channel(channel.x, self.clock, channel.cuts, self.ignored, self.holidays)
