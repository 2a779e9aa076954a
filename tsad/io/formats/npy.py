"""NumPy's ``.npy``."""

import io
import math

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


def read(content: Content, options: ReadOptions) -> Table:
    file, npy = io.BytesIO(content.data), np.lib.format
    old = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError("The file holds pickled objects, which are never loaded; save numbers.")
    limits.check_shape(max(shape, default=1), math.prod(shape) // max(1, *shape, 1))
    if math.prod(shape) * dtype.itemsize > len(content.data):
        raise EOFError
    array = np.load(io.BytesIO(content.data), allow_pickle=False)
    return from_array(array.ravel() if array.shape[:-1] == (1,) else array)
