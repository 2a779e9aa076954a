"""The layout of a monitor's state: its times, and all that the live core knows.

A saved state is restored by the names of its fields, so a field may be added if zero is a fit start
for it. A field that changes its meaning or its length needs a new ``FORMAT`` and a migration.
"""

from tsad.core.live import state as live
from tsad.kernels.records import Records
from tsad.monitoring.timekeeping import TIME

FORMAT = 2

LAYOUT = {"time": TIME, **live.LAYOUT}


def shapes(channels: int) -> dict[str, list[int]]:
    """The shape of each array of ``LAYOUT``, for a series of this many channels."""
    return {"time": [1], **live.shapes(channels)}


def carry_over(old: Records, new: Records, places: dict[int, int]) -> None:
    """Keep what was learned when the channels change. ``places`` maps old places to new ones.

    The joint model is of other channels now, and starts again at the next fit.
    """
    for name in ("time", "series", "incident"):
        new[name][:] = old[name]
    new["channels"][list(places.values())] = old["channels"][list(places)]
    for name in ("joint_at", "joint_rows", "lags", "tests"):
        new["series"][name] = 0
