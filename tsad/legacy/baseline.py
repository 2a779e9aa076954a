"""Version 2's records of what is normal for a channel: its seasons, its spread and its noise."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tsad.data.recording import Recording
from tsad.kernels.robust import filled
from tsad.types import BoolArray, FloatArray, IntArray, storable

DAY = 86_400.0
WEEK = 7 * DAY

_MONDAY = np.datetime64("1969-12-29")
_LEAST_MEAN = 0.01


@dataclass(frozen=True, eq=False)
class Clock:
    """One entry per working row."""

    rows: FloatArray
    """The row's number, with the rows of each gap counted too."""
    seconds: FloatArray | None = None
    """Wall-clock seconds in the series' own zone, since a Monday's midnight."""

    @classmethod
    def of(cls, recording: Recording) -> "Clock":
        time, count = recording.time, len(recording.values)
        given = np.flatnonzero(recording.position >= 0)
        given = given[np.argsort(recording.position[given], kind="stable")]

        def by_working_row(values: FloatArray) -> FloatArray:
            return np.interp(np.arange(count), recording.position[given], values[given])

        rows = np.arange(count, dtype=float)
        if recording.cuts and time.step > 0:
            cuts = np.array(recording.cuts)
            lost = np.zeros(count)
            lost[cuts] = np.diff(by_working_row(time.elapsed()))[cuts - 1] / time.step - 1
            rows += np.cumsum(lost.round().clip(0))
        if not time.is_datetime:
            return cls(rows)
        return cls(rows, by_working_row((time.values - _MONDAY) / np.timedelta64(1, "s")))

    @property
    def dates(self) -> np.ndarray:
        assert self.seconds is not None
        return _MONDAY + (self.seconds // DAY).astype("m8[D]")

    def holidays(self, code: str | None) -> BoolArray:
        """Which rows fall on a public holiday of a country, such as US, or a region: DE-BY."""
        if code is None or self.seconds is None:
            return np.zeros(len(self.rows), dtype=bool)
        from holidays import country_holidays

        country, _, region = code.upper().partition("-")
        years = np.unique(self.dates.astype("M8[Y]")).astype(int) + 1970
        days = country_holidays(country, subdiv=region or None, years=years.tolist())
        return np.isin(self.dates, np.array(sorted(days), dtype="M8[D]"))


@storable
@dataclass(frozen=True)
class Cycle:
    """A length of time cut into slots."""

    length: float
    """In seconds on the calendar, and otherwise in rows."""
    slots: int
    calendar: bool = False
    origin: float = 0.0
    """The middle of a first slot."""
    group: Literal["all", "weekend", "week", "month"] = "all"
    """Whether all turns are alike, or only two in seven count, or a week's or month's differ."""
    weekend: int = 5
    """The first of those two turns."""

    @property
    def width(self) -> int:
        return self.slots * {"week": 7, "month": 31}.get(self.group, 1)

    def locate(self, clock: Clock) -> IntArray:
        """The slot of each row, which is -1 where the cycle does not apply."""
        ticks = clock.seconds if self.calendar else clock.rows
        assert ticks is not None
        steps = np.floor((ticks - self.origin) * (self.slots / self.length) + 0.5).astype(np.int64)
        turn, slot = np.divmod(steps, self.slots)
        if self.group == "weekend":
            return np.where((turn - self.weekend) % 7 < 2, slot, -1)
        if self.group == "week":
            return turn % 7 * self.slots + slot
        if self.group == "month":
            dates = clock.dates
            months = dates.astype("M8[M]")
            last = (dates + 1).astype("M8[M]") > months
            return np.where(last, 30, (dates - months).astype(int)) * self.slots + slot
        return slot


@storable
@dataclass(frozen=True, eq=False)
class Season:
    """What a cycle adds in each of its slots."""

    cycle: Cycle
    profile: FloatArray

    def at(self, clock: Clock) -> FloatArray:
        return np.append(self.profile, 0.0)[self.cycle.locate(clock)]


@storable
@dataclass(frozen=True, eq=False)
class Spread:
    """A deviation, with factors for the season's level and phase."""

    size: float
    levels: FloatArray
    by_level: FloatArray
    by_phase: FloatArray
    habits: FloatArray | None = None
    """``(2, slots)``: the least deviations below and above, for a job whose start wanders."""

    def at(self, season: FloatArray, slot: IntArray, width: int) -> FloatArray:
        """``(2, rows)``: the deviation below and above each row's expected value."""
        size = self.size * np.interp(season, self.levels, self.by_level)
        size *= self.by_phase[slot * len(self.by_phase) // width]
        return np.maximum(size, np.zeros((2, 1)) if self.habits is None else self.habits[:, slot])


@storable
@dataclass(frozen=True)
class NoiseModel:
    """A Box-Cox transform, measured from zero, or down from the ceiling of a share."""

    power: float = 1.0
    offset: float = 0.0
    ceiling: float | None = None
    counts: bool = False
    """Small counts stay as they are, and are judged by their Poisson deviance."""
    grain: float = 0.0
    """The step to which values are rounded."""

    def forward(self, x: FloatArray) -> FloatArray:
        """Past its bound, the transform goes on as a line."""
        if self.power == 1:
            return x
        room = (x if self.ceiling is None else self.ceiling - x) / self.offset
        inside = np.log1p(room.clip(0)) if self.power == 0 else 2 * np.sqrt(1 + room.clip(0)) - 2
        return (inside + np.minimum(room, 0)) * (1 if self.ceiling is None else -1)

    def inverse(self, y: FloatArray) -> FloatArray:
        """Values within the bound."""
        if self.power == 1:
            return y.clip(0) if self.counts else y
        y = (y if self.ceiling is None else -y).clip(0, 700 if self.power == 0 else None)
        room = self.offset * (np.expm1(y) if self.power == 0 else np.square(y / 2 + 1) - 1)
        return room if self.ceiling is None else self.ceiling - room

    def residuals(self, y: FloatArray, expected: FloatArray) -> FloatArray:
        if not self.counts:
            return y - expected
        mean, seen = np.maximum(expected, _LEAST_MEAN), y.clip(0)
        deviance = seen * np.log(np.maximum(seen, 1e-9) / mean) - (seen - mean)
        return np.sign(y - mean) * np.sqrt(2 * deviance.clip(0)) + np.minimum(y, 0)

    def without_season(self, y: FloatArray, season: FloatArray) -> FloatArray:
        """Finite values whose noise is even, for finding steps in."""
        rest = filled(y - season)
        return 2 * np.sqrt(rest.clip(0) + 0.375) if self.counts else rest

    def at_residual(self, expected: FloatArray, residual: FloatArray) -> FloatArray:
        """The value, in the input's units, that would leave this residual."""
        if not self.counts:
            return self.inverse(expected + residual)
        mean = np.maximum(expected, _LEAST_MEAN)
        reached = mean + residual * np.sqrt(mean) + residual**2 / np.where(residual > 0, 4.5, 6)
        return np.where(residual < -np.sqrt(2 * mean), 0, reached).clip(0)

    def least_deviation(self, expected: FloatArray) -> FloatArray | float:
        """What rounding or counting alone would give."""
        if self.counts or self.power == 1 or not self.grain:
            return 1.0 if self.counts else self.grain / 2
        x = self.inverse(expected)
        return (self.forward(x + self.grain / 2) - self.forward(x - self.grain / 2)) / 2
