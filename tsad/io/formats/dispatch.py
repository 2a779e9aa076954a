"""Telling a file's format from its content, and making a table of it or of data in memory."""

import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from os import PathLike
from typing import Any

import numpy as np
import pyarrow as pa

from tsad.data import names
from tsad.data.read_log import ReadLog
from tsad.errors import InputError
from tsad.io import decoding, limits
from tsad.io.formats.delimited import read_delimited
from tsad.io.formats.json_records import looks_like_json, read_json, table_of
from tsad.io.options import ReadOptions
from tsad.io.source import plain_name, read_bytes, title_of
from tsad.io.table import Table, column_of, simplified

_BINARY_SUFFIXES = {".parquet": "Parquet", ".feather": "Feather", ".npy": "NumPy"}


def is_source(data: Any) -> bool:
    return isinstance(data, str | PathLike) or hasattr(data, "read")


def open_table(data: Any, options: ReadOptions) -> Table:
    """The cells of a file, a DataFrame, a Series, an Arrow table, records or an array."""
    notes = ReadLog()
    if is_source(data):
        return _from_file(data, options, notes)
    if hasattr(data, "iloc"):
        return _from_pandas(data, notes)
    if isinstance(data, pa.Array | pa.ChunkedArray):
        return Table([simplified(data)], bare=True)
    if hasattr(data, "__arrow_c_stream__"):
        return _from_arrow(pa.table(data.to_frame() if hasattr(data, "to_frame") else data), notes)
    if isinstance(data, dict):
        return _from_mapping(data, notes)
    if isinstance(data, list | tuple):
        return table_of([row.tolist() if hasattr(row, "tolist") else row for row in data], notes)
    if isinstance(data, np.ndarray):
        return _from_array(data, notes)
    if isinstance(data, Sequence | Iterator) and not isinstance(data, bytes):
        return open_table(list(islice(data, limits.MOST_ROWS + 1)), options)
    raise InputError(f"Cannot read a {type(data).__name__}; give a path, an array or a DataFrame.")


def _from_file(source: Any, options: ReadOptions, notes: ReadLog) -> Table:
    content, title = read_bytes(source), title_of(source)
    suffix = plain_name(source).suffix.lower()
    if not content or content.isspace():
        raise InputError(f"{title} is empty.")
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from tsad.io.formats.workbook import read_workbook

        notes.inferred["format"] = "workbook"
        return read_workbook(content, title, options, notes)
    for magic, kind, read in (
        (b"PAR1\x15", "Parquet", _read_parquet),
        (b"ARROW1", "Feather", _read_feather),
        (b"\x93NUMPY", "NumPy", _read_npy),
    ):
        if content.startswith(magic) or _BINARY_SUFFIXES.get(suffix) == kind:
            notes.inferred["format"] = kind
            try:
                return read(content, notes)
            except InputError:
                raise
            except Exception as error:  # Each library has its own ways of saying so.
                raise InputError(f"{title} is damaged or is not a {kind} file.") from error
    notes.inferred["format"] = "text"
    encoding = decoding.choose_encoding(content, options.encoding, notes)
    content, line_end = decoding.to_utf8(content, encoding, title)
    if looks_like_json(content) or (
        suffix.startswith((".json", ".ndjson")) and content[:1] == b"["
    ):
        notes.inferred["format"] = "JSON"
        return read_json(content, title, notes)
    return read_delimited(content, options, notes, line_end)


def _read_parquet(content: bytes, notes: ReadLog) -> Table:
    from pyarrow.parquet import ParquetFile

    file = ParquetFile(pa.BufferReader(content))
    about = file.metadata
    limits.check_shape(about.num_rows, about.num_columns)
    limits.check_size(
        sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
    )
    return _from_arrow(file.read(use_threads=False), notes)


def _read_feather(content: bytes, notes: ReadLog) -> Table:
    file, batches, rows = pa.ipc.open_file(content), [], 0
    for at in range(file.num_record_batches):
        batches.append(file.get_batch(at))
        limits.check_shape(rows := rows + len(batches[-1]), len(file.schema))
    return _from_arrow(pa.Table.from_batches(batches, file.schema), notes)


