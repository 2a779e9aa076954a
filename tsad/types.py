"""Array aliases, and the mark that lets a dataclass travel in a model file or run folder."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.floating]
IntArray = NDArray[np.integer]
BoolArray = NDArray[np.bool_]

Segments = list[FloatArray]
"""Unbroken stretches of one series, each ``(time, channels)``. No window spans two of them."""

Span = tuple[int, int]
"""Rows ``start`` to ``stop``, with ``stop`` excluded."""

STORABLE: dict[str, type] = {}

LEGACY = "legacy."
"""Begins the stored name of a record of ``tsad.legacy``, which leaves its plain name free."""

_Class = TypeVar("_Class", bound=type)


def storable(cls: _Class) -> _Class:
    """Allow a dataclass in saved files. Its name and its fields become part of the file format."""
    if STORABLE.setdefault(stored_name(cls), cls).__module__ != cls.__module__:
        raise TypeError(f"Two storable classes are named {cls.__name__}.")
    return cls


def stored_name(cls: type) -> str:
    """The name by which files know a storable class."""
    return (LEGACY if cls.__module__.startswith(f"tsad.{LEGACY}") else "") + cls.__name__
