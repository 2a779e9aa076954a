"""Input that is read as it comes: the bytes of a pipe, and which files consist of rows."""

import io
import os
import queue
import re
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from tsad.errors import InputError
from tsad.io.options import ReadOptions

_CHUNK = 1 << 16
_CHUNKS_WAITING = 8
_OBJECT = re.compile(r"\[?\{.*\}[,\]]?")
_PACKED = re.compile(rb"\x1f\x8b|BZh\d1AY&SY|\xfd7zXZ\x00|PK\x03\x04")


def piped_chunks(path: Path | None = None, seconds: float | None = None) -> Iterator[bytes]:
    """All that waits in a pipe or on standard input, and nothing after ``seconds`` without any.

    A pipe holds little, so a thread empties it while rows are scored. Chunks then grow just when
    the input outruns the scoring.
    """
    waiting: queue.Queue[bytes | OSError] = queue.Queue(_CHUNKS_WAITING)

    def listen() -> None:
        try:
            try:
                read = partial(os.read, os.open(path, os.O_RDONLY) if path else sys.stdin.fileno())
            except io.UnsupportedOperation:
                read = partial(sys.stdin.buffer.read)
            while chunk := read(_CHUNK):
                waiting.put(chunk)
        except OSError as error:
            waiting.put(error)
        finally:
            waiting.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            chunks = [waiting.get(timeout=seconds)]
        except queue.Empty:
            yield b""
            continue
        chunks += [waiting.get() for _ in range(waiting.qsize())]
        if content := b"".join(chunk for chunk in chunks if isinstance(chunk, bytes)):
            yield content
        for error in (chunk for chunk in chunks if isinstance(chunk, OSError)):
            raise InputError(f"Cannot read {path or 'standard input'}: {error.strerror}.")
        if not chunks[-1]:
            return


def format_without_lines(
    path: Path, options: ReadOptions, growing: bool, known: bool
) -> str | None:
    """What a file is, if it must be read as a whole and not line by line.

    Text that is ``growing``, or whose layout is ``known``, is taken to be a plain table unless it
    is plainly something else.
    """
    from tsad.io.formats import delimited, dispatch, report
    from tsad.io.formats.content import Content
    from tsad.io.formats.foreign import refuse_foreign

    start = b""
    with suppress(OSError), path.open("rb") as file:
        start = file.read(_CHUNK)
    if _PACKED.match(start):
        return "a compressed file or a workbook"
    content = Content(start, str(path), path.suffix.lower(), options.encoding, path)
    if kind := next((kind for kind in dispatch.BINARY if start and kind.sniff(content)), None):
        return f"a {kind.NAME} file"
    refuse_foreign(start, str(path))
    if growing or known or not start:
        return None
    try:
        lines = [line.strip() for line in content.lines() if line.strip()]
    except InputError:
        return None
    if (lines and lines[0].startswith(("{", "[{"))) or lines[:1] == ["["]:
        objects = sum(bool(_OBJECT.fullmatch(line)) for line in lines)
        one_document = len(lines) == 1 and "[" in lines[0]
        return "a JSON document" if one_document or 2 * objects < len(lines) else None
    for kind in dispatch.TEXT:
        with suppress(InputError):
            if kind not in (delimited, report) and kind.sniff(content):
                return f"a {kind.NAME} file"
    return None
