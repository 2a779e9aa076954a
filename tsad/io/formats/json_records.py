"""JSON: records, one record a line, and the ways in which pandas writes a table."""

import json
import re
from collections.abc import Iterator
from typing import Any

from tsad.data import names
from tsad.data.read_log import ReadLog, listing
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.table import Table, column_of

_BETWEEN = re.compile(r"(?:[\s,]+|(?://|#|```)[^\n]*)*")
_OPENING = re.compile(
    rb'(?:\s*(?://|```)[^\n]*\n)*\s*(?:\{\s*["}]|\[\s*[\[{\]]|\[[^\]]*$|\[[^\]]*\]\s*$)'
)


def looks_like_json(text: bytes) -> bool:
    """A title such as ``[Data]`` above a table does not."""
    return bool(_OPENING.match(text[:4096]))


def read_json(text: bytes, title: str, notes: ReadLog) -> Table:
    limits.check_shape(text.count(b"{") // 4, 1)
    limits.check_shape(1 + text.count(b",") // limits.MOST_COLUMNS, limits.MOST_COLUMNS)
    try:
        values = list(_values(text.decode()))
        return table_of(values[0] if len(values) == 1 else values, notes)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{title} is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}."
        ) from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError(f"{title} is not a table of records: {error}.") from error


def _values(text: str) -> Iterator[Any]:
    decode, at = json.JSONDecoder().raw_decode, 0
    while (at := _BETWEEN.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        value, at = decode(text, at)
        yield value


def table_of(content: Any, notes: ReadLog) -> Table:
    """A table from nested lists and dictionaries."""
    if isinstance(content, dict):
        return _from_mapping(content, notes)
    if not isinstance(content, list | tuple):
        raise InputError("The data is a single value and not a series.")
    limits.check_shape(len(content))
    kinds = {dict if isinstance(row, dict) else type(row) for row in content if row is not None}
    if kinds == {dict}:
        rows = [_flat(row or {}) for row in content]
        header = list(dict.fromkeys(name for row in rows for name in row))
        limits.check_shape(len(rows), len(header))
        return _named({name: [row.get(name) for row in rows] for name in header}, notes)
    if not kinds & {list, tuple, dict}:
        return Table([column_of(content)], notes=notes, bare=True)
    if not kinds <= {list, tuple} or len({len(row or ()) for row in content}) != 1:
        raise InputError("The rows of the data differ in length; give each the same columns.")
    limits.check_shape(len(content), len(content[0]))
    if [all(isinstance(cell, str) for cell in row) for row in content[:2]] == [True, False]:
        return _named(dict(zip(content[0], zip(*content[1:], strict=True), strict=True)), notes)
    return Table([column_of(cells) for cells in zip(*content, strict=True)], notes=notes)


def _from_mapping(content: dict[Any, Any], notes: ReadLog) -> Table:
    lists = {name: item for name, item in content.items() if isinstance(item, list | tuple)}
    if {"columns", "data"} <= lists.keys():
        columns = dict(zip(lists["columns"], zip(*lists["data"], strict=True), strict=True))
        return _named({"": lists["index"]} | columns if "index" in lists else columns, notes)
    tables = [name for name, item in lists.items() if item and isinstance(item[0], dict | list)]
    if len(tables) > 1:
        raise InputError(f"The data holds several tables, {listing(tables)}; keep one in the file.")
    if tables:
        notes.inferred["records"] = tables[0]
        return table_of(lists[tables[0]], notes)
    if lists:
        return _named(lists, notes)
    inner = {name: item for name, item in content.items() if isinstance(item, dict)}
    if not inner:
        by_stamp = content and all(str(name)[:1].isdigit() for name in content)
        columns = {"": list(content), "value": list(content.values())}
        return _named(columns, notes) if by_stamp else table_of([content], notes)
    for item in inner.values():
        if any(isinstance(value, list) for value in item.values()):
            return _from_mapping(item, notes)
    keys = list(dict.fromkeys(name for item in inner.values() for name in item))
    if len(inner) > len(keys):
        return table_of([{"": name} | row for name, row in inner.items()], notes)
    columns = {name: [item.get(at) for at in keys] for name, item in inner.items()}
    return _named({"": keys} | columns, notes)


def _flat(record: dict[Any, Any], prefix: str = "") -> dict[Any, Any]:
    if not prefix and not any(isinstance(value, dict) for value in record.values()):
        return record
    flat: dict[Any, Any] = {}
    for name, value in record.items():
        path = f"{prefix}{name}"
        flat |= _flat(value, f"{path}.") if isinstance(value, dict) else {path: value}
    return flat


def _named(columns: dict[Any, Any], notes: ReadLog) -> Table:
    limits.check_shape(max(map(len, columns.values()), default=0), len(columns))
    if len(set(map(len, columns.values()))) > 1:
        raise InputError(f"The columns {listing(list(columns))} differ in length.")
    return Table(list(map(column_of, columns.values())), list(map(names.tidy, columns)), notes)
