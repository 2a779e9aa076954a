"""Judging the arrays of a file by their shapes, before any of them is read."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from tsad.errors import InputError
from tsad.io import limits
from tsad.io.formats.signals import is_time_name


@dataclass(frozen=True)
class Extent:
    name: str
    """A path such as ``run1/pressure``."""
    shape: tuple[int, ...]
    size: int
    """Bytes, unpacked."""
    fields: int = 1
    """The values in each element."""

    @property
    def axes(self) -> list[int]:
        """The lengths of the axes that are longer than 1, the longest first."""
        return sorted((length for length in self.shape if length != 1), reverse=True)


def within_limits(extents: Sequence[Extent], wanted: str | None) -> set[str]:
    """The names of the arrays to read: all, or if they are too much, those of ``wanted``."""
    try:
        check_extents(extents)
    except InputError as error:
        path = f"{wanted or ''}".strip("/").partition("[")[0].casefold() + "/"
        paths = {extent: f"{extent.name}/".casefold() for extent in extents}
        chosen = [e for e, own in paths.items() if own.startswith(path) or path.startswith(own)]
        if not chosen and sum(bool(extent.axes) for extent in extents) > 1:
            raise InputError(f"{str(error)[:-1]}, or choose a part with --table.") from error
        if not chosen:
            raise
        lengths = {length for extent in chosen for length in extent.axes}
        clocks = [e for e in extents if _is_clock(e) and e.axes[0] in lengths]
        scalars = [extent for extent in extents if extent.size <= 128]
        check_extents(extents := list(dict.fromkeys(chosen + clocks + scalars)))
    return {extent.name for extent in extents}


def check_extents(extents: Sequence[Extent]) -> None:
    """A matrix runs along the axis that is as long as a time vector, or else along the longer."""
    clocks = {extent.axes[0] for extent in extents if _is_clock(extent)}
    columns = Counter[int]()
    for extent in extents:
        if 1 <= len(axes := extent.axes) <= 2 and all(axes):
            rows = next((length for length in axes if length in clocks), axes[0])
            columns[rows] += math.prod(axes) // rows * extent.fields
    for rows, width in columns.items():
        limits.check_shape(rows, width)
    limits.check_values(sum(rows * width for rows, width in columns.items()))
    limits.check_size(sum(extent.size for extent in extents))


def _is_clock(extent: Extent) -> bool:
    return len(extent.axes) == 1 and is_time_name(extent.name)
