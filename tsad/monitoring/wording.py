"""The alerts for an incident's beginning and end, from a monitor's records."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsad.core.curves import CURVES
from tsad.core.policy import Policy
from tsad.data.read_log import count, listing
from tsad.events.kinds import kind_so_far
from tsad.events.sentences import describe, time_of_season
from tsad.kernels.records import Records
from tsad.monitoring import alerts
from tsad.monitoring.alerts import Alert
from tsad.monitoring.rows import wall_clock

_MOST_NAMED = 64


@dataclass(frozen=True, eq=False)
class View:
    """A monitor just after a row."""

    name: str
    channels: tuple[str, ...]
    records: Records
    policy: Policy

    @property
    def row(self) -> int:
        return int(self.records["time"]["rows"][0]) - 1

    def confidence(self, learned: float = 0.0) -> float:
        """That of the incident so far, with the log odds that verdicts have ``learned``."""
        return math.exp(-np.logaddexp(0, -self.records["incident"]["log_odds"][0] - learned))

    def subject(self, at: int) -> str:
        return "the rise of " * bool(self.records["channels"]["counter"][at]) + self.channels[at]


def beginning(view: View, when: Any, clock: float, direction: str | None, learned: float) -> Alert:
    """It names the channels that have half of the first one's blame or more."""
    series, blame = view.records["series"][0], view.records["channels"]["blame"]
    order = [at for at in np.argsort(-blame, kind="stable") if 2 * blame[at] >= blame.max()]
    lead = view.records["channels"][order[0]]
    channels = [view.channels[at] for at in order[:_MOST_NAMED]]
    observed, expected = float(lead["observed"]), float(lead["expected"])
    outside, point = not lead["lower"] <= observed <= lead["upper"], lead["tests"][0]
    sudden = lead["fault"]["age"] <= 1 and abs(lead["z"]) > point["limit"][int(lead["z"] > 0)]
    curves = dict(zip(CURVES, series["curves"].tolist(), strict=False))
    kind = kind_so_far(curves, view.policy.weights.least_surprise, outside and sudden)
    if not direction:
        direction = ("up" if observed > expected else "down") * (
            outside or kind in ("spike", "level")
        )
    seasons = tuple(name for name in ("daily", "weekly") if lead[name])
    season = time_of_season(wall_clock(clock), seasons, series["step"]) if seasons else None
    message = describe(
        view.subject(order[0]), observed, expected, season, kind=kind, direction=direction
    )
    return alerts.firing(
        view.name,
        when,
        view.row,
        float(series["score"]),
        kind,
        channels=channels,
        direction=direction,
        observed=observed,
        expected=expected,
        message=message + (f"; also {listing(channels[1:])}" if channels[1:] else ""),
        confidence=view.confidence(learned),
    )


def ending(
    alert: Alert, view: View, when: Any, instant: float, clock: float, began: tuple[float, int]
) -> Alert:
    """``began`` is the instant and the row of the firing alert."""
    if (name := alert["channels"][0]) not in view.channels:
        return alerts.resolved(alert, when, view.row, f"{name} is gone, and is no longer watched")
    lead = view.records["channels"][at := view.channels.index(name)]
    lasted = count(view.row - began[1], "row")
    if not math.isnan(clock) and instant > began[0]:
        lasted = alerts.duration(instant - began[0])
    outcome = "is taken as the new normal" if lead["accepted"] else "is back to normal"
    return alerts.resolved(
        alert,
        when,
        view.row,
        f"{view.subject(at)} {outcome} after {lasted}",
        score=round(float(view.records["series"]["score"][0]), 3),
        observed=lead["observed"],
        expected=lead["expected"],
    )
