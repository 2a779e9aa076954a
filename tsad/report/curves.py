"""Long curves made short enough to draw, without losing a single peak."""

import base64
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tsad.data.recording import Recording
from tsad.errors import InputError
from tsad.types import FloatArray, IntArray, Span

_MOST_KNOTS = 10_000
_MOST_BREAKS = 8
_LONG_GAP = 0.04  # As a share of the whole axis.


def extremes(curve: FloatArray, most: int) -> IntArray:
    """At most about ``most`` rows, in order: the lowest and highest of each equal stretch."""
    if len(curve) <= most:
        return np.arange(len(curve))
    step = -(-2 * len(curve) // most)
    stretches = np.pad(curve, (0, -len(curve) % step), mode="edge").reshape(-1, step)
    pairs = np.sort([stretches.argmin(axis=1), stretches.argmax(axis=1)], axis=0)
    return (pairs + step * np.arange(len(stretches))).T.ravel()


def envelope(
    values: FloatArray, lower: FloatArray, upper: FloatArray, most: int
) -> tuple[IntArray, FloatArray, FloatArray]:
    """A band in at most ``most`` equal stretches: the middle row and the widest edges of each.

    It is cut off far from the values, which a very wide band would flatten.
    """
    step = -(-len(values) // max(most, 1))
    starts = np.arange(0, len(values), step)
    low, high = np.minimum.reduceat(lower, starts), np.maximum.reduceat(upper, starts)
    least, greatest = min(values.min(), high.min()), max(values.max(), low.max())
    room = 0.75 * (greatest - least) or np.inf
    return starts + step // 2, np.maximum(low, least - room), np.minimum(high, greatest + room)


def packed(curve: FloatArray, most: int) -> dict[str, Any]:
    """A curve for the report's script: about ``most`` evenly spaced float32 values in base64."""
    values = curve[extremes(curve, most)]
    step = 1 if len(curve) <= most else -(-2 * len(curve) // most) / 2
    offset = float(values[len(values) // 2])
    scale = float(np.abs(values - offset).max()) or 1.0
    data = base64.b64encode(((values - offset) / scale).astype("<f4").tobytes()).decode()
    return {"step": step, "offset": offset, "scale": scale, "data": data}


@dataclass(frozen=True, eq=False)
class Clock:
    """Where each working row lies on the horizontal axis. It never runs backwards."""

    at: FloatArray
    """Milliseconds for dates, which are shown in the zone of the first row; else plain numbers."""
    is_datetime: bool

    @classmethod
    def of(cls, recording: Recording) -> "Clock":
        time, present = recording.time, recording.position >= 0
        if time.is_datetime:
            stamps = time.values.astype("datetime64[us]").astype(np.int64) / 1e3
            if time.offsets is not None:
                stamps -= 60e3 * (time.offsets - time.offsets[0])
        else:
            stamps = time.values.astype(float)
        at = np.full(len(recording.values), np.nan)
        at[recording.position[present]] = stamps[present]
        if len(known := np.flatnonzero(~np.isnan(at))) < len(at):
            at = np.interp(np.arange(len(at)), known, at[known])
        if at[0] > at[-1]:  # Row numbers of a file that is newest first.
            at = np.arange(len(at), dtype=float)
        return cls(np.maximum.accumulate(at), time.is_datetime)

    def place(self, rows: Any) -> list[Any]:
        """Axis values for working rows."""
        at = self.at[np.clip(np.asarray(rows, dtype=np.int64), 0, len(self.at) - 1)]
        if not self.is_datetime:
            return at.tolist()
        return np.datetime_as_string(at.astype(np.int64).astype("datetime64[ms]")).tolist()

    def text(self, row: int) -> str:
        """A working row's place as a person would type it."""
        place = self.place([row])[0]
        if not self.is_datetime:
            return f"{place:.15g}"
        text = place.replace("T", " ").removesuffix(".000")
        return text.removesuffix(":00").removesuffix(" 00:00")

    def value(self, place: Any) -> float:
        """An axis value, or typed text, in the units of ``at``."""
        try:
            if not self.is_datetime:
                value = float(str(place).replace(",", ""))
            elif np.isnat(stamp := np.datetime64(str(place).strip(), "ms")):
                value = np.nan
            else:
                value = float(stamp.astype(np.int64))
        except (ValueError, OverflowError):
            value = np.nan
        if np.isnan(value):
            raise InputError(f"Give a time such as {self.text(0)}, not {place!r}.")
        return value

    def rows(self, low: Any, high: Any) -> Span:
        """The working rows between two axis values, both included."""
        low, high = sorted(map(self.value, (low, high)))
        slack = 0.999 if self.is_datetime else 0  # Places are cut to whole milliseconds.
        return int(self.at.searchsorted(low)), int(self.at.searchsorted(high + slack, "right"))

    @cached_property
    def breaks(self) -> list[list[str]]:
        """The dates to leave off the axis: all but a sliver of each long gap."""
        if not self.is_datetime:
            return []
        steps = np.diff(self.at)
        long = np.flatnonzero(steps > _LONG_GAP * (self.at[-1] - self.at[0]))
        sliver = 0.005 * (steps.sum() - steps[long].sum())
        if not 0 < len(long) <= _MOST_BREAKS or len(steps) < 10 / _LONG_GAP:
            return []
        ends = np.stack([self.at[long] + sliver, self.at[long + 1] - sliver], axis=1)
        return np.datetime_as_string(ends.astype(np.int64).astype("datetime64[ms]")).tolist()

    def knots(self) -> dict[str, Any]:
        """The rows at which the step changes, between which the report's script interpolates."""
        steps = np.diff(self.at)
        bends = np.abs(np.diff(steps))
        rows = np.flatnonzero(bends > 1e-3 * np.median(steps if len(steps) else 1)) + 1
        if len(rows) > _MOST_KNOTS:  # Keep the gaps, and follow the rest loosely.
            sharpest = np.argpartition(bends, -_MOST_KNOTS // 2)[-_MOST_KNOTS // 2 :] + 1
            rows = np.append(sharpest, np.linspace(0, len(steps), _MOST_KNOTS // 2).astype(int))
        rows = np.unique(np.append(rows, [0, len(steps)]))
        return {"rows": rows, "at": self.at[rows], "dates": self.is_datetime}
