"""NumPy records that are stored as one block of bytes, and restored by the names of their fields.

The block is cheap to write, even for thousands of series. A description of its layout is stored
beside it, so fields may be added, removed, moved or widened without breaking a saved state.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

Records = dict[str, np.ndarray]
Layout = Mapping[str, np.dtype]
"""The type of each array, in the order in which the arrays follow each other in a block."""
Shapes = Mapping[str, Sequence[int]]


def record(floats: str = "", whole: str = "", **others: object) -> np.dtype:
    """A record type. ``floats`` and ``whole`` are names, and ``others`` a type or (type, shape)."""
    fields: list = [(name, "<f8") for name in floats.split()]
    fields += [(name, "<i8") for name in whole.split()]
    for name, kind in others.items():
        fields.append((name, *kind) if isinstance(kind, tuple) else (name, kind))
    return np.dtype(fields, align=True)


def block_size(layout: Layout, shapes: Shapes) -> int:
    return sum(kind.itemsize * math.prod(shapes[name]) for name, kind in layout.items())


def unpack(block: np.ndarray, layout: Layout, shapes: Shapes) -> Records:
    """The arrays in a block of bytes. They are views, so writing to them changes the block."""
    if block.shape != (block_size(layout, shapes),):
        raise ValueError("the block does not have the size of its layout")
    records, start = {}, 0
    for name, kind in layout.items():
        stop = start + kind.itemsize * math.prod(shapes[name])
        records[name], start = block[start:stop].view(kind).reshape(shapes[name]), stop
    return records


def describe(kind: np.dtype) -> Any:
    """A type as plain data: the name, place and type of every field."""
    if kind.subdtype is not None:
        return {"each": describe(kind.base), "shape": list(kind.shape)}
    if kind.fields is None:
        return kind.str
    fields = [[name, field[1], describe(field[0])] for name, field in kind.fields.items()]
    return {"fields": fields, "size": kind.itemsize}


def from_description(description: Any) -> np.dtype:
    """The type that ``describe`` described. It can hold only numbers, and never an object."""
    if isinstance(description, str):
        if (kind := np.dtype(description)).kind not in "biuf":
            raise ValueError("a field is not a number")
        return kind
    if "each" in description:
        return np.dtype((from_description(description["each"]), tuple(description["shape"])))
    names, offsets, types = zip(*description["fields"], strict=True)
    formats = [from_description(one) for one in types]
    return np.dtype(
        {"names": names, "offsets": offsets, "formats": formats, "itemsize": description["size"]}
    )


def copy_by_name(source: np.ndarray, target: np.ndarray) -> None:
    """Copy the fields that both have, at any depth. The target's other fields are left alone.

    An array that has changed its length needs a migration, since only that knows what it means.
    """
    if source.shape != target.shape or (source.dtype.names is None) != (target.dtype.names is None):
        raise ValueError("a field has another shape")
    if source.dtype.names is None or source.dtype == target.dtype:
        target[...] = source
        return
    for name in set(source.dtype.names).intersection(target.dtype.names or ()):
        copy_by_name(source[name], target[name])
