"""What a monitor of format 1 had learned, as rows from which today's core learns it again.

Format 1 kept its last rows, and the means of its last five days and weeks by time of day. These
become the recent rows and the history, and a fit does the rest. So later scores differ.
"""

from typing import Any

import numpy as np

from tsad.core.clock import DAY, WEEK
from tsad.core.live import history
from tsad.core.live.outlook import SINCE_MONDAY
from tsad.core.live.state import HISTORY, RECENT, SLOT
from tsad.kernels.records import Records
from tsad.types import FloatArray

_FIRST_ROWS = 48
_DAILY, _WEEKLY = 3, 4  # Of its models, ``best`` names the one in use.
_DAY_BINS, _WEEK_BINS, _CYCLES = 288, 336, 5


def convert(old: Records, new: Records) -> None:
    """Fill a new state with the old one's rows. It must then be fitted, and given to ``resume``."""
    time, series, channels = old["time"][0], new["series"][0], old["channels"]
    new["time"][:] = old["time"]
    held = channels["first"][channels["readings"].argmax(), 0]
    dated, step = bool(channels["readings"].any() and np.isfinite(held[2])), time["step"] or 1.0
    newest = time["newest"] + (held[2] - held[1] if dated else 0.0)
    readings = [_readings(channel) for channel in channels]
    rows = max(map(len, readings))
    series["rows"], series["step"], series["dated"] = rows, step, dated
    series["ticks"][:rows] = ticks = newest - step * np.arange(rows)[::-1]
    series["score"] = old["series"]["score"][0]
    for was, channel, own in zip(channels, new["channels"], readings, strict=True):
        channel["recent"][rows - len(own) : rows] = own
        channel["rows"], channel["slots"], channel["tick"] = was["readings"], len(own), newest
        channel["counter"], channel["reading"] = was["counter"], was["last_reading"]
        if dated and was["best"] in (_DAILY, _WEEKLY) and was["rows"] > len(own):
            slot = max(step, SLOT)
            count = min(HISTORY, int((was["rows"] - len(own)) * step / slot))
            earlier = ticks[rows - len(own)] - slot * np.arange(count, 0, -1)
            if not np.isnan(values := _from_seasons(was, earlier, newest)).all():
                history.extend(channel, earlier, values, slot)


def resume(old: Records, new: Records) -> None:
    """After the fit: show the band that was shown, and keep an incident open."""
    for name in ("observed", "expected", "lower", "upper"):
        new["channels"][name] = old["channels"][name]
    incident = new["incident"][0]
    incident["firing"] = old["series"]["firing"][0]
    incident["rows"] = min(old["time"]["taken"][0], RECENT)


def _in_units(channel: Any, y: FloatArray) -> FloatArray:
    return channel["unit"] * np.sinh((y + channel["origin"] + channel["shift"]).clip(-300, 300))


def _readings(channel: Any) -> FloatArray:
    """Its last readings, oldest first. Those of a fault had been replaced by what was expected."""
    if channel["readings"] < _FIRST_ROWS:
        return channel["first"][: max(channel["readings"], 0), 0]
    kept = np.roll(channel["history"], -channel["head"])[: channel["stored"]][::-1]
    x = _in_units(channel, kept[-RECENT:].astype(float))
    # Rounding to single precision must not pass for noise.
    x = x.round() if not (channel["fractional"] or channel["counter"]) else x
    if not channel["counter"]:
        return x
    total = np.cumsum(x.clip(0))
    return total + max(channel["last_reading"] - total[-1:].sum(), 0.0)


def _from_seasons(channel: Any, ticks: FloatArray, newest: float) -> FloatArray:
    """The means that its season had kept for earlier times, or NaN."""
    weekly = channel["best"] == _WEEKLY
    length, seconds = WEEK if weekly else DAY, ticks + SINCE_MONDAY
    bins = max(min(round(length / channel["step"]), _WEEK_BINS if weekly else _DAY_BINS), 1)
    first = 2 * _DAY_BINS if weekly else _DAY_BINS * (seconds % WEEK >= 5 * DAY)
    own = channel["bins"][
        first + ((seconds + channel["step"] / 4) / length * bins).astype(int) % bins
    ]
    ago = ((newest - ticks) // length).astype(int) % own["count"].clip(1, _CYCLES)
    y = own["cycles"][np.arange(len(ticks)), (own["count"] - 1 - ago) % _CYCLES].astype(float)
    return np.where(own["count"] > 0, _in_units(channel, y), np.nan)
