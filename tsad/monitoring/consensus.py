"""Whether a series' channels together are enough for an alert."""

import math
from typing import Any

from tsad.kernels.compiler import kernel

_ALERT_ROWS = 3000  # The memory of earlier alerts.
_FREE_ALERTS = 1.0
_PER_ALERT = 0.15  # Channels' worth of evidence, for each doubling of the channels.
_QUIET_ROWS = 24


@kernel()
def decide(series: Any, channels: Any, limit: float) -> tuple[bool, bool]:
    """Whether the series is firing, and whether this row is flagged.

    One channel is enough, unless a series of many has often alerted of late. It then takes more
    channels, or a larger departure.
    """
    evidence, unsettled = 0.0, False
    for index in range(len(channels)):
        channel = channels[index]
        if channel.incident.open and not channel.incident.muted:
            unsettled = True
            if channel.flagged:
                evidence += 1 + math.log(max(channel.z / limit, 1.0))
    series.alerts *= 1 - 1 / _ALERT_ROWS
    earlier = max(series.alerts - series.firing - _FREE_ALERTS, 0.0)
    needed = 1 + _PER_ALERT * math.log2(len(channels)) * earlier
    if needed == 1:
        firing, flagged = unsettled, evidence > 0
    else:
        flagged = evidence >= needed
        series.calm = 0 if flagged else series.calm + 1
        firing = unsettled and series.calm < _QUIET_ROWS if series.firing else flagged
    series.alerts += firing and not series.firing
    return firing, flagged
