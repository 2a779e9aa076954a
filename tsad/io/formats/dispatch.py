"""Telling a file's format from its content, and making a table of it or of data in memory."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from tsad.data.read_log import ReadLog
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats import (
    cloudwatch,
    delimited,
    epw,
    feather,
    hdf5,
    home_assistant,
    influx_csv,
    influx_json,
    json_records,
    line_protocol,
    lvm,
    matlab,
    memory,
    ndbc,
    nem12,
    npy,
    npz,
    parquet,
    prometheus,
    report,
    sadf,
    sar,
    sqlite,
    tdms,
    wav,
    workbook,
)
from tsad.io.formats.content import Content, Format
from tsad.io.formats.foreign import refuse_foreign
from tsad.io.formats.period_columns import with_periods_as_rows
from tsad.io.options import ReadOptions
from tsad.io.source import plain_name, read_bytes, title_of
from tsad.io.table import Table, simplified

BINARY: tuple[Format, ...] = (npz, workbook, parquet, feather, npy, sqlite, wav, hdf5, matlab, tdms)
TEXT: tuple[Format, ...] = (
    *(prometheus, cloudwatch, influx_json, home_assistant, sadf, json_records),
    *(influx_csv, line_protocol, sar, lvm, ndbc, nem12, epw, report, delimited),
)
"""The first format that knows the content reads it."""

_WITH_TABLES = (npz, workbook, sqlite, matlab, hdf5, tdms, report)
_MEASURED_IN_ORDER = (npy, wav)
"""Other formats jump about in a file, which a packed one is too slow for."""
_SNIFFED_BYTES = 4096


def is_source(data: Any) -> bool:
    return isinstance(data, str | PathLike) or hasattr(data, "read")


def open_table(data: Any, options: ReadOptions) -> Table:
    """The cells of a file, a DataFrame, a Series, an Arrow table, records or an array."""
    try:
        table = _from_file(data, options) if is_source(data) else _from_memory(data, options)
    except MemoryError as error:
        title = title_of(data) if is_source(data) else "the data"
        raise InputError(f"There is not enough memory to read {title}; split it.") from error
    return with_periods_as_rows(table, options)


def _from_memory(data: Any, options: ReadOptions) -> Table:
    if hasattr(data, "iloc"):
        return memory.from_pandas(data)
    if isinstance(data, pa.Array | pa.ChunkedArray):
        return Table([simplified(data)], bare=True)
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):  # A lazy frame of Polars.
        data = data.collect()
    if hasattr(data, "__arrow_c_stream__"):
        if hasattr(data, "to_frame"):
            return replace(memory.from_arrow(pa.table(data.to_frame())), bare=True)
        return memory.from_arrow(pa.table(data))
    if isinstance(data, np.ndarray):
        return memory.from_array(data)
    if isinstance(data, dict):
        if any(hasattr(cells, "__array__") and np.ndim(cells) for cells in data.values()):
            return memory.from_arrays(data)
        content = Content(b"", "The data", parsed=data)
        return _read(next(kind for kind in TEXT if kind.sniff(content)), content, options)
    if isinstance(data, Sequence | Iterator) and not isinstance(data, bytes):
        rows = islice(data, limits.MOST_ROWS + 1)
        return json_records.table_of([r.tolist() if hasattr(r, "tolist") else r for r in rows])
    raise InputError(f"Cannot read a {type(data).__name__}; give a path, an array or a DataFrame.")


def _from_file(source: Any, options: ReadOptions) -> Table:
    title = title_of(source)
    data = read_bytes(source, partial(_measure, title, options))
    if not data or data.isspace():
        raise InputError(f"{title} is empty.")
    refuse_foreign(data, title)
    path = Path(source).expanduser() if isinstance(source, str | PathLike) else None
    content = Content(data, title, plain_name(source).suffix.lower(), options.encoding, path)
    kind = next(kind for kind in BINARY + TEXT if kind.sniff(content))
    if options.table is not None and kind not in _WITH_TABLES:
        raise InputError(f"{title} holds only one table; leave out --table.")
    table = _read(kind, content, options)
    log = ReadLog({"format": kind.NAME}) + (content.text.log if kind in TEXT else ReadLog())
    return replace(table, log=log + table.log)


def _measure(title: str, options: ReadOptions, file: IO[bytes], packed: bool) -> None:
    opening = Content(file.read(_SNIFFED_BYTES), title)
    file.seek(0)
    kind: Any = next((kind for kind in BINARY if kind.sniff(opening)), None)
    if kind is not None and (not packed or kind in _MEASURED_IN_ORDER):
        with _as_damage(kind, title):
            kind.measure(file, options)


def _read(kind: Format, content: Content, options: ReadOptions) -> Table:
    with _as_damage(kind, content.title):
        return kind.read(content, options)


@contextmanager
def _as_damage(kind: Format, title: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has its own ways of saying so.
        if kind is delimited:
            raise
        raise InputError(f"{title} is damaged, or is no valid {kind.NAME} file.") from error
