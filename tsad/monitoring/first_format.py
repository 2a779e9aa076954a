"""Monitor states of format 1, which were an image of memory with no description of its layout.

The record types here are that layout, and must never change.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from tsad.kernels.records import Records, record, unpack
from tsad.monitoring.timekeeping import LEAP_STEPS, TIME

_FIRST_ROWS, _MOST_RELATED = 48, 64
_PAIRS = ("block", "worst", "waiting", "peak", "repeated", "alarmed", "excess", "exceeded")
_TAIL = record("value mean variance", "count", **dict.fromkeys(_PAIRS, ("<f8", 2)))
_MODEL = record(
    "offset slope cycles expected residual previous plain scale noise recent loss error z",
    "count ready",
    spread=("<f8", 24),
    spread_count=("<f8", 24),
    tails=(_TAIL, 5),
)
_BIN = record(cycles=("<f4", 5), median="<f4", doubt="<f4", swing="<f4", count="<i4")
_CHANNEL = record(
    "unit origin shift undo step resolution least last_reading last_time rises falls low "
    "last_value last_change run longest_run long_flat straight roughness "
    "observed expected lower upper z",
    "readings rows counter falling fractional negative head stored period best flagged "
    "accepted overdue",
    first=("<f8", (_FIRST_ROWS, 3)),
    extremes=("<f8", (2, 2)),
    incident=record(
        "size recovery moved peak habit", "open muted age calm faults since kind stuck abrupt"
    ),
    models=(_MODEL, 5),
    forecast=record("last change smooth expected aa ab bb ay by", "count", error=_TAIL),
    shape=_TAIL,
    noise=_TAIL,
    relation=_TAIL,
    open_bins=(record("total low high instead", "place number count suspect"), 2),
    history=("<f4", 1536),
    distance=("<f4", 1536),
    mismatch=("<f4", 1536),
    bins=(_BIN, 912),
)
_SERIES = record("time earlier step gap score alerts", "rows timed firing calm")
_LAYOUT = {"series": _SERIES, "channels": _CHANNEL, "moments": np.dtype("<f8")}


def read(memory: np.ndarray, channels: int) -> Records:
    """The records ``time``, ``series``, ``channels`` and ``moments``, with named fields."""
    related = min(channels, _MOST_RELATED)
    shapes = {"series": (1,), "channels": (channels,), "moments": (2, related, related)}
    records = unpack(memory, _LAYOUT, shapes)
    busiest = records["channels"][records["channels"]["readings"].argmax()]
    return records | {"time": _time(records["series"][0], busiest)}


def _time(series: Any, channel: Any) -> np.ndarray:
    """Format 1 kept no leaps, so a state that a wrong time has blinded is told by its rows' count.

    A channel holds its first times. If the rows since then cannot have reached the newest time,
    and a long gap was seen of late, the difference is taken as a leap.
    """
    times = np.zeros(1, TIME)
    time, taken = times[0], int(series["timed"])
    newest, step, gap = float(series["time"]), float(series["step"]), float(series["gap"])
    time["rows"], time["taken"], time["paced"] = series["rows"], taken, max(taken - 1, 0)
    time["newest"], time["step"], time["gap"] = newest, step, gap
    time["elapsed"] = step * max(taken - 1, 0)
    readings = int(channel["readings"])
    held = channel["first"][: min(max(readings, 0), _FIRST_ROWS), 1].tolist() or [newest]
    time["first"] = min(held) - step * (taken - readings)
    leaps = [(a, b) for a, b in pairwise(held) if b - a > 100 * step]
    if taken > 1:
        leaps.append((float(series["earlier"]), newest))
    if gap > 1.5 * step:
        reached = held[-1] + 0.98 * step * (readings - len(held))
        if newest - reached > max(20 * gap, 0.05 * time["elapsed"]):
            leaps.append((reached, newest))
    if 1 < taken <= 3 and len(held) > 1:
        time["leaps"][-1] = held[0], held[1], 0.0, 0.0, 1  # The step may be that of a leap.
    long = [(before, after) for before, after in leaps if after - before > LEAP_STEPS * step]
    for place, (before, after) in enumerate(long[-4:]):
        time["leaps"][place] = before, after, step, gap, taken
    return times
