"""An event or an alert in one plain sentence."""

import math
from datetime import datetime
from typing import Any

import numpy as np

from tsad.data.read_log import count, listing
from tsad.data.recording import Recording
from tsad.events.departure import Departure
from tsad.events.extraction import Event

_UNITS = (("year", 365 * 86_400), ("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1))
_DAY = 86_400
_PEAKS = {"up": "peaking at", "down": "with a low of", "": "at"}
_WITHOUT_DIRECTION = {
    "flat": "stuck at {observed}",
    "variance": "swinging more or less than usual",
    "relation": "out of step with the other channels",
    "silence": "not reporting",
}


def describe(
    channel: str,
    observed: float,
    expected: float,
    when: Any = None,
    duration: Any = None,
    kind: str = "level",
    unit: str = "",
    *,
    direction: str | None = None,
) -> str:
    """Such as "orders 61% below the usual 340 for Wednesday 11:00, for 6 hours".

    ``when`` is a wall-clock time or ready text, and ``duration`` is seconds or ready text. An
    empty ``direction`` says that the values went neither up nor down as a whole.
    """
    if direction == "" or kind == "silence" or not math.isfinite(observed - expected):
        pattern = _WITHOUT_DIRECTION.get(kind, "in an unusual pattern")
        text = f"{channel} {pattern.format(observed=_amount(observed, unit))}"
    else:
        text = f"{channel} {_comparison(observed, expected, unit)}"
        if isinstance(when, np.datetime64 | datetime):
            when = _wall_clock(when).strftime("%A %H:%M")
        text += f" for {when}" if when else ""
    if duration is None:
        return text
    return f"{text}, for {duration if isinstance(duration, str) else _length(duration)}"


def describe_event(recording: Recording, event: Event) -> str:
    """Such as "load 3.2 times the usual 40 for 11:00, for 2 hours, peaking at 215"."""
    found, time, channel = event.departure, recording.time, event.channels[0]
    unit = recording.inferred.get("units", {}).get(channel, "")
    rows = event.span[1] - event.span[0]
    when, duration = None, count(rows, "row")
    if time.is_datetime and (step := time.step) > 0:
        stamps = time.take(np.array([event.oldest_row, event.newest_row]))
        took = float(stamps.elapsed()[1])
        duration = count(rows, "month") if 28 <= step / _DAY <= 31 else _length(took + step)
        share = (found.row - event.span[0]) / max(rows - 1, 1)
        at = stamps.values[0] + np.timedelta64(round(share * took / step) * round(step), "s")
        when = time_of_season(_wall_clock(at), found.seasons, step)
    if found.since is not None:
        rise, usual = (
            _amount(value - found.since, unit) for value in (found.observed, found.expected)
        )
        text = f"{channel} rose by {rise} in {duration}, against the usual {usual}"
    else:
        values = found.observed, found.expected
        text = describe(
            channel, *values, when, duration, event.kind, unit, direction=found.direction
        )
        text += _peak(found, text, unit)
    others = list(event.channels[1:])
    return f"{text}; also {listing(others)}" if others else text


def describe_impact(recording: Recording, event: Event) -> str:
    """Such as "-1,250 kWh"."""
    impact, units = event.departure.impact, recording.inferred.get("units", {})
    return "+" * (impact > 0) + _amount(impact, units.get(event.channels[0], ""))


def time_of_season(at: datetime, seasons: tuple[str, ...], step: float) -> str:
    """Such as "Wednesday 11:00", with only the parts that the expected value depends on."""
    weekday = "%A" if "weekly" in seasons else ""
    hour = "%H:%M" if "daily" in seasons and step < _DAY else ""
    month = "%B" if "yearly" in seasons else ""
    return at.strftime(" in ".join(filter(None, (f"{weekday} {hour}".strip(), month))))


def _peak(found: Departure, said: str, unit: str) -> str:
    """A clause with the farthest value, or the range of both ways, unless that was ``said``."""
    if not math.isfinite(found.highest):
        return ""
    low, high = (
        _amounts(value, found.expected, unit)[0] for value in (found.lowest, found.highest)
    )
    if not found.direction and low != high:
        return f", between {low} and {high}"
    words, peak = _PEAKS[found.direction], low if found.direction == "down" else high
    return "" if f" at {peak}," in said else f", {words} {peak}"


def _comparison(observed: float, expected: float, unit: str) -> str:
    side, usual = "above" if observed > expected else "below", _amount(expected, unit)
    ratio = observed / expected if expected > 0 else -1.0
    if 0.01 <= abs(ratio - 1) < 0.995:
        return f"{abs(ratio - 1):.0%} {side} the usual {usual}"
    if 1.995 <= ratio < 100:
        return f"{ratio:.{1 if ratio < 10 else 0}f} times the usual {usual}"
    value, usual = _amounts(observed, expected, unit)
    return f"at {value}, {side} the usual {usual}"


def _amounts(one: float, other: float, unit: str) -> tuple[str, str]:
    """Two values, with as many digits as it takes to tell them apart."""
    digits = 3
    while one != other and digits < 15 and _amount(one, "", digits) == _amount(other, "", digits):
        digits += 1
    return _amount(one, unit, digits), _amount(other, unit, digits)


def _amount(value: float, unit: str, digits: int = 3) -> str:
    whole = 10 ** (digits - 1) <= abs(value) < 1e15
    text = f"{value:,.0f}" if whole else f"{value + 0.0:.{digits}g}"
    return f"{text}{'' if unit in ('', '%') else ' '}{unit}"


def _length(seconds: float) -> str:
    for name, size in _UNITS:
        number = float(seconds) / size
        if number >= 2 or abs(number - 1) < 0.003:
            shown = round(number, 1 if number < 10 else 0)
            return count(int(shown), name) if shown == int(shown) else f"{shown} {name}s"
    return f"{seconds:.3g} seconds"


def _wall_clock(when: np.datetime64 | datetime) -> datetime:
    return when if isinstance(when, datetime) else when.astype("datetime64[s]").item()
