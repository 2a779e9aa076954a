"""The bytes of a file, of standard input or of an open file, unpacked and within the limits."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from os import PathLike
from pathlib import Path
from typing import IO, Any

from tsad.errors import InputError
from tsad.io import limits

PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")

_CHUNK = 1 << 20
_NOT_LINES = re.compile(
    rb"PAR1|ARROW1|\x93NUMPY|PK\x03\x04|\xd0\xcf\x11\xe0|.{0,4}\s*[\[{]"
    rb"|RIF[FX]|RF64|SQLite format|MATLAB|\x89HDF|TDSm",
    re.S,
)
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


def read_bytes(source: Any) -> bytes:
    title = title_of(source)
    try:
        if not isinstance(source, str | PathLike):
            content = _drain(source)
        elif str(source) == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("Nothing is piped to standard input; name a file instead of -.")
            content = _drain(getattr(sys.stdin, "buffer", sys.stdin))
        else:
            content = _read_path(Path(source).expanduser())
    except FileNotFoundError as error:
        raise InputError(f"There is no file {title}.") from error
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {title}: {getattr(error, 'strerror', error)}.") from error
    try:
        return _unpacked(content, title)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as why:
        raise InputError(f"{title} is damaged or cut short, and cannot be unpacked.") from why


def _read_path(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file in it.")
    limits.check_size(path.stat().st_size)
    with path.open("rb") as file:
        return _drain(file)


def _unpacked(content: bytes, title: str) -> bytes:
    for magic, unpack in _PACKED.items():
        if re.match(magic, content):
            return _drain(unpack(io.BytesIO(content)))  # type: ignore[operator]
    if not content.startswith(b"PK\x03\x04"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_size(sum(item.file_size for item in archive.infolist()))
        files = [name for name in archive.namelist() if not re.search("/$|^__MACOSX", name)]
        if _WORKBOOK_PARTS & set(files):
            return content
        if len(files) != 1 or files[0] == "tsad.json":
            raise InputError(f"{title} is an archive and not one table; name a file of data.")
        return _drain(archive.open(files[0]))


def _drain(file: IO[Any]) -> bytes:
    """Read to the end, but stop as soon as a limit is passed."""
    content, rows, line, in_lines = io.BytesIO(), 0, 0, None
    while chunk := file.read(_CHUNK):
        chunk = chunk.encode(errors="replace") if isinstance(chunk, str) else chunk
        limits.check_size(content.tell() + len(chunk))
        if in_lines is None:
            in_lines = not _NOT_LINES.match(chunk) and not any(re.match(m, chunk) for m in _PACKED)
        if in_lines:
            last = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
            line = line + len(chunk) if last < 0 else len(chunk) - last - 1
            rows += chunk.count(b"\n") or chunk.count(b"\r")
            limits.check_line(line)
            limits.check_shape(rows - 1)
        content.write(chunk)
    return content.getvalue()
