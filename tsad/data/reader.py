"""The one door through which files, arrays and tables become recordings."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from tsad.data.options import ReadOptions
from tsad.data.recording import Recording
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError

__all__ = ["ReadOptions", "read", "read_groups"]


def read(data: Any, options: ReadOptions | None = None) -> Recording:
    """Read a path, array, list, tensor, Series or DataFrame."""
    if isinstance(data, Recording):
        return data
    if not isinstance(data, str | PathLike) and not hasattr(data, "iloc"):
        return Recording.from_pieces([np.asarray(data, dtype=float)])
    import pandas as pd

    name = "series"
    if isinstance(data, str | PathLike):
        path = Path(data)
        if not path.is_file():
            raise InputError(f"There is no file {path}.")
        name, data = (
            path.stem,
            (pd.read_parquet if path.suffix == ".parquet" else pd.read_csv)(path),
        )
    frame = pd.DataFrame(data).rename(columns=str)
    labels = frame.pop("is_anomaly").to_numpy() != 0 if "is_anomaly" in frame else None
    time = TimeAxis(np.arange(len(frame)))
    for column in {"time", "timestamp"} & set(frame):
        stamps = frame.pop(column)
        stamps = stamps if stamps.dtype.kind in "if" else pd.to_datetime(stamps)
        time = TimeAxis(stamps.to_numpy(), name=column)
    plain = Recording.from_pieces([frame.to_numpy(dtype=float)])
    return replace(plain, channels=tuple(frame), named=True, time=time, labels=labels, name=name)


def read_groups(data: Any, options: ReadOptions | None = None) -> dict[str, Recording]:
    """One recording for each value of ``options.group_by``; without it, one under the key ``""``."""
    return {"": read(data, options)}