def _read_npy(content: bytes, notes: ReadLog) -> Table:
    file, npy = io.BytesIO(content), np.lib.format
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError("The file holds pickled objects, which are never loaded; save numbers.")
    limits.check_shape(max(shape, default=1), math.prod(shape) // max(1, *shape, 1))
    if math.prod(shape) * dtype.itemsize > len(content):
        raise EOFError
    array = np.load(io.BytesIO(content), allow_pickle=False)
    return _from_array(array.ravel() if array.shape[:-1] == (1,) else array, notes)


def _from_mapping(data: dict[Any, Any], notes: ReadLog) -> Table:
    if not any(hasattr(cells, "__array__") and np.ndim(cells) for cells in data.values()):
        return table_of(data, notes)
    arrays = [np.asarray(cells) for cells in data.values()]
    if len({array.shape for array in arrays}) > 1 or arrays[0].ndim != 1:
        raise InputError("The columns of the data must be flat, and equal in length.")
    return Table(list(map(_from_numpy, arrays)), list(map(names.tidy, data)), notes)


def _from_array(array: np.ndarray, notes: ReadLog) -> Table:
    if array.dtype.names and array.ndim == 1:
        columns = [_from_numpy(array[name]) for name in array.dtype.names]
        return Table(columns, list(map(names.tidy, array.dtype.names)), notes)
    if array.ndim not in (1, 2):
        raise InputError(f"The data must be shaped (time,) or (time, channels), not {array.shape}.")
    array = array[:, None] if array.ndim == 1 else array
    limits.check_shape(*array.shape)
    return Table(list(map(_from_numpy, array.T)), notes=notes, bare=array.dtype.kind in "biuf")


def _from_numpy(cells: np.ndarray) -> pa.Array:
    if cells.dtype.kind == "c":
        raise InputError("The data holds complex numbers; give their size or their real part.")
    if cells.dtype.kind == "M" and np.datetime_data(cells.dtype)[0] not in ("ms", "us", "ns"):
        cells = cells.astype("datetime64[s]")
    if cells.dtype.kind not in "biufMm":
        return column_of((cells.astype(str) if cells.dtype.kind == "S" else cells).tolist())
    wide = cells.dtype.kind == "f" and cells.itemsize > 8
    return pa.array(cells.astype(float if wide else cells.dtype.newbyteorder("=")))


def _from_arrow(table: pa.Table, notes: ReadLog) -> Table:
    limits.check_shape(*table.shape)
    table = table.flatten()
    columns = [_without_periods(column) for column in table.columns]
    return Table(columns, list(map(names.tidy, table.column_names)), notes)


def _without_periods(column: pa.ChunkedArray) -> pa.Array:
    if getattr(column.type, "extension_name", "") == "pandas.period":
        return _from_series(column.to_pandas())
    return simplified(column)


def _from_pandas(data: Any, notes: ReadLog) -> Table:
    frame = data.to_frame() if data.ndim == 1 else data
    limits.check_shape(*frame.shape)
    unnamed = list(frame.columns) == list(range(frame.shape[1]))
    header = [names.tidy(" ".join(map(str, np.atleast_1d(name)))) for name in frame.columns]
    table = Table([_from_series(series) for _, series in frame.items()], header, notes)
    numeric = all(dtype.kind in "biuf" for dtype in frame.dtypes)
    counts_rows = frame.index.names == [None] and frame.index.dtype.kind in "iu"
    if counts_rows and not (frame.index > 10**8).any():
        bare = data.ndim == 1 or (unnamed and numeric)
        return replace(table, header=None if unnamed else header, bare=bare)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    titles = ["" if level.name is None else names.tidy(level.name) for level in levels]
    columns = [_from_series(level.to_series()) for level in levels]
    return Table(columns + table.columns, titles + header, notes)


def _from_series(series: Any) -> pa.Array:
    if str(series.dtype).startswith("period"):
        series = series.dt.to_timestamp()
    if isinstance(series.dtype, np.dtype) and series.dtype.kind != "O":
        return _from_numpy(series.to_numpy())
    if not isinstance(series.dtype, np.dtype):
        try:
            return simplified(pa.array(series))
        except (pa.ArrowException, TypeError):
            pass
    return column_of(series.astype(object).where(series.notna(), None).tolist())
