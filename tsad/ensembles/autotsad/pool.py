"""The base detectors and their starting settings."""

from collections.abc import Iterable
from typing import Any

from tsad.detectors.base import Detector
from tsad.detectors.registry import create, detector_class
from tsad.detectors.settings import Window, declared_settings
from tsad.detectors.windowed import choose_window
from tsad.errors import InputError
from tsad.kernels.period import estimate_period
from tsad.types import Segments

BASE_METHODS = (
    "stomp",
    "kmeans",
    "sub_lof",
    "dwt_mlead",
    "sub_knn",
    "torsk",
    "grammarviz",
    "sub_iforest",
)

QUICK: dict[str, dict[str, Any]] = {
    "sub_knn": {"max_windows": 2048},
    "sub_lof": {"max_windows": 2048},
    "sub_iforest": {"trees": 50},
}

_EVERY_WINDOW = 2**31
EXACT: dict[str, dict[str, Any]] = {
    "stomp": {"max_rows": None, "exclusion": 0.25},
    "kmeans": {"max_windows": _EVERY_WINDOW, "plus_plus": True},
    "sub_knn": {"max_windows": _EVERY_WINDOW},
    "sub_lof": {"max_windows": _EVERY_WINDOW},
    "sub_iforest": {
        "max_windows": _EVERY_WINDOW,
        "trees": 500,
        "sample_share": 1.0,
        "bootstrap": True,
    },
    "grammarviz": {"max_matches": None},
    "torsk": {"readout": "sliding", "transient": 20},
}

WEAK: dict[str, dict[str, Any]] = {
    "stomp": {"window": 10},
    "kmeans": {"window": 10, "clusters": 2},
    "sub_knn": {"window": 10, "k": 1, "p": 1},
    "sub_lof": {"window": 10, "k": 1, "p": 1},
    "sub_iforest": {"window": 10, "trees": 10, "sample_share": 0.01, "feature_share": 0.01},
    "grammarviz": {"window": 10, "letters": 2, "alphabet": 3},
    "dwt_mlead": {"start_level": 1},
}
"""The reference implementation's second set of defaults."""

_SHORTEST_WINDOW = 100
_LONGEST_WINDOW = 600


def period_and_window(segments: Segments, window: Window = "auto") -> tuple[int | None, int]:
    """The period, and a window of whole periods as far as the limits allow.

    A period counts only if the longest window holds at least half of it.
    """
    longest = max(segments, key=len)
    period = estimate_period(longest)
    period = period if period and period <= 2 * _LONGEST_WINDOW else None
    if window != "auto":
        return period, choose_window(window, segments)
    wanted = period * -(-_SHORTEST_WINDOW // period) if period else _SHORTEST_WINDOW
    room = min(_LONGEST_WINDOW, len(longest) // 2, sum(map(len, segments)) // 8)
    return period, max(3, min(wanted, room))


def make_pool(
    methods: Iterable[str], window: int, seed: int, preset: dict[str, dict[str, Any]] = QUICK
) -> dict[str, Detector]:
    """An unfitted detector per method. Each that has a window gets this one."""
    pool = {}
    for method in methods:
        windowed = "window" in declared_settings(detector_class(method))
        settings = ({"window": window} if windowed else {}) | preset.get(method, {})
        pool[method] = create(method, seed=seed, **settings)
    if not pool:
        raise InputError("Name at least one member.")
    return pool


def fresh_copy(detector: Detector, **changes: Any) -> Detector:
    """An unfitted detector with the same settings, but for the changes."""
    return type(detector)(**detector.settings | changes)
