"""The one door through which files, arrays and tables become recordings."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tsad.data.recording import Recording
from tsad.data.resampling import regularise
from tsad.data.timeaxis import TimeAxis
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.options import ReadOptions

__all__ = ["ReadOptions", "column_names", "read", "read_groups"]

_FEWEST_ROWS = 16


def read(data: Any, options: ReadOptions | None = None, expected: Sequence[str] = ()) -> Recording:
    """Read a path, ``"-"``, an open file, an array, a list, a tensor, a Series or a DataFrame.

    ``expected`` names a model's channels, so that none is taken for a time or a label column.
    """
    if isinstance(data, Recording):
        return data
    options = options or ReadOptions()
    if options.group_by is not None:
        raise InputError(
            "group_by gives several series; use tsad detect, or split the table first."
        )
    data = as_array(data)
    if isinstance(data, np.ndarray) and options == ReadOptions() and _is_plain(data):
        values = data.reshape(len(data), -1).astype(float, order="C")
        channels = tuple(f"ch{index}" for index in range(values.shape[1]))
        recording = regularise(values, channels, TimeAxis(np.arange(len(values))))
        return recording if expected else _checked_orientation(recording, data)
    return read_groups(data, options, expected)[""]


def read_groups(
    data: Any, options: ReadOptions | None = None, expected: Sequence[str] = ()
) -> dict[str, Recording]:
    """One recording for each value of ``options.group_by``, or else one under the key ``""``."""
    import pyarrow as pa

    from tsad.io.series import read_series

    found = read_series(as_array(data), options or ReadOptions(), expected)[1]
    recordings = {key: series.recording for key, series in found.items()}
    pa.default_memory_pool().release_unused()
    if "" in recordings and not expected:
        recordings[""] = _checked_orientation(recordings[""], data)
    return recordings


def _checked_orientation(recording: Recording, data: Any) -> Recording:
    """Unnamed channels that outnumber the rows were most likely given as ``(channels, time)``."""
    rows, channels = len(recording), len(recording.channels)
    if recording.named or recording.time.name or channels < max(2 * rows, _FEWEST_ROWS):
        return recording
    doubt = (
        f"The data is shaped ({rows}, {channels}), which is {rows} time steps of {channels} "
        "channels; if time runs along the second axis, transpose it."
    )
    if rows < _FEWEST_ROWS:
        raise InputError(doubt)
    if isinstance(data, np.ndarray):  # A caller in Python may never look at the notes.
        warnings.warn(doubt, stacklevel=4)
    return replace(recording, repairs=(*recording.repairs, doubt))


def column_names(data: Any, options: ReadOptions | None = None) -> list[str]:
    """The name of every column, also of a table whose columns or stamps would be refused."""
    from tsad.io.formats.dispatch import open_table

    return open_table(as_array(data), options or ReadOptions()).names


def as_array(data: Any) -> Any:
    """Tensors, masked arrays and sequences of plain numbers as arrays; anything else as it is."""
    if hasattr(data, "detach") and hasattr(data, "cpu"):
        return data.detach().cpu().double().numpy()
    if isinstance(data, np.ma.MaskedArray) and data.dtype.kind in "biuf":
        return np.ma.filled(data.astype(float), np.nan)
    foreign = hasattr(data, "__array__") and not hasattr(data, "__arrow_c_stream__")
    if isinstance(data, list | tuple | range) or (foreign and not hasattr(data, "iloc")):
        try:
            array = np.asarray(data)
        except (ValueError, TypeError):
            return data
        return array if foreign or array.dtype.kind in "biufc" else data
    return data


def _is_plain(array: np.ndarray) -> bool:
    """Whether an array needs none of a table's machinery, whose import takes a while."""
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2) or not array.size:
        return False
    limits.check_shape(*array.shape)
    return bool(float(array.min()) > -1e300 and float(array.max()) < 1e300)
