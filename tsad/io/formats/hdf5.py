"""HDF5, and what is built on it: MATLAB 7.3, netCDF-4 and the stores of pandas."""

import io
import math
import pickletools
import re
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from tsad.data.read_log import ReadLog, listing
from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats import cf
from tsad.io.formats.content import Content, optional_library
from tsad.io.formats.extents import Extent, within_limits
from tsad.io.formats.signals import Signal, chosen_table
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "HDF5"

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DEEPEST_CELL = 16


def sniff(content: Content) -> bool:
    return any(content.data[at : at + 8] == _SIGNATURE for at in (0, 512, 1024, 2048))


def measure(file: IO[bytes], options: ReadOptions) -> None:
    with optional_library("h5py", "Reading HDF5").File(file, "r") as store:
        _data_sets(_nodes(store), options)


def read(content: Content, options: ReadOptions) -> Table:
    h5py = optional_library("h5py", "Reading HDF5")
    arrays: list[Signal] = []
    scalars: dict[str, float] = {}
    log = ReadLog()
    with h5py.File(io.BytesIO(content.data), "r") as file:
        nodes = _nodes(file)
        sets = _data_sets(nodes, options)
        for path, node in nodes.items():
            single = {name: x for name, x in _numbers(node).items() if len(x) == 1}
            scalars |= {f"{path}/{name}".lstrip("/"): float(x[0]) for name, x in single.items()}
        for path, node in sets.items():
            if node.size == 1 and node.dtype.kind in "iuf":
                scalars[path] = float(np.ravel(node[()])[0])
            elif "pandas_type" in node.parent.attrs:
                arrays += _of_pandas(path, node, sets)
            else:
                arrays += _of_dataset(path, node, log)
        if any("MATLAB_object_decode" in node.attrs for node in nodes.values()):
            log.say("Skipped the objects that only MATLAB opens, such as datetime.")
    return chosen_table(arrays, scalars, options.table).noting(*log.repairs)


def _nodes(group: Any, prefix: str = "", above: tuple[Any, ...] = ()) -> dict[str, Any]:
    """The groups and data sets by their path, with the cells of MATLAB numbered from 1."""
    paths: list[str] = []
    if hasattr(group, "visit"):
        group.visit(paths.append)  # It follows no link to another file.
    found = {prefix or "/": group} | {
        f"{prefix}/{path}".lstrip("/"): group[path]
        for path in paths
        if not re.search(r"(^|/)(#|_i_)", path)
    }
    for path, node in list(found.items()):
        if _is_cell_array(node) and node not in above and len(above) < _DEEPEST_CELL:
            if _is_vector(cells := _cells(node)):
                continue
            del found[path]
            parent, _, field = path.rpartition("/")
            for number, cell in enumerate(cells, 1):
                inner = f"{path}/{number}"
                if parent and _text(node, "MATLAB_class") != "cell":
                    inner = f"{parent}/{number}/{field}"
                found |= _nodes(cell, inner, (*above, node))
            limits.check_shape(0, sum(map(_holds_series, found.values())))
    return found


def _is_cell_array(node: Any) -> bool:
    """MATLAB keeps cells, and the fields of several structures, as links into ``#refs#``."""
    refers = hasattr(node, "dtype") and "ref" in (node.dtype.metadata or {})
    return refers and "#refs#" in node.file and _holds_series(node)


def _cells(node: Any) -> list[Any]:
    limits.check_shape(node.size)
    file = node.file
    return [file[reference] for reference in np.ravel(node[()]) if reference]


def _is_vector(cells: list[Any]) -> bool:
    """Whether the cells are all single numbers, or all short texts such as stamps."""
    if len(cells) < 2 or not all(_is_stored(cell) and cell.dtype.kind in "biuf" for cell in cells):
        return False
    return all(cell.size == 1 for cell in cells) or all(
        _text(cell, "MATLAB_class") == "char" and cell.size <= 100 for cell in cells
    )


def _data_sets(nodes: dict[str, Any], options: ReadOptions) -> dict[str, Any]:
    """Those that may hold series and are within the limits, judged by their shapes alone."""
    bounds = {_text(node, "bounds") for node in nodes.values()}  # The edges of each time step.
    sets = {
        path: node
        for path, node in nodes.items()
        if _holds_series(node) and path.rpartition("/")[2] not in bounds
    }
    wanted = within_limits([_extent(path, node) for path, node in sets.items()], options.table)
    sets = {path: node for path, node in sets.items() if path in wanted}
    if sets and not any(node.id.get_storage_size() for node in sets.values()):
        for node in sets.values():
            limits.check_shape(*node.shape[:2] or (1,))
        raise InputError(f"No values were ever written to {listing(list(sets))}.")
    return sets


def _extent(path: str, node: Any) -> Extent:
    dtype, fill = node.dtype, node.fillvalue if node.dtype.kind == "O" else b""
    fields = sum(math.prod(dtype[name].shape) for name in dtype.names or ()) or 1
    # A chunk is unpacked whole, and a text that was never written is a copy of the fill value.
    items = max(node.size, math.prod(node.chunks or ()))
    size = items * (dtype.itemsize + (len(fill) if isinstance(fill, bytes) else 0))
    return Extent(path, node.shape, size, fields)


def _is_stored(node: Any) -> bool:
    """A data set may name other files for its values, and those are never opened."""
    return getattr(node, "shape", None) is not None and not (node.is_virtual or node.external)


def _holds_series(node: Any) -> bool:
    if not _is_stored(node) or _text(node, "MATLAB_class") == "char":
        return False
    if "MATLAB_empty" in node.attrs or "MATLAB_object_decode" in node.attrs:
        return False
    placeholder = _text(node, "NAME").startswith("This is a netCDF dimension")
    return sum(length > 1 for length in node.shape) <= 2 and not placeholder


def _text(node: Any, *names: str) -> str:
    for name in names:
        if name in node.attrs and np.size(value := node.attrs[name]) == 1:
            value = np.ravel(value)[0]
            return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return ""


def _numbers(node: Any) -> dict[str, np.ndarray]:
    plain = (name for name in node.attrs if node.attrs.get_id(name).dtype.kind in "iuf")
    values = {
        name: np.ravel(node.attrs[name])
        for name in plain
        if node.attrs.get_id(name).shape is not None
    }
    return {name: value for name, value in values.items() if len(value)}


def _of_dataset(path: str, node: Any, log: ReadLog) -> Iterator[Signal]:
    if _is_cell_array(node):
        if _is_vector(cells := _cells(node)):
            yield Signal(path, np.array(list(map(_cell_value, cells))))
    elif node.dtype.names:
        records = node[()]
        for name in node.dtype.names:
            if records[name].dtype.kind in "biufS":
                yield Signal(f"{path}/{name}", records[name])
    elif node.dtype.kind in "SO" and node.ndim == 1:
        if node.dtype.kind == "S" or (node.dtype.metadata or {}).get("vlen") in (str, bytes):
            yield Signal(path, node.asstr(errors="replace")[()])
    elif node.dtype.kind in "biuf":
        signal = Signal(path, node[()], unit=_text(node, "units", "unit", "Units", "Unit"))
        yield cf.decoded(signal, _numbers(node), _text(node, "calendar"), log)


def _cell_value(cell: Any) -> Any:
    values = np.ravel(cell[()])
    return "".join(map(chr, values)) if _text(cell, "MATLAB_class") == "char" else values[0]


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
