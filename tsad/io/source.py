"""The bytes of a file, of standard input or of an open file, unpacked and within the limits."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import IO, Any

from tsad.errors import InputError
from tsad.io import limits
from tsad.io.tally import Tally

PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")

Measure = Callable[[IO[bytes], bool], None]
"""Judges an open file, which may be a packed one, by what it says of its own size."""

_CHUNK = 1 << 20
_HELD_UNCHECKED = 1 << 26
"""A file that is longer than this is checked to its end before it is held in memory."""
_PACKED = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY&SY": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}


def title_of(source: Any) -> str:
    """What messages call a source."""
    if not isinstance(source, str | PathLike):
        return str(getattr(source, "name", "the data"))
    return "standard input" if str(source) == "-" else str(source)


def plain_name(source: Any) -> Path:
    """A source's file name, without the suffix of its packing."""
    name = Path("stdin" if str(source) == "-" else Path(title_of(source)).name)
    return Path(name.stem) if name.suffix.lower() in PACKED_SUFFIXES else name


def read_bytes(source: Any, measure: Measure | None = None) -> bytes:
    title = title_of(source)
    try:
        with ExitStack() as stack:
            return _content(_opened(source, stack), title, measure)
    except FileNotFoundError as error:
        raise InputError(f"There is no file {title}.") from error
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {title}: {getattr(error, 'strerror', error)}.") from error


def _opened(source: Any, stack: ExitStack) -> IO[bytes]:
    """The source as a binary file that can be read more than once."""
    if isinstance(source, str | PathLike) and str(source) != "-":
        if (path := Path(source).expanduser()).is_dir():
            raise InputError(f"{path} is a folder; name a file in it.")
        limits.check_size(path.stat().st_size)
        source = stack.enter_context(path.open("rb"))
        if path.is_file():
            return source
    elif isinstance(source, str | PathLike):
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("Nothing is piped to standard input; name a file instead of -.")
        source = getattr(sys.stdin, "buffer", sys.stdin)
    held = io.BytesIO()
    held.writelines(_chunks(source))
    held.seek(0)
    return held


def _content(file: IO[bytes], title: str, measure: Measure | None) -> bytes:
    opening = file.read(16)
    file.seek(0)
    unpack = next((unpack for magic, unpack in _PACKED.items() if re.match(magic, opening)), None)
    if unpack is None and not opening.startswith(b"PK\x03\x04"):
        return _whole(file, measure, packed=False)
    try:
        if unpack is not None:
            limits.check_size(_gzip_size(file) if unpack is gzip.open else 0)
            return _whole(unpack(file), measure, packed=True)  # type: ignore[operator]
        with zipfile.ZipFile(file) as archive:
            if (name := _only_member(archive, title)) is not None:
                return _whole(archive.open(name), measure, packed=True)
        file.seek(0)
        return _whole(file, measure, packed=False)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as why:
        raise InputError(f"{title} is damaged or cut short, and cannot be unpacked.") from why


def _gzip_size(file: IO[bytes]) -> int:
    """The unpacked size in a gzip file's last bytes, or 0 if its first bytes make that unlikely.

    A file that is cut short ends in any number.
    """
    stored = file.seek(-4, io.SEEK_END) + 4
    stated = int.from_bytes(file.read(4), "little")
    file.seek(0)
    sample, inflater = file.read(_CHUNK), zlib.decompressobj(zlib.MAX_WBITS | 16)
    file.seek(0)
    if stated <= limits.LARGEST_FILE:
        return stated
    unpacked = len(inflater.decompress(sample, 16 * _CHUNK))
    used = len(sample) - len(inflater.unconsumed_tail) - len(inflater.unused_data)
    return stated if stated < 1.25 * stored * unpacked / max(used, 1) else 0


def _only_member(archive: zipfile.ZipFile, title: str) -> str | None:
    """The one file in a zip, or ``None`` for a workbook or arrays, which are read as they are."""
    limits.check_size(sum(item.file_size for item in archive.infolist()))
    files = [name for name in archive.namelist() if not re.search("/$|^__MACOSX", name)]
    arrays = len(files) > 1 and all(name.endswith(".npy") for name in files)
    if arrays or _WORKBOOK_PARTS & set(files):
        return None
    if len(files) != 1 or files[0] == "tsad.json":
        raise InputError(f"{title} is an archive and not one table; name a file of data.")
    return files[0]


def _whole(file: IO[bytes], measure: Measure | None, packed: bool) -> bytes:
    """All of a file. A long one is read twice, so that one past a limit takes no memory."""
    held = io.BytesIO()
    for chunk in _chunks(file):
        held.write(chunk)
        if held.tell() > _HELD_UNCHECKED:
            break
    else:
        return held.getvalue()
    held.close()
    if measure is not None:
        file.seek(0)
        measure(file, packed)
    file.seek(0)
    size = sum(map(len, _chunks(file)))
    file.seek(0)
    return file.read(size)


def _chunks(file: IO[Any]) -> Iterator[bytes]:
    """Read to the end, but stop as soon as a limit is passed."""
    tally = None
    while chunk := file.read(_CHUNK):
        chunk = chunk.encode(errors="replace") if isinstance(chunk, str) else chunk
        tally = tally or Tally(chunk)
        tally.add(chunk)
        yield chunk
