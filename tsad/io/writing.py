"""Writing CSV files in which a user's text cannot become a spreadsheet formula."""

import re
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r]")
_NUMBER = re.compile(r"\s*[+-]?(?:[\d.,]*(?:[eE][+-]?\d+)?|inf)\s*")
_BATCH_ROWS = 1 << 16


def defuse(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run. Numbers stay as they are."""
    return f"'{text}" if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text


def csv_line(cells: Iterable[Any], delimiter: str = ",") -> str:
    """One line of CSV, with its line end."""
    return delimiter.join(_cells(list(cells), delimiter)) + "\n"


def csv_rows(columns: Iterable[Any], delimiter: str = ",") -> str:
    """The lines of CSV that hold these columns of equal length."""
    rows = zip(*(_cells(column, delimiter) for column in columns), strict=True)
    return "\n".join([*map(delimiter.join, rows), ""])


def write_csv(path: str | PathLike[str], columns: Any, delimiter: str = ",") -> None:
    """Write a DataFrame, or a mapping from names to arrays or lists, as UTF-8 with a header.

    Floats keep every digit, true and false become 1 and 0, and missing values stay empty.
    """
    table: Mapping[Any, Any] = {
        name: column if isinstance(column, list | tuple) else np.asarray(column)
        for name, column in columns.items()
    }
    with Path(path).open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write(csv_line(table, delimiter))
        for start in range(0, max(map(len, table.values()), default=0), _BATCH_ROWS):
            batch = [column[start : start + _BATCH_ROWS] for column in table.values()]
            file.write(csv_rows(batch, delimiter))


def _cells(column: Sequence[Any] | np.ndarray, delimiter: str) -> list[str]:
    if isinstance(column, np.ndarray):
        if column.dtype.kind in "biu":
            return list(map(str, (column * 1).tolist()))
        if column.dtype.kind == "f" and not np.isnan(column).any():
            return list(map(str, column.tolist() if column.itemsize == 8 else column))
    elif set(map(type, column)) == {str} and _plain("\0".join(column), delimiter):
        return list(column)
    return [_cell(value, delimiter) for value in column]


def _plain(joined: str, delimiter: str) -> bool:
    """Whether no cell needs care. It spares a million time stamps a test each."""
    risky = (delimiter, *'"\n\r\t =@', "\0+", "\0-")
    return joined.isascii() and not any(map(f"\0{joined}".__contains__, risky))


def _cell(value: Any, delimiter: str) -> str:
    if isinstance(value, bool | np.bool_):
        return str(int(value))
    if value is None or (isinstance(value, float | np.floating) and np.isnan(value)):
        return ""
    text = defuse(str(value))
    if any(mark in text for mark in (delimiter, '"', "\n", "\r")):
        return '"' + text.replace('"', '""') + '"'
    return text


def file_name(name: str) -> str:
    """A name that is safe as one part of a path."""
    return re.sub(r"[^\w.-]+", "_", name).strip(".")[:150] or "_"
