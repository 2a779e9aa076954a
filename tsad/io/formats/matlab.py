"""MATLAB's ``.mat`` up to version 7. Version 7.3 is HDF5."""

import io
import math
import warnings
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from tsad.errors import InputError
from tsad.io.formats.content import Content
from tsad.io.formats.extents import Extent, within_limits
from tsad.io.formats.matlab_tags import variables_to_read
from tsad.io.formats.signals import Signal, chosen_table
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "MATLAB"


def sniff(content: Content) -> bool:
    if content.data.startswith(b"MATLAB 5.0"):
        return True
    return content.suffix == ".mat" and b"\0" in content.data[:4]  # Version 4 has no signature.


def measure(file: IO[bytes], options: ReadOptions) -> set[str]:
    """The names of the variables to read."""
    from scipy.io import whosmat

    wanted = options.table and options.table.replace(".", "/")
    if file.read(6) == b"MATLAB":
        return variables_to_read(file, wanted)
    found = whosmat(file)
    return within_limits(
        [Extent(name, shape, math.prod(shape)) for name, shape, _ in found], wanted
    )


def read(content: Content, options: ReadOptions) -> Table:
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        chosen = measure(io.BytesIO(content.data), options)
        variables = loadmat(io.BytesIO(content.data), variable_names=list(chosen))
    found = [
        item
        for name, value in variables.items()
        if not name.startswith("__")
        for item in _arrays(name, value)
    ]
    objects = chosen & {"None", "__function_workspace__"}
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
