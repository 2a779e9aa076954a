"""The compiled loop that takes a series through its rows."""

import math
from typing import Any

from tsad.core.live.evidence import observe
from tsad.core.live.incidents import decide
from tsad.kernels.compiler import kernel
from tsad.monitoring import timekeeping

THRESHOLD = 5.0
"""The score that raises an alert. A score is this many times the root of the core's."""


@kernel()
def advance(
    times_state: Any,
    series_state: Any,
    channels: Any,
    incident_state: Any,
    forecast: Any,
    work: Any,
    numbers: Any,
    table: Any,
    values: Any,
    times: Any,
    scores: Any,
    flags: Any,
    start: int,
    sensitivity: float,
    least_odds: float,
    sign: int,
    recount: bool,
    local: bool,
) -> tuple[int, bool]:
    """Score the rows from ``start``, and stop after one that fires, resolves or makes a fit due.

    Returns the next row, and whether a fit is due. ``times`` holds each row's instant and its wall
    clock in seconds. A row that is late or repeated gets the score -1, and with ``recount`` no
    number. The instants of the other rows may still go back, after a wrong clock.
    """
    time, series, incident, policy = times_state[0], series_state[0], incident_state[0], numbers[0]
    for row in range(start, len(values)):
        scores[row], flags[row] = -1.0, False
        instant, clock = times[row, 0], times[row, 1]
        in_order = timekeeping.take(time, instant, local)
        time.rows += in_order or not recount
        if not in_order:
            continue
        series.dated, series.step = not math.isnan(clock), time.step
        tick, firing = clock if series.dated else instant, incident.firing
        due = observe(series, channels, forecast, work, values[row], tick, sign, policy)
        if firing and _has_gone(channels, values[row]):
            incident.calm = 0  # The others' calm says nothing of the channel at fault.
        if series.judged:
            threshold = 1 / sensitivity if series.warm else math.inf
            flags[row] = decide(incident, series.curves, table, threshold, least_odds, policy)
        scores[row] = THRESHOLD * math.sqrt(incident.score) * (series.warm > 0)
        series.score = scores[row]
        if due or firing != incident.firing:
            return row + 1, due
    return len(values), False


@kernel()
def _has_gone(channels: Any, row: Any) -> bool:
    gone = False
    for at in range(len(channels)):
        gone |= channels[at].leading > 0 and math.isnan(row[at])
    return gone
