"""Writing a table again with some values changed and some columns added."""

import bz2
import gzip
import io
import json
import lzma
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import pyarrow as pa

from tsad.data import names
from tsad.errors import InputError
from tsad.io.formats.content import optional_library
from tsad.io.formats.delimited import lines_of
from tsad.io.formats.delimiters import NONE, SPACE, records
from tsad.io.parsing.cells import kind_of
from tsad.io.source import plain_name
from tsad.io.table import Origin, Table, is_text
from tsad.io.writing import csv_line, csv_rows, defuse
from tsad.types import BoolArray, FloatArray

_PACKERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}
_JSON, _BINARY = (".json", ".jsonl", ".ndjson"), (".parquet", ".feather", ".xlsx", ".npy")
_READ_ONLY = (
    *(".xls", ".xlsm", ".xlsb", ".ods", ".zip", ".lp", ".lvm", ".tdms", ".mat", ".wav"),
    *(".h5", ".hdf5", ".nc", ".sqlite", ".sqlite3", ".db", ".epw", ".npz"),
)
_BATCH_ROWS = 1 << 14


@dataclass(frozen=True, eq=False)
class Change:
    """All of a column's values, and which of them are new."""

    values: FloatArray
    changed: BoolArray
    decimal: str = "."
    unit: str = ""


def check_format(path: Path) -> None:
    suffix, inner = path.suffix.lower(), plain_name(path).suffix.lower()
    if suffix in _READ_ONLY or inner in _READ_ONLY or (suffix != inner and inner in _BINARY):
        raise InputError(f"Cannot write {path.name}; use .csv, .tsv, {', '.join(_JSON + _BINARY)}.")


def write_changed(
    path: Path, table: Table, changes: Mapping[int, Change], added: Mapping[str, Any], source: Any
) -> None:
    """Write in the format of the suffix. Text in its own format keeps every other character."""
    suffix = plain_name(path).suffix.lower()
    titles = names.distinct([*table.names, *added])
    extra = dict(zip(titles[len(table.columns) :], added.values(), strict=True))
    converted = suffix in (".csv", ".tsv") and plain_name(source).suffix.lower() not in (suffix, "")
    if table.origin and suffix not in _JSON + _BINARY and not converted:
        origin = table.origin
        with _text_file(path, origin.encoding, origin.line_end) as file:
            file.writelines(_patched(table, origin, changes, extra))
        return
    columns = [
        _with_values(column, changes[at]) if at in changes else column
        for at, column in enumerate(table.columns)
    ]
    whole = pa.table([*columns, *map(pa.array, extra.values())], names=titles)
    if suffix in _BINARY:
        retyped = {titles[at] for at in changes if columns[at].type != table.columns[at].type}
        whole = whole.replace_schema_metadata(_metadata(table, retyped))
        _write_binary(path, suffix, whole, [*changes, len(columns)])
        return
    with _text_file(path, "utf-8", "\n") as file:
        file.writelines(
            _json_lines(whole, suffix) if suffix in _JSON else _csv_lines(whole, suffix)
        )


def _metadata(table: Table, retyped: set[str]) -> dict[bytes, bytes]:
    """The input's metadata, without what pandas noted of columns that now have another type."""
    metadata = dict(table.declared.metadata or {})
    with suppress(KeyError, TypeError, ValueError):
        about = json.loads(metadata[b"pandas"])
        about["columns"] = [one for one in about["columns"] if one["field_name"] not in retyped]
        metadata[b"pandas"] = json.dumps(about).encode()
    return metadata


def _text_file(path: Path, encoding: str, line_end: str) -> IO[str]:
    opener = _PACKERS.get(path.suffix.lower(), open)
    return opener(path, "wt", encoding=encoding, errors="replace", newline=line_end)


def _patched(
    table: Table, origin: Origin, changes: Mapping[int, Change], extra: Mapping[str, Any]
) -> Iterator[str]:
    """The original lines, each row's with its new cells."""
    assert table.lines is not None
    width, mark = len(table.columns), origin.delimiter
    if mark == NONE:
        mark = ";" if b"," in origin.text else ","
    new: dict[int, dict[int, str]] = {}
    for at, change in changes.items():
        for row, text in _spelled(table.columns[at], change).items():
            new.setdefault(row, {})[at] = text
    endings = _endings(extra, mark)
    opening = origin.header_line or int(table.lines[0])
    raw, row = lines_of(origin.text), 0
    yield from (next(raw) for _ in range(opening - 1))
    for first, after, cells in records(lines_of(origin.text, opening - 1), origin.delimiter):
        text, line = "".join(next(raw) for _ in range(after - first)), opening + first
        if line == origin.header_line:
            titles = [defuse(cell) for cell in cells]
            kept = text.rstrip("\n") if titles == cells else _joined(titles, mark)
            absent = width - len(cells) if mark != SPACE and not table.names[-1] else 0
            yield f"{kept}{mark * (1 + max(absent, 0))}{csv_line(extra, mark)}"
        elif row < len(table) and line == table.lines[row]:
            if row in new or len(cells) != width:
                cells = (cells + [""] * width)[:width]
                text = _joined([new.get(row, {}).get(at, c) for at, c in enumerate(cells)], mark)
            yield text.rstrip("\n \t" if mark == SPACE else "\n") + mark + next(endings)
            row += 1
        else:
            yield text


