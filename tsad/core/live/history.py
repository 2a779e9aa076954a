"""A channel's values on an even grid of time, which reaches back farther than its recent rows."""

from typing import Any

import numpy as np

from tsad.core.live.state import HISTORY, PAST
from tsad.types import FloatArray

_NEW_SLOT = 1.5  # A step that changes by this factor starts the grid afresh.


def extend(channel: Any, ticks: FloatArray, values: FloatArray, slot: float) -> None:
    """Enter recent values, oldest first, each in the slot that it is the first of.

    Rows that are far ahead of most of the last ones wait, since their clock may be wrong.
    """
    known = ~np.isnan(values)
    ticks, values = ticks[known], values[known]
    if not 1 / _NEW_SLOT < channel["history_slot"] / slot < _NEW_SLOT:
        channel["history_slot"], channel["history_rows"] = slot, 0
    slot, kept = float(channel["history_slot"]), int(channel["history_rows"])
    latest = np.sort(ticks[-2 * PAST :])
    middle = len(latest) // 2
    trusted = latest[middle] + 4 * (latest[middle] - latest[0]) + PAST * slot
    newest = float(latest[latest <= trusted][-1])
    ahead = int(np.floor((newest - channel["history_end"]) / slot + 1e-6)) if kept else HISTORY
    if not -PAST < ahead < HISTORY:
        channel["history_origin"], channel["history_end"] = np.median(values), newest
        kept = ahead = 0
    ahead = max(ahead, 0)
    end = channel["history_end"] = channel["history_end"] + ahead * slot
    grid = np.full(HISTORY + ahead, np.nan, dtype=np.float32)
    grid[HISTORY - kept : HISTORY] = channel["history"][:kept]
    grid = grid[ahead:]
    places = HISTORY - 1 + (ticks - end) / slot
    nearest = np.rint(places)
    # Where several rows share a slot, the one nearest to its time is entered last.
    order = np.argsort(-np.abs(places - nearest), kind="stable")
    order = order[(nearest[order] >= 0) & (nearest[order] < HISTORY)]
    grid[nearest[order].astype(int)] = (values[order] - channel["history_origin"]).clip(-1e37, 1e37)
    grid = grid[np.argmax(~np.isnan(grid)) :]
    channel["history"][: len(grid)], channel["history_rows"] = grid, len(grid)


def entries(channel: Any) -> tuple[FloatArray, FloatArray]:
    """The times and the values of the slots that have one."""
    grid = channel["history"][: channel["history_rows"]]
    filled = np.flatnonzero(~np.isnan(grid))
    ticks = channel["history_end"] - (len(grid) - 1 - filled) * channel["history_slot"]
    return ticks, grid[filled].astype(float) + channel["history_origin"]
