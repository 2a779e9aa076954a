"""NumPy's ``.npz`` of several arrays. One of a single array is a packed ``.npy``."""

import io
import math
import zipfile
from typing import IO

import numpy as np

from tsad.io.formats import npy
from tsad.io.formats.content import Content
from tsad.io.formats.extents import Extent, within_limits
from tsad.io.formats.signals import Signal, chosen_table
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "NumPy archive"


def sniff(content: Content) -> bool:
    """A zip file gives the name of its first member from byte 30 on."""
    name = content.data[30 : 30 + int.from_bytes(content.data[26:28], "little")]
    return content.data.startswith(b"PK\x03\x04") and name.endswith(b".npy")


def measure(file: IO[bytes], options: ReadOptions) -> set[str]:
    """The names of the arrays to read."""
    extents = []
    with zipfile.ZipFile(file) as archive:
        for name in archive.namelist():
            with archive.open(name) as member:
                shape, dtype = npy.header(member)
            size = math.prod(shape) * dtype.itemsize
            extents.append(Extent(name.removesuffix(".npy"), shape, size))
    return within_limits(extents, options.table)


def read(content: Content, options: ReadOptions) -> Table:
    wanted = measure(io.BytesIO(content.data), options)
    with np.load(io.BytesIO(content.data), allow_pickle=False) as archive:
        found = {name: archive[name] for name in archive.files if name in wanted}
    arrays = [Signal(name, x) for name, x in found.items() if x.dtype.kind in "biufMU"]
    numbers = (array for array in arrays if array.values.dtype.kind in "iuf")
    scalars = {a.name: float(a.values.item()) for a in numbers if a.values.size == 1}
    return chosen_table(arrays, scalars, options.table)
