"""The cycles that a series may follow, and where in one each row stands."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tsad.core.clock import DAY, HOUR, YEAR, Clock
from tsad.kernels.period import autocorrelation, estimate_period
from tsad.kernels.robust import filled, quantile
from tsad.types import FloatArray, IntArray, storable

_MOST_ROWS = 1 << 16
_MOST_CELLS = 1 << 24
_FEWEST_MONTHS = 4
_CLIPPED = (0.002, 0.05)  # First only glitches, which spares a brief job, and then huge faults.
_NAMES = {HOUR: "hourly", DAY: "daily", YEAR: "yearly"}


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
    """Whether all repeats are alike, or only two in seven count, or a week's or month's differ."""
    weekend: int = 5
    """The first of those two repeats."""

    @property
    def width(self) -> int:
        return self.slots * {"week": 7, "month": 31}.get(self.group, 1)

    @property
    def name(self) -> str:
        if not self.calendar:
            return f"{self.length * (1 if self.group == 'all' else 7):.6g} rows"
        return _NAMES[self.length] if self.group == "all" else self.group.removesuffix("end") + "ly"

    def rows(self, clock: Clock) -> float:
        """How many rows one repeat has."""
        return self.length / clock.step if self.calendar else self.length

    def locate(self, clock: Clock) -> tuple[IntArray, IntArray]:
        """The repeat and the slot of each row. The slot is -1 where the cycle does not apply."""
        ticks = clock.seconds if self.calendar else clock.rows
        assert ticks is not None
        steps = np.floor((ticks - self.origin) * (self.slots / self.length) + 0.5).astype(np.int64)
        repeat, slot = np.divmod(steps, self.slots)
        if self.group == "weekend":
            return repeat, np.where((repeat - self.weekend) % 7 < 2, slot, -1)
        if self.group == "week":
            return repeat // 7, repeat % 7 * self.slots + slot
        if self.group == "month":
            months = clock.dates.astype("M8[M]")
            last = (clock.dates + 1).astype("M8[M]") > months
            day = np.where(last, 30, (clock.dates - months).astype(int))
            return months.astype(np.int64), day * self.slots + slot
        return repeat, slot


def tabulate(y: FloatArray, repeat: IntArray, slot: IntArray, width: int) -> FloatArray:
    """``(repeats, slots)``: the mean of the values in each cell, or NaN. Empty repeats go."""
    if not (known := (slot >= 0) & ~np.isnan(y)).all():
        y, repeat, slot = y[known], repeat[known], slot[known]
    row = np.zeros(len(repeat), dtype=np.int64)
    np.cumsum(repeat[1:] != repeat[:-1], out=row[1:])
    cells = (int(row[-1]) + 1) * width if len(row) else 0
    if not 0 < cells <= _MOST_CELLS + 4 * len(y):
        return np.full((1, width), np.nan)
    cell = row * width + slot
    counts, sums = np.bincount(cell, minlength=cells), np.bincount(cell, y, cells)
    return (sums / np.where(counts, counts, np.nan)).reshape(-1, width)


def calendar_cycles(clock: Clock, fewest_repeats: float) -> list[Cycle]:
    """The cycles of the calendar that are longer than a step, and fit often enough."""
    if clock.seconds is None or not (step := clock.step):
        return []
    covered, found = len(clock.seconds) * step, []
    for length in (HOUR, DAY, YEAR):
        slots = min(round(length / step), 365 if length == YEAR else 86_400)
        too_coarse = slots < (1 if length == DAY else 3) or step > 1.1 * length
        if covered < fewest_repeats * length or too_coarse:
            continue
        size = length / slots
        turned = np.exp(2j * np.pi * (clock.seconds[:_MOST_ROWS] % size) / size).mean()
        cycle = Cycle(length, slots, True, float(np.angle(turned) / (2 * np.pi) * size))
        found.append(cycle)
        if length == DAY and covered >= _FEWEST_MONTHS * 30 * DAY:
            found.append(replace(cycle, group="month"))
    return found


def estimated_cycle(y: FloatArray, clock: Clock) -> Cycle | None:
    """The period of the values, to a fraction of a row, if they have one."""
    rows = (clock.rows - clock.rows[0]).astype(np.int64)
    even = np.full(min(rows[-1] + 1, _MOST_ROWS), np.nan)
    even[rows[rows < len(even)]] = y[rows < len(even)]
    even = filled(even)
    for share in _CLIPPED:
        even = even.clip(quantile(even, share), quantile(even, 1 - share))
        if (whole := estimate_period(even)) is not None:
            break
        if np.ptp(even) <= 2 * (quantile(even, 1 - _CLIPPED[1]) - quantile(even, _CLIPPED[1])):
            return None
    else:
        return None
    curve, period, repeats = autocorrelation(even, len(even) - 1), float(whole), 1
    curve /= 1 - np.arange(len(curve)) / len(even)
    radius = max(1, round(whole / 8))
    # The peak after many repeats tells the period many times as exactly.
    while (most := int((0.7 * len(even) - radius) / period)) > repeats:
        repeats = min(2 * repeats, most)
        first = round(repeats * period) - radius
        period = (first + int(curve[first : first + 2 * radius + 1].argmax())) / repeats
    whole = round(period)
    as_good = curve[repeats * whole % len(curve)] >= curve[round(repeats * period)] - 0.02
    if as_good and abs(period - whole) * repeats <= radius:
        return Cycle(float(whole), whole)
    return Cycle(period, whole * int(np.clip(len(y) / period // 12, 1, 4)))
