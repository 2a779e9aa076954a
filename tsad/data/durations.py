"""Durations as people and Prometheus write them."""

import re

_UNITS = {
    "ms": 1e-3,
    "s|secs?|seconds?": 1,
    "m|mins?|minutes?": 60,
    "h|hrs?|hours?": 3600,
    "d|days?": 86_400,
    "w|weeks?": 604_800,
    "y|years?": 31_536_000,
}
_TERM = rf"(\d+(?:\.\d+)?) *({'|'.join(_UNITS)})(?![a-z]) *"
_LONGEST = 80


def read_duration(text: str) -> float | None:
    """The seconds in such as ``90s``, ``1h30m`` or ``2 days``, or None if it is no duration."""
    if "M" in re.findall(r"[A-Za-z]+", text):  # It could mean minutes or months.
        return None
    text = text.strip().lower()
    if len(text) > _LONGEST or not re.fullmatch(f"(?:{_TERM})+", text):
        return None
    return sum(
        float(number) * next(s for names, s in _UNITS.items() if re.fullmatch(names, unit))
        for number, unit in re.findall(_TERM, text)
    )
