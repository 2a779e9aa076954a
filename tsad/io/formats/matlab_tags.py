"""The tags of a MATLAB 5 file, which give the size of every array without its values."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import IO

from tsad.io import limits
from tsad.io.formats.extents import Extent, check_extents, within_limits

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_ELEMENT_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CONTAINERS = {1, 2, 3, 16, 17}  # Cells, structures, objects, functions and opaque classes.
_TEXT, _SPARSE, _OPAQUE = 4, 5, 17
_CHUNK = 1 << 20


def variables_to_read(file: IO[bytes], wanted: str | None) -> set[str]:
    """The variables that are within the limits, judged first by their own tags and then inside.

    SciPy trusts the tags so far that a wrong one ends the process, so here it raises an error.
    """
    extents = [variable.opening(size)[0] for variable, size in _variables(file)]
    chosen = within_limits(extents, wanted)
    for extent, (variable, size) in zip(extents, _variables(file), strict=True):
        if extent.name in chosen:
            variable.walk(size)
    return chosen


def _variables(file: IO[bytes]) -> Iterator[tuple["_Variable", int]]:
    """Each variable, read as far as its tag, and its bytes after that."""
    at, end = _HEADER, file.seek(0, io.SEEK_END)
    file.seek(_HEADER - 2)
    order = "<" if file.read(2) == b"IM" else ">"
    while at + 8 <= end:
        file.seek(at)
        kind, stored = struct.unpack(f"{order}II", file.read(8))
        variable, size = _Variable(file, order, kind == _COMPRESSED), stored
        if kind == _COMPRESSED:
            kind, size = struct.unpack(f"{order}II", variable.read(8))
        if kind != _MATRIX or (at := at + 8 + stored) > end:
            raise ValueError(kind)
        yield variable, size


class _Variable:
    """Reads on through a variable, and unpacks no more of it at a time than is asked for."""

    def __init__(self, file: IO[bytes], order: str, compressed: bool) -> None:
        self._file, self._order, self._at, self._values = file, order, 0, 0
        self._inflater = zlib.decompressobj() if compressed else None

    def read(self, size: int) -> bytes:
        if self._inflater is None:
            data = self._file.read(size)
        else:
            data = b""
            while len(data) < size and not self._inflater.eof:
                packed = self._inflater.unconsumed_tail or self._file.read(1 << 12)
                data += (more := self._inflater.decompress(packed, size - len(data)))
                if not packed and not more:
                    break
        if len(data) < size:
            raise EOFError
        self._at += size
        return data

    def opening(self, size: int) -> tuple[Extent, int]:
        """The extent and the flags of the matrix of ``size`` bytes that begins here."""
        (flags,) = struct.unpack(f"{self._order}I4x", self._short_element())
        if flags & 0xFF == _OPAQUE:
            return Extent("None", (), size), flags  # This is SciPy's name for it.
        lengths = self._short_element()
        shape = struct.unpack(f"{self._order}{max(len(lengths) // 4, 2)}I", lengths)
        name = self._short_element().decode("latin-1") or "__function_workspace__"
        if flags & 0xFF != _SPARSE and math.prod(shape) > size:
            raise ValueError(shape)
        return Extent(name, () if flags & 0xFF in (_TEXT, _SPARSE) else shape, size), flags

    def walk(self, size: int) -> None:
        """Check the matrix that begins here, and all inside it."""
        end = self._at + size
        extent, flags = self.opening(size)
        check_extents([extent])
        kind, parts = flags & 0xFF, 0
        if kind not in _CONTAINERS:
            self._values += math.prod(extent.shape)
            limits.check_values(self._values)
        while self._at + 8 <= end:
            element, length, small = self._tag()
            parts += 1
            if small is None and self._at + length > end:
                raise EOFError
            if element not in _ELEMENT_TYPES and (element != _MATRIX or kind not in _CONTAINERS):
                raise ValueError(element)
            if small is None and element == _MATRIX and length:
                self.walk(length)
            elif small is None:
                self._skip(min(length + -length % 8, end - self._at))
        self._skip(end - self._at)
        # A complex array has a second part, and a sparse one has two arrays of indices.
        if kind not in _CONTAINERS and parts != 1 + bool(flags & 0x800) + 2 * (kind == _SPARSE):
            raise ValueError(kind)

    def _tag(self) -> tuple[int, int, bytes | None]:
        """An element's type and length. A small element holds its data inside the tag."""
        tag = self.read(8)
        kind, length = struct.unpack(f"{self._order}II", tag)
        if kind >> 16:
            return kind & 0xFFFF, kind >> 16, tag[4 : 4 + (kind >> 16)]
        return kind, length, None

    def _short_element(self) -> bytes:
        kind, length, small = self._tag()
        if kind not in _ELEMENT_TYPES or length > _CHUNK:
            raise ValueError(kind)
        return self.read(length + -length % 8)[:length] if small is None else small

    def _skip(self, size: int) -> None:
        if size < 0:
            raise EOFError
        for done in range(0, size, _CHUNK):
            self.read(min(_CHUNK, size - done))
