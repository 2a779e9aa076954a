"""Tables from NumPy, Arrow and pandas."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tsad.data import names
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.table import Declared, Table, column_of, simplified

_TEXTS = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def from_arrays(data: dict[Any, Any]) -> Table:
    arrays = [np.asarray(cells) for cells in data.values()]
    if len({array.shape for array in arrays}) > 1 or arrays[0].ndim != 1:
        raise InputError("The columns of the data must be flat, and equal in length.")
    return Table(list(map(from_numpy, arrays)), list(map(names.tidy, data)))


def from_array(array: np.ndarray) -> Table:
    if array.dtype.names and array.ndim == 1:
        columns = [from_numpy(array[name]) for name in array.dtype.names]
        return Table(columns, list(map(names.tidy, array.dtype.names)))
    if array.ndim not in (1, 2):
        raise InputError(f"The data must be shaped (time,) or (time, channels), not {array.shape}.")
    array = array[:, None] if array.ndim == 1 else array
    limits.check_shape(*array.shape)
    return Table(list(map(from_numpy, array.T)), bare=array.dtype.kind in "biuf")


def from_numpy(cells: np.ndarray) -> pa.Array:
    if cells.dtype.kind == "c":
        raise InputError("The data holds complex numbers; give their size or their real part.")
    if cells.dtype.kind in "Mm" and np.datetime_data(cells.dtype)[0] not in ("ms", "us", "ns"):
        cells = cells.astype(f"{cells.dtype.kind}8[s]")
    if cells.dtype.kind == "S":
        cells = np.char.decode(cells, errors="replace")
    if cells.dtype.kind not in "biufMm":
        return column_of(cells.tolist())
    odd = cells.dtype.kind == "f" and cells.itemsize not in (4, 8)
    return pa.array(cells.astype(float if odd else cells.dtype.newbyteorder("=")))


def from_arrow(table: pa.Table) -> Table:
    declared = Declared(metadata=table.schema.metadata)
    while any(map(pa.types.is_struct, table.schema.types)):
        table = table.flatten()
    limits.check_shape(*table.shape)
    coded = (column for column in table.columns if pa.types.is_dictionary(column.type))
    limits.check_size(sum(unpacked_size(chunk) for column in coded for chunk in column.chunks))
    columns = [_without_periods(column) for column in table.columns]
    return Table(columns, list(map(names.tidy, table.column_names)), declared=declared)


def unpacked_size(cells: pa.Array) -> int:
    """The bytes that an array takes once each text of its dictionaries is spelled out."""
    if pa.types.is_struct(cells.type):
        return sum(map(unpacked_size, cells.flatten()))
    if isinstance(cells, pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray):
        return unpacked_size(cells.values)
    if pa.types.is_dictionary(cells.type) and cells.type.value_type in _TEXTS:
        return pc.sum(pc.binary_length(cells.dictionary).take(cells.indices)).as_py() or 0
    return cells.nbytes


def _without_periods(column: pa.ChunkedArray) -> pa.Array:
    if getattr(column.type, "extension_name", "") == "pandas.period":
        return _from_series(column.to_pandas())
    return simplified(column)


def from_pandas(data: Any) -> Table:
    frame = data.to_frame() if data.ndim == 1 else data
    limits.check_shape(*frame.shape)
    unnamed = list(frame.columns) == list(range(frame.shape[1]))
    header = [names.tidy(" ".join(map(str, np.atleast_1d(name)))) for name in frame.columns]
    table = Table([_from_series(series) for _, series in frame.items()], header)
    numeric = all(dtype.kind in "biuf" for dtype in frame.dtypes)
    counts_rows = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    if counts_rows and not (frame.index > 10**8).any():
        bare = data.ndim == 1 or (unnamed and numeric)
        return replace(table, header=None if unnamed else header, bare=bare)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    titles = ["" if level.name is None else names.tidy(level.name) for level in levels]
    columns = [_from_series(level.to_series()) for level in levels]
    return Table(columns + table.columns, titles + header)


def _from_series(series: Any) -> pa.Array:
    if str(series.dtype).startswith("period"):
        # Periods count from 1970, and reach years that pandas 2 cannot give a stamp.
        unit = next((u for u in ("ms", "us", "ns") if series.dtype.name.endswith(f"{u}]")), "s")
        return pa.array(series.array.asfreq(unit, how="start").asi8.view(f"M8[{unit}]"))
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return from_numpy(series.to_numpy())
    if not isinstance(series.dtype, np.dtype):
        try:
            return simplified(pa.array(series))
        except (pa.ArrowException, TypeError):
            pass
    return column_of(series.astype(object).where(series.notna(), None).tolist())
