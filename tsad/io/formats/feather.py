"""Feather, the file format of Apache Arrow."""

import io
import struct
from dataclasses import dataclass
from typing import IO, Any

import pyarrow as pa

from tsad.io import limits
from tsad.io.formats.content import Content
from tsad.io.formats.memory import from_arrow
from tsad.io.options import ReadOptions
from tsad.io.table import Table

NAME = "Feather"

_SIGNATURE = b"ARROW1"
# The numbers of the fields that are needed, from Arrow's File.fbs and Message.fbs.
_SCHEMA, _DICTIONARIES, _BATCHES = 1, 2, 3
_COLUMNS = 1
_HEADER = 2
_DATA = 1
_LENGTH, _NODES, _BUFFERS, _COMPRESSION = 0, 1, 2, 3


def sniff(content: Content) -> bool:
    return content.data.startswith(_SIGNATURE) or content.suffix == ".feather"


def measure(file: IO[bytes], options: ReadOptions) -> None:
    """Arrow tells the length of a compressed batch only by unpacking it, so its header is read."""
    end = file.seek(-4 - len(_SIGNATURE), io.SEEK_END)
    length, signature = struct.unpack("<i6s", file.read())
    if signature != _SIGNATURE:
        raise EOFError
    footer = _Flatbuffer.root(_bytes_at(file, end - length, length))
    columns, rows, values, size = len(footer.table(_SCHEMA).structs(_COLUMNS, "I")), 0, 0, 0
    for kind in (_BATCHES, _DICTIONARIES):
        for start, length, _ in footer.structs(kind, "qi4xq"):
            message = _bytes_at(file, start, length).removeprefix(b"\xff" * 4)[4:]
            batch = _Flatbuffer.root(message).table(_HEADER)
            batch = batch if kind == _BATCHES else batch.table(_DATA)
            rows += batch.number(_LENGTH) if kind == _BATCHES else 0
            limits.check_shape(rows, columns)
            values += max((items for items, _ in batch.structs(_NODES, "qq")), default=0)
            limits.check_values(values)
            for offset, stored in batch.structs(_BUFFERS, "qq"):
                unpacked = 0
                if stored and batch.place(_COMPRESSION):
                    (unpacked,) = struct.unpack("<q", _bytes_at(file, start + length + offset, 8))
                limits.check_size(size := size + max(stored, unpacked))


def read(content: Content, options: ReadOptions) -> Table:
    measure(io.BytesIO(content.data), options)
    return from_arrow(pa.ipc.open_file(content.data).read_all())


def _bytes_at(file: IO[bytes], start: int, length: int) -> bytes:
    file.seek(start)
    return file.read(max(length, 0))


@dataclass(frozen=True)
class _Flatbuffer:
    """A table in the FlatBuffers encoding, whose fields go by number."""

    data: bytes
    at: int

    @classmethod
    def root(cls, data: bytes) -> "_Flatbuffer":
        return cls(data, struct.unpack_from("<I", data)[0])

    def place(self, field: int) -> int:
        """Where a field stands, or 0 if it is left out."""
        index = self.at - self._value("i", self.at)
        listed = 4 + 2 * field < self._value("H", index)
        offset = self._value("H", index + 4 + 2 * field) if listed else 0
        return offset and self.at + offset

    def number(self, field: int) -> int:
        return self._value("q", place) if (place := self.place(field)) else 0

    def table(self, field: int) -> "_Flatbuffer":
        place = self.place(field)
        return _Flatbuffer(self.data, place + self._value("I", place))

    def structs(self, field: int, layout: str) -> list[tuple[Any, ...]]:
        if not self.place(field):
            return []
        start = self.table(field).at
        size = self._value("I", start) * struct.calcsize(f"<{layout}")
        return list(struct.iter_unpack(f"<{layout}", self.data[start + 4 : start + 4 + size]))

    def _value(self, code: str, at: int) -> int:
        return struct.unpack_from(f"<{code}", self.data, at)[0]
