"""The one door through which files, arrays and tables become recordings."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tsad.data.recording import Recording


@dataclass(frozen=True)
class ReadOptions:
    """What the user has settled about a file. Everything left out is inferred."""

    columns: tuple[str, ...] | None = None
    time_column: str | None = None
    label_column: str | None = None


def read(data: Any, options: ReadOptions | None = None) -> Recording:
    """Read an array shaped ``(time,)`` or ``(time, channels)``."""
    if isinstance(data, Recording):
        return data
    return Recording.from_pieces([np.asarray(data, dtype=float)])
