"""NumPy's ``.npy``."""

import io
import math
from typing import IO

import numpy as np

from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats.content import Content
from tsad.io.formats.memory import from_array
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "NumPy"


def sniff(content: Content) -> bool:
    return content.data.startswith(b"\x93NUMPY") or content.suffix == ".npy"


def header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """The shape and the type of the array."""
    npy = np.lib.format
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError("The file holds pickled objects, which are never loaded; save numbers.")
    return shape, dtype


def measure(file: IO[bytes], options: ReadOptions) -> int:
    """The bytes that the values take."""
    shape, dtype = header(file)
    rows, *others = (shape[1:] if shape[:-1] == (1,) else shape) or (1,)
    if len(others) > 1:
        raise InputError(f"The data must be shaped (time,) or (time, channels), not {shape}.")
    limits.check_shape(rows, math.prod(others) * (len(dtype.names) if dtype.names else 1))
    limits.check_size(size := math.prod(shape) * dtype.itemsize)
    return size


def read(content: Content, options: ReadOptions) -> Table:
    if measure(io.BytesIO(content.data), options) > len(content.data):
        raise EOFError
    array = np.load(io.BytesIO(content.data), allow_pickle=False)
    return from_array(array.ravel() if array.shape[:-1] == (1,) else array)
