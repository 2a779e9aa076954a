"""The curves that ``multiscale_knn`` mixes, kept apart for a reader that mixes them anew."""

from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from tsad.scoring.contrast import ScaleMixer, contrast
from tsad.types import FloatArray

_VIEWS = ("statistics", "outline", "shape")
_RANGES = {"short": (0, 48), "middle": (48, 192), "long": (192, np.inf)}  # Rows per window.

PARTS = tuple(f"{view} {kind}" for kind in (*_RANGES, "trained") for view in _VIEWS)
"""A "trained" curve compares windows of all lengths with the rows believed normal."""

_View = tuple[ScaleMixer, FloatArray]


class Parts:
    """The highest contrast over the channels, for each view and range of window lengths."""

    def __init__(self, windows: list[int], wanted: bool) -> None:
        self.windows, self.wanted = np.array(windows), wanted
        self.curves: dict[str, FloatArray] = {}

    def noting(self, views: Iterable[_View]) -> Iterator[_View]:
        """Pass on one channel's views: those against all windows, then any against normal ones."""
        return map(self._noted, count(), views) if self.wanted else iter(views)

    def _noted(self, at: int, view: _View) -> _View:
        contrasts = contrast(view[1], view[0].typical)
        windows = self.windows[: len(contrasts)]
        ranges = _RANGES if at < len(_VIEWS) else {"trained": (0, np.inf)}
        for kind, (shortest, longest) in ranges.items():
            if (within := (windows >= shortest) & (windows < longest)).any():
                name, curve = f"{_VIEWS[at % len(_VIEWS)]} {kind}", contrasts[within].mean(axis=0)
                self.curves[name] = np.maximum(self.curves.get(name, curve), curve)
        return view
