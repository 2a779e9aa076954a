"""Where reading stopped in a file, and which files hold the rest after it was rotated."""

import gzip
import os
import re
import zlib
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

Place = dict[str, Any]
"""An offset, and what tells the file again. Its bytes do, since inodes are used again."""

_START_BYTES, _END_BYTES = 1024, 256
_UNREADABLE = (OSError, EOFError, zlib.error)


def open_file(path: Path) -> IO[bytes]:
    """Rotated files are often compressed."""
    return gzip.open(path) if path.suffix == ".gz" else path.open("rb", buffering=0)  # type: ignore[return-value]


def place_in(file: IO[bytes], offset: int) -> Place:
    status = os.fstat(file.fileno())
    place = {"inode": status.st_ino, "offset": offset, "changed": status.st_mtime}
    start, end = min(offset, _START_BYTES), min(offset, _END_BYTES)
    sums = _checksum(file, 0, start), _checksum(file, offset - end, end)
    return place | {"size": status.st_size, "start": [start, sums[0]], "end": [end, sums[1]]}


def continues(file: IO[bytes], place: Place) -> bool:
    """Whether a file holds the bytes that were read up to a place. Older places have no ``end``."""
    offset, (checked, start) = place["offset"], place["start"]
    if _checksum(file, 0, checked) != start:
        return False
    if "end" in place:
        checked, end = place["end"]
        return bool(_checksum(file, offset - checked, checked) == end)
    return not offset or _checksum(file, offset - 1, 1) is not None


def is_replaced(path: Path, place: Place) -> bool:
    with suppress(OSError):
        status = path.stat()
        return bool(status.st_ino != place["inode"] and status.st_size > 0)
    return False


def files_to_read(path: Path, place: Place) -> tuple[Path | None, list[Path]]:
    """The file that now holds a place, if any does, and the rotated files that came after it."""
    others = _relatives(path)
    # A copy holds the same bytes, so the file itself is tried first, under whatever name it has.
    candidates = [other for other, status in others.items() if status.st_ino == place["inode"]]
    if place["offset"]:
        changed = place.get("changed", 0)
        candidates += [path, *(o for o, status in others.items() if status.st_mtime >= changed)]
    found = next((other for other in candidates if _holds(other, place)), None)
    rotated = [other for other in others if other != path]
    if found == path:
        return found, []
    if found is not None:
        later = rotated[rotated.index(found) + 1 :]
        return found, [other for other in later if _pattern(other) == _pattern(found)]
    numbered = re.compile(rf"{re.escape(path.name)}[._-][\d_-]+(\.gz)?")
    return None, [
        other
        for other in rotated
        if numbered.fullmatch(other.name) and others[other].st_mtime > place.get("changed", 1e18)
    ]


def _relatives(path: Path) -> dict[Path, os.stat_result]:
    """The files beside one whose names start like its own, the oldest first."""
    found = {}
    with suppress(OSError):
        for other in path.parent.iterdir():
            with suppress(OSError):
                if other.name.startswith(path.stem) and other.is_file():
                    found[other] = other.stat()

    def age(other: Path) -> tuple[int, int]:
        """Among files of one instant, a higher number is older, and a later date newer."""
        digits = "".join(re.findall("[0-9]", other.name.removeprefix(path.stem))) or "0"
        return found[other].st_mtime_ns, int(digits) * (-1 if len(digits) < 4 else 1)

    return {other: found[other] for other in sorted(found, key=age)}


def _pattern(path: Path) -> str:
    return re.sub("[0-9]+", "0", path.name.removesuffix(".gz"))


def _holds(path: Path, place: Place) -> bool:
    with suppress(*_UNREADABLE), open_file(path) as file:
        return continues(file, place)
    return False


def _checksum(file: IO[bytes], start: int, size: int) -> int | None:
    """That of some bytes, or None if the file ends before them."""
    offset = file.tell()
    file.seek(start)
    content = file.read(size)
    file.seek(offset)
    return zlib.crc32(content) if len(content) == size else None
