"""What a source of rows is, and the sources of text: standard input and files.

A source yields a batch at least a few times a second, if only an empty one, so that whoever reads
it can stop and save in time. It starts from the ``position`` of the last batch that was taken.
"""

import codecs
import io
import logging
import os
import queue
import re
import sys
import threading
import time
import zlib
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, Protocol

import numpy as np

from tsad.errors import InputError
from tsad.io import limits
from tsad.io.options import ReadOptions
from tsad.io.parsing.cells import is_value
from tsad.monitoring.fleet import Report
from tsad.monitoring.lines import LineParser
from tsad.monitoring.rows import Batch, from_stamps

log = logging.getLogger("tsad")

Position = dict[str, Any]
Batches = Generator[Batch, None, None]

_WAIT = 0.2
_CHUNK = 1 << 18


class Source(Protocol):
    up: bool

    def read(self, position: Position) -> Batches: ...


@dataclass
class TextSource:
    """CSV or JSON lines from a file, or from standard input if there is no ``path``."""

    path: Path | None
    options: ReadOptions
    report: Report
    follow: bool = False
    up: bool = True

    def read(self, position: Position) -> Batches:
        encoding = self.options.encoding or "utf-8"
        try:
            if "\n,".encode(encoding)[-2:] != b"\n,":
                raise LookupError
        except LookupError:
            raise InputError(f"tsad watch cannot read {encoding}; convert it to UTF-8.") from None
        plain = self.path is not None and (self.path.is_file() or not self.path.exists())
        chunks = self._from_file(position.get("file")) if plain else self._from_pipe()
        parser, known = LineParser(self.options, self.report), position.get("head", ())
        rest, overlong, read, told = b"", False, None, True
        for chunk, place, waited in chunks:
            *whole, rest = (rest + chunk).split(b"\n")
            if overlong and whole:
                whole, overlong = whole[1:], False
            if overlong or len(rest) > limits.LONGEST_LINE:
                if not overlong:
                    self.report("malformed", "Skipped a line that is too long.", 1)
                rest, overlong = b"", True
            lines = [_decoded(line, encoding) for line in whole]
            if known and lines:  # After a restart the header may not come again.
                if any(map(is_value, re.split(r'[\s,;|"]+', lines[0][:1000]))):
                    parser = LineParser(self.options, self.report, known)
                known = ()
            batches = parser.parse(lines, hurry=not chunk)
            if chunk:
                read, told = place and place | {"offset": place["offset"] - len(rest)}, False
            if not told and not parser.held:
                batches = _ending_at(batches, {"head": parser.head or known, "file": read})
                told = True
            yield from batches
            yield Batch(waited=waited if self.follow else 0.0)
        yield from parser.parse([_decoded(rest, encoding)], last=True)

    def _from_pipe(self) -> Iterator[tuple[bytes, Position | None, float]]:
        waiting: queue.Queue[bytes] = queue.Queue(8)

        def listen() -> None:
            with suppress(OSError, ValueError):
                try:
                    source = os.open(self.path, os.O_RDONLY) if self.path else sys.stdin.fileno()
                    read = partial(os.read, source, _CHUNK)
                except io.UnsupportedOperation:
                    read = partial(sys.stdin.buffer.read, _CHUNK)
                while chunk := read():
                    waiting.put(chunk)
            waiting.put(b"")

        threading.Thread(target=listen, daemon=True).start()
        while True:
            try:
                if not (chunk := waiting.get(timeout=_WAIT)):
                    return
                yield chunk, None, 0.0
            except queue.Empty:
                yield b"", None, _WAIT

    def _from_file(self, place: Position | None) -> Iterator[tuple[bytes, Position | None, float]]:
        """Read on from ``place``, and through rotation by renaming or by truncation."""
        assert self.path is not None
        path = _renamed(self.path, place) or self.path
        while True:
            try:
                file = path.open("rb", buffering=0)
            except OSError as error:
                if not self.follow:
                    raise InputError(f"Cannot read {path}: {error.strerror}.") from error
                if self.up:
                    log.warning("Waiting for %s: %s.", path, error.strerror)
                self.up, path = False, self.path
                time.sleep(_WAIT)
                yield b"", None, _WAIT
                continue
            self.up, ended = True, True
            with file:
                if place is not None and _continues(file, place):
                    file.seek(place["offset"])
                place, leaving = _place(file), False
                while _continues(file, place):
                    if chunk := file.read(_CHUNK):
                        place, ended = _place(file), chunk.endswith(b"\n")
                        yield chunk, place, 0.0
                    elif leaving or not self.follow:
                        break
                    else:  # A writer may still add to a renamed file, so it is read once more.
                        leaving = _is_replaced(self.path, place)
                        time.sleep(_WAIT)
                        yield b"", None, _WAIT
            if not ended:
                yield b"\n", place, 0.0
            if not self.follow and path == self.path:
                return
            path, place = self.path, None


def read_history(path: Path, options: ReadOptions, report: Report) -> Iterator[Batch]:
    """Text is read as a live source is, and any other format as ``tsad detect`` reads it."""
    if path.suffix.lower() in ("", ".csv", ".tsv", ".txt", ".log", ".jsonl", ".ndjson"):
        yield from TextSource(path, options, report).read({})
        return
    from tsad.io.reader import read, read_groups

    recordings = read_groups(path, options) if options.group_by else {"": read(path, options)}
    for name, recording in recordings.items():
        values = recording.to_input(np.where(recording.imputed, np.nan, recording.values), np.nan)
        axis = recording.time
        times, timing = from_stamps(axis.values, axis.offsets)
        order = np.argsort(times[:, 0], kind="stable")
        timing = "rows" if axis.name is None else timing
        channels = recording.channels if recording.channels != ("ch0",) else ("value",)
        yield Batch([name] * len(values), channels, values[order], times[order], timing, -np.inf)


def _decoded(line: bytes, encoding: str) -> str:
    return line.removeprefix(codecs.BOM_UTF8).decode(encoding, "replace").strip("\r\0")


def _ending_at(batches: list[Batch], position: Position) -> list[Batch]:
    *earlier, last = batches or [Batch()]
    return [*earlier, replace(last, position=position)]


def _place(file: BinaryIO) -> Position:
    """A file is known by its inode and its first bytes, since inodes are used again."""
    offset = file.tell()
    checked = min(offset, 1024)
    start = zlib.crc32(_start(file, checked))
    return {"inode": os.fstat(file.fileno()).st_ino, "offset": offset, "start": [checked, start]}


def _start(file: BinaryIO, size: int) -> bytes:
    offset = file.tell()
    file.seek(0)
    start = file.read(size)
    file.seek(offset)
    return start


def _continues(file: BinaryIO, place: Position) -> bool:
    status, (checked, start) = os.fstat(file.fileno()), place["start"]
    same = status.st_ino == place["inode"] and status.st_size >= place["offset"]
    return same and zlib.crc32(_start(file, checked)) == start


def _is_replaced(path: Path, place: Position) -> bool:
    with suppress(OSError):
        status = path.stat()
        return bool(status.st_ino != place["inode"] and status.st_size > 0)
    return False


def _renamed(path: Path, place: Position | None) -> Path | None:
    """The file that was being read, if it was rotated while nobody watched."""
    with suppress(OSError):
        for other in path.parent.iterdir() if place else ():
            if (
                place
                and other.name.startswith(path.stem)
                and other.lstat().st_ino == place["inode"]
            ):
                with other.open("rb") as file:
                    return other if _continues(file, place) else None
    return None