def _endings(extra: Mapping[str, Any], mark: str) -> Iterator[str]:
    columns = list(extra.values())
    if mark == SPACE:  # An empty cell would vanish between spaces.
        columns[1:] = [[cell or "-" for cell in column] for column in columns[1:]]
    for start in range(0, len(columns[0]), _BATCH_ROWS):
        batch = [column[start : start + _BATCH_ROWS] for column in columns]
        yield from (f"{line}\n" for line in csv_rows(batch, mark).split("\n")[:-1])


def _joined(cells: list[str], mark: str) -> str:
    def quoted(cell: str) -> str:
        risky = any(sign in cell for sign in (mark, '"', "\n")) or (mark == SPACE and not cell)
        return '"' + cell.replace('"', '""') + '"' if risky else cell

    return mark.join(map(quoted, cells))


def _spelled(column: pa.Array, change: Change) -> dict[int, str]:
    """The new cells by row. A switch keeps its own words."""
    rows = np.flatnonzero(change.changed)
    unit = change.unit if change.unit in ("", "%") else f" {change.unit}"
    texts = [
        repr(x).removesuffix(".0").replace(".", change.decimal) + unit
        for x in change.values[rows].tolist()
    ]
    for number in ("0", "1") if texts else ():
        like = np.flatnonzero((change.values == int(number)) & ~change.changed)
        if len(like) and kind_of(word := column[like[0]].as_py()) == "truth":
            texts = [word if text == number else text for text in texts]
    return dict(zip(rows.tolist(), texts, strict=True))


def _with_values(column: pa.Array, change: Change) -> pa.Array:
    """The column with its new values, of the same type unless that was text."""
    numbers = pa.array(change.values, from_pandas=True)
    if is_text(column) or pa.types.is_decimal(column.type):
        return numbers
    if pa.types.is_duration(column.type):
        ticks = np.timedelta64(1, "s") / np.timedelta64(1, column.type.unit)
        numbers = pa.array(np.round(np.nan_to_num(change.values) * ticks).astype(np.int64))
    new = numbers.filter(change.changed).cast(column.type, safe=False)
    rows = np.where(
        change.changed, len(column) + np.cumsum(change.changed) - 1, np.arange(len(column))
    )
    return pa.concat_arrays([column, new]).take(rows)


def _csv_lines(table: pa.Table, suffix: str) -> Iterator[str]:
    mark = "\t" if suffix == ".tsv" else ","
    yield csv_line(table.column_names, mark)
    for batch in table.to_batches(_BATCH_ROWS):
        yield csv_rows([column.to_pylist() for column in batch.columns], mark)


def _json_lines(table: pa.Table, suffix: str) -> Iterator[str]:
    listed = suffix == ".json"
    rows = (row for batch in table.to_batches(_BATCH_ROWS) for row in batch.to_pylist())
    yield "[\n" * listed
    for number, row in enumerate(rows, 1):
        cells = {name: None if cell != cell else cell for name, cell in row.items()}
        line = json.dumps(
            cells, ensure_ascii=False, default=lambda c: getattr(c, "isoformat", c.__str__)()
        )
        yield line + "," * (listed and number < len(table)) + "\n"
    yield "]\n" * listed


def _write_binary(path: Path, suffix: str, table: pa.Table, numeric: list[int]) -> None:
    if suffix == ".parquet":
        from pyarrow.parquet import write_table

        write_table(table, path)
    elif suffix == ".feather":
        with pa.ipc.new_file(path, table.schema) as file:
            file.write_table(table)
    elif suffix == ".npy":
        with path.open("wb") as file:
            np.save(file, np.column_stack([table[at].to_numpy() for at in numeric]))
    else:
        _write_workbook(path, table)


def _write_workbook(path: Path, table: pa.Table) -> None:
    optional_library("openpyxl", "Writing a workbook")
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    def cell(value: Any) -> Any:
        if getattr(value, "tzinfo", None) is not None or isinstance(value, list | bytes):
            value = str(value)
        if not isinstance(value, str):
            return None if value != value else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value))
        text.data_type = "s"  # Never a formula.
        return text

    if len(table) >= 1 << 20:
        raise InputError(f"A sheet cannot hold {len(table):,} rows; write a .csv or .parquet file.")
    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet()
    packed = io.BytesIO()
    try:
        sheet.append(list(map(cell, table.column_names)))
        for batch in table.to_batches(_BATCH_ROWS):
            for row in batch.to_pylist():
                sheet.append(list(map(cell, row.values())))
        sheet.close()
    except OSError:
        # The sheet's scratch file would fail once more, with a traceback, when it is collected.
        for writer in (sheet._rows, sheet._writer):
            with suppress(Exception):
                writer.close()
        raise
    workbook.save(packed)
    path.write_bytes(packed.getvalue())
