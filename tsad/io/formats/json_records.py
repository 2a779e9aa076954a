"""JSON: records, one record a line, and the ways in which pandas writes a table."""

from typing import Any

from tsad.data import names
from tsad.data.read_log import listing
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats.content import Content
from tsad.io.options import ReadOptions
from tsad.io.table import Table, column_of

NAME = "JSON"


def sniff(content: Content) -> bool:
    return bool(content.documents)


def read(content: Content, options: ReadOptions) -> Table:
    values = content.documents
    try:
        return table_of(values[0] if len(values) == 1 else values)
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError(f"{content.title} is not a table of records: {error}.") from error


def table_of(content: Any) -> Table:
    """A table from nested lists and dictionaries."""
    if isinstance(content, dict):
        return _from_mapping(content)
    if not isinstance(content, list | tuple):
        raise InputError("The data is a single value and not a series.")
    limits.check_shape(len(content))
    kinds = {dict if isinstance(row, dict) else type(row) for row in content if row is not None}
    if kinds == {dict}:
        rows = [flatten(row or {}) for row in content]
        header = list(dict.fromkeys(name for row in rows for name in row))
        limits.check_shape(len(rows), len(header))
        return _named({name: [row.get(name) for row in rows] for name in header})
    if not kinds & {list, tuple, dict}:
        return Table([column_of(content)], bare=True)
    if not kinds <= {list, tuple} or len({len(row or ()) for row in content}) != 1:
        raise InputError("The rows of the data differ in length; give each the same columns.")
    limits.check_shape(len(content), len(content[0]))
    if [all(isinstance(cell, str) for cell in row) for row in content[:2]] == [True, False]:
        return _named(dict(zip(content[0], zip(*content[1:], strict=True), strict=True)))
    return Table([column_of(cells) for cells in zip(*content, strict=True)])


def _from_mapping(content: dict[Any, Any]) -> Table:
    lists = {name: item for name, item in content.items() if isinstance(item, list | tuple)}
    if {"columns", "data"} <= lists.keys():
        columns = dict(zip(lists["columns"], zip(*lists["data"], strict=True), strict=True))
        return _named({"": lists["index"]} | columns if "index" in lists else columns)
    tables = [name for name, item in lists.items() if item and isinstance(item[0], dict | list)]
    if len(tables) > 1:
        raise InputError(f"The data holds several tables, {listing(tables)}; keep one in the file.")
    if tables:
        return table_of(lists[tables[0]]).noting(records=tables[0])
    if lists:
        return _named(lists)
    inner = {name: item for name, item in content.items() if isinstance(item, dict)}
    if not inner:
        by_stamp = content and all(str(name)[:1].isdigit() for name in content)
        columns = {"": list(content), "value": list(content.values())}
        return _named(columns) if by_stamp else table_of([content])
    for item in inner.values():
        if any(isinstance(value, list) for value in item.values()):
            return _from_mapping(item)
    keys = list(dict.fromkeys(name for item in inner.values() for name in item))
    if len(inner) > len(keys):
        return table_of([{"": name} | row for name, row in inner.items()])
    columns = {name: [item.get(at) for at in keys] for name, item in inner.items()}
    return _named({"": keys} | columns)


def flatten(record: dict[Any, Any], prefix: str = "") -> dict[Any, Any]:
    """The record with nested keys joined, as in ``a.b``."""
    if not prefix and not any(isinstance(value, dict) for value in record.values()):
        return record
    flat: dict[Any, Any] = {}
    for name, value in record.items():
        path = f"{prefix}{name}"
        flat |= flatten(value, f"{path}.") if isinstance(value, dict) else {path: value}
    return flat


def _named(columns: dict[Any, Any]) -> Table:
    limits.check_shape(max(map(len, columns.values()), default=0), len(columns))
    if len(set(map(len, columns.values()))) > 1:
        raise InputError(f"The columns {listing(list(columns))} differ in length.")
    return Table(list(map(column_of, columns.values())), list(map(names.tidy, columns)))
