"""Long curves made short enough to draw, without losing a single peak."""

import base64
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsad.data.recording import Recording
from tsad.types import FloatArray, IntArray, Span

_MOST_KNOTS = 10_000


def extremes(curve: FloatArray, most: int) -> IntArray:
    """At most about ``most`` rows, in order: the lowest and highest of each equal stretch."""
    if len(curve) <= most:
        return np.arange(len(curve))
    step = -(-2 * len(curve) // most)
    stretches = np.pad(curve, (0, -len(curve) % step), mode="edge").reshape(-1, step)
    pairs = np.sort([stretches.argmin(axis=1), stretches.argmax(axis=1)], axis=0)
    return (pairs + step * np.arange(len(stretches))).T.ravel()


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

    def rows(self, low: Any, high: Any) -> Span:
        """The working rows between two axis values, with one more on either side."""
        if self.is_datetime:
            low, high = (np.datetime64(edge, "ms").astype(np.int64) for edge in (low, high))
        start, stop = np.searchsorted(self.at, [float(low), float(high)]).tolist()
        return max(start - 1, 0), min(stop + 1, len(self.at))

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
