"""HDF5, and what is built on it: MATLAB 7.3, netCDF-4 and the stores of pandas."""

import io
import pickletools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from tsad.io import limits
from tsad.io.formats.content import Content, optional_library
from tsad.io.formats.signals import Signal, chosen_table
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "HDF5"

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SINCE = re.compile(r"(\w+?)s? since (\d{4})-(\d\d?)-(\d\d?)(?:[ T](\d\d:\d\d(?::\d\d)?))?")
_MICROSECONDS = {
    "day": 864e8,
    "hour": 36e8,
    "minute": 6e7,
    "second": 1e6,
    "millisecond": 1e3,
    "microsecond": 1,
    "nanosecond": 1e-3,
}


def sniff(content: Content) -> bool:
    return any(content.data[at : at + 8] == _SIGNATURE for at in (0, 512, 1024, 2048))


def read(content: Content, options: ReadOptions) -> Table:
    h5py = optional_library("h5py", "Reading HDF5")
    arrays: list[Signal] = []
    scalars: dict[str, float] = {}
    with h5py.File(io.BytesIO(content.data), "r") as file:
        paths: list[str] = []
        file.visit(paths.append)  # It follows no link to another file.
        nodes = {path: file[path] for path in ["/", *paths] if not re.search(r"(^|/)(#|_i_)", path)}
        sets = {path: node for path, node in nodes.items() if _holds_series(node)}
        limits.check_size(sum(node.size * node.dtype.itemsize for node in sets.values()))
        for path, node in nodes.items():
            scalars |= {f"{path}/{name}".lstrip("/"): n for name, n in _numbers(node).items()}
        for path, node in sets.items():
            if node.size == 1 and node.dtype.kind in "iuf":
                scalars[path] = float(np.ravel(node[()])[0])
            elif "pandas_type" in node.parent.attrs:
                arrays += _of_pandas(path, node, sets)
            else:
                arrays += _of_dataset(path, node)
    return chosen_table(arrays, scalars, options.table)


def _holds_series(node: Any) -> bool:
    """A data set may name other files for its values, and those are never opened."""
    if not hasattr(node, "dtype") or (
        not getattr(node, "shape", None) and getattr(node, "shape", None) != ()
    ):
        return False
    if node.is_virtual or node.external or _text(node, "MATLAB_class") == "char":
        return False
    placeholder = _text(node, "NAME").startswith("This is a netCDF dimension")
    return sum(length > 1 for length in node.shape) <= 2 and not placeholder


def _text(node: Any, *names: str) -> str:
    for name in names:
        if name in node.attrs and np.size(value := node.attrs[name]) == 1:
            value = np.ravel(value)[0]
            return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return ""


def _numbers(node: Any) -> dict[str, float]:
    plain = (name for name in node.attrs if node.attrs.get_id(name).dtype.kind in "iuf")
    values = {
        name: np.ravel(node.attrs[name])
        for name in plain
        if node.attrs.get_id(name).shape is not None
    }
    return {name: float(value[0]) for name, value in values.items() if len(value) == 1}


def _of_dataset(path: str, node: Any) -> Iterator[Signal]:
    if node.dtype.names:
        records = node[()]
        for name in node.dtype.names:
            if records[name].dtype.kind in "biufS":
                yield Signal(f"{path}/{name}", records[name])
    elif node.dtype.kind in "SO" and node.ndim == 1:
        if node.dtype.kind == "S" or (node.dtype.metadata or {}).get("vlen") in (str, bytes):
            yield Signal(path, node.asstr(errors="replace")[()])
    elif node.dtype.kind in "biuf":
        yield _physical(path, node)


def _physical(path: str, node: Any) -> Signal:
    """Follow the CF conventions for missing values, packed numbers and time."""
    values, facts, unit = node[()], _numbers(node), _text(node, "units", "unit", "Units", "Unit")
    if marks := [facts[name] for name in ("_FillValue", "missing_value") if name in facts]:
        values = np.where(np.isin(values, np.array(marks).astype(values.dtype)), np.nan, values)
    if facts.keys() & {"scale_factor", "add_offset"}:
        values = values * facts.get("scale_factor", 1.0) + facts.get("add_offset", 0.0)
    if (since := _SINCE.match(unit)) and since[1] in _MICROSECONDS:
        origin = np.datetime64(f"{since[2]}-{since[3]:0>2}-{since[4]:0>2}T{since[5] or '00:00'}")
        steps = np.round(values.astype(float) * _MICROSECONDS[since[1]]).astype("m8[us]")
        return Signal(path, origin + steps)
    return Signal(path, values, unit=unit)


def _of_pandas(path: str, node: Any, sets: dict[str, Any]) -> Iterator[Signal]:
    group, _, leaf = path.rpartition("/")
    if leaf in ("axis1", "index") and _text(node, "kind").startswith("datetime64"):
        yield Signal(f"{group}/index", _stamps(node[()], _text(node, "kind")))
    elif leaf == "values":
        yield Signal(path, node[()])
    elif leaf.endswith("_values") and node.dtype.kind in "biuf":
        titles = sets[path.replace("_values", "_items")][()].astype(bytes)
        yield from _block(group, [t.decode() for t in titles], node[()], _text(node, "value_type"))
    elif leaf == "table":
        records = node[()]
        if (kind := _text(node, "index_kind")).startswith("datetime64"):
            yield Signal(f"{group}/index", _stamps(records["index"], kind))
        for name in records.dtype.names[1:]:
            # The names are pickled. Reading the pickle's strings runs nothing.
            codes = pickletools.genops(bytes(node.attrs[f"{name}_kind"]))
            titles = [word for _, word, _ in codes if isinstance(word, str)]
            yield from _block(group, titles, records[name], _text(node, f"{name}_dtype"))


def _block(group: str, titles: list[str], values: np.ndarray, kind: str) -> Iterator[Signal]:
    columns = values.reshape(len(values), -1).T
    titles = titles if len(titles) == len(columns) else list(map(str, range(len(columns))))
    for title, column in zip(titles, columns, strict=True):
        dated = kind.startswith("datetime64")
        yield Signal(
            f"{group}/{title.replace('/', chr(0x2215))}", _stamps(column, kind) if dated else column
        )


def _stamps(ticks: np.ndarray, kind: str) -> np.ndarray:
    unit = re.search(r"\[(\w+)", kind)
    return ticks.astype(f"M8[{unit[1] if unit else 'ns'}]")
