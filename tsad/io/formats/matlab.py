"""MATLAB's ``.mat`` up to version 7. Version 7.3 is HDF5."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats.content import Content
from tsad.io.formats.signals import Signal, chosen_table
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "MATLAB"

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_ELEMENT_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS = {1, 2, 3, 16, 17}  # Cells, structures, objects, functions and opaque classes.


def sniff(content: Content) -> bool:
    if content.data.startswith(b"MATLAB 5.0"):
        return True
    return content.suffix == ".mat" and b"\0" in content.data[:4]  # Version 4 has no signature.


def read(content: Content, options: ReadOptions) -> Table:
    from scipy.io import loadmat

    if content.data.startswith(b"MATLAB"):
        order = "<" if content.data[_HEADER - 2 : _HEADER] == b"IM" else ">"
        _check_elements(memoryview(content.data)[_HEADER:], order, limits.LARGEST_FILE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        variables = loadmat(io.BytesIO(content.data))
    found = [
        item
        for name, value in variables.items()
        if not name.startswith("__")
        for item in _arrays(name, value)
    ]
    objects = "None" in variables or "__function_workspace__" in variables
    arrays = [array for array in found if array.values.size > 1]
    if objects and not arrays:
        raise InputError(
            f"{content.title} holds tables or other objects that only MATLAB opens; save plain "
            "arrays, or use writetable."
        )
    scalars = {
        a.name: float(a.values.item())
        for a in found
        if a.values.size == 1 and a.values.dtype.kind in "iuf"
    }
    table = chosen_table(arrays, scalars, options.table and options.table.replace(".", "/"))
    return (
        table.noting("Skipped the objects that only MATLAB opens, such as datetime.")
        if objects
        else table
    )


def _arrays(name: str, value: Any) -> Iterator[Signal]:
    if not isinstance(value, np.ndarray) or type(value).__name__ == "MatlabOpaque":
        return
    if value.dtype.names:
        for key in value.dtype.names:
            cells = value[key].ravel()
            if len(cells) > 1 and all(np.size(cell) == 1 for cell in cells):  # An array of records.
                yield from _arrays(f"{name}/{key}", np.array([np.ravel(cell)[0] for cell in cells]))
                continue
            for at, cell in enumerate(cells, 1):
                yield from _arrays(
                    f"{name}/{key}" if len(cells) == 1 else f"{name}/{at}/{key}", cell
                )
    elif value.dtype.kind == "O":
        if value.size > 1 and all(np.shape(c) == (1,) and c.dtype.kind == "U" for c in value.flat):
            yield Signal(name, np.concatenate(value.ravel()))
            return
        for at, cell in enumerate(value.flat, 1):
            yield from _arrays(f"{name}/{at}", cell)
    elif value.dtype.kind in "biufU":
        yield Signal(name, value)


def _check_elements(data: memoryview, order: str, room: int) -> int:
    """Walk the file's tags, which SciPy trusts so far that a wrong one ends the process.

    Returns what is left of ``room``, the bytes that may still be unpacked.
    """
    for kind, body in _elements(data, order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, room + 1)
            limits.check_size(limits.LARGEST_FILE - room + len(unpacked))
            room = _check_elements(memoryview(unpacked), order, room - len(unpacked))
        elif kind == _MATRIX and len(body):
            _check_matrix(body, order)
            room = _check_elements(body, order, room)
        elif kind != _MATRIX and kind not in _ELEMENT_TYPES:
            raise ValueError(kind)
    return room


def _check_matrix(body: memoryview, order: str) -> None:
    parts = list(_elements(body, order))
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    kind, is_complex = flags & 0xFF, bool(flags & 0x800)
    if kind == 17:
        return
    size = np.prod(np.frombuffer(parts[1][1], f"{order}i4"), dtype=float)
    if kind in _CONTAINERS:
        valid = size <= len(body)
    else:
        expected = 4 + is_complex + 2 * (kind == 5)  # A sparse matrix has two arrays of indices.
        valid = len(parts) == expected and all(part in _ELEMENT_TYPES for part, _ in parts)
        valid = valid and (kind == 5 or size <= len(body))
    if not valid or len(parts[0][1]) != 8 or len(parts[1][1]) < 8:
        raise ValueError(kind)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # A small element holds its data inside the tag.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise EOFError
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
