"""Standard output and the file of scores. What a full disk refuses is kept, and written later."""

import errno
import io
import os
import stat
import sys
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from tsad.errors import InputError
from tsad.io.writing import csv_line
from tsad.monitoring.alerts import Alert
from tsad.monitoring.destinations import MOST_WAITING
from tsad.monitoring.monitor import Answer
from tsad.monitoring.rows import Timing, time_value
from tsad.store.atomic import WriteError, begins, check_target, replacing, writing
from tsad.store.locks import claimed
from tsad.types import FloatArray

_HEADERS = (b"time,score,is_anomaly\n", b"time,score,is_anomaly,series\n")
_MOST_BYTES_WAITING = 1 << 25
_CHECKED_BYTES = 4096


class Printer:
    """Prints each alert as the line that ``render`` gives."""

    def __init__(self, render: Callable[[Alert], str]) -> None:
        self.render, self.dropped = render, 0
        self.waiting: deque[Alert] = deque()
        self._written = 0
        """Bytes of the first waiting line."""

    def add(self, alerts: Iterable[Alert]) -> None:
        for alert in alerts:
            if len(self.waiting) < MOST_WAITING:
                self.waiting.append(alert)
            else:
                self.dropped += 1

    def flush(self) -> None:
        while self.waiting:
            try:
                self._print(self.render(self.waiting[0]) + "\n")
            except BrokenPipeError:
                raise
            except OSError as error:
                raise WriteError(f"Cannot write standard output: {error.strerror}.") from error
            self.waiting.popleft()

    def _print(self, line: str) -> None:
        """Python's buffer does not tell how much of a line a full disk took."""
        try:
            descriptor = None if sys.stdout.isatty() else sys.stdout.fileno()
        except io.UnsupportedOperation:
            descriptor = None
        if descriptor is None:
            print(line, end="", flush=True)
            return
        content = line.encode()
        while self._written < len(content):
            self._written += os.write(descriptor, content[self._written :])
        self._written = 0


class ScoreFile:
    """``time,score,is_anomaly``, and the series last if there may be several."""

    def __init__(self, path: Path, grouped: bool) -> None:
        self.path, self.grouped, self.dropped = path, grouped, 0
        self.waiting = bytearray()
        self._file: io.FileIO | None = None
        self._kept = 0
        self._stack = ExitStack()
        self._claimed: os.stat_result | None = None

    def check(self) -> None:
        """Refuse any file but one of earlier scores, which nobody else is writing."""
        from tsad.store.run_folder import ARCHIVE, SCORES

        check_target(self.path)
        with writing(self.path):
            if not self.path.exists():
                return
            place = self.path.resolve()
            of_a_run = place.name == SCORES and place.with_name(ARCHIVE).exists()
            if of_a_run or not any(begins(place, header) for header in _HEADERS):
                raise InputError(
                    f"{self.path} was not written by tsad for this command; choose another file."
                )
            self._claim()

    def resume(self, saved: Mapping[str, Any]) -> None:
        """Go on after the rows that a saved state accounts for; the later ones are scored again.

        A file that the state does not know is added to. Without a state, an earlier file is
        replaced, but only once there are rows to write.
        """
        with writing(self.path):
            size = self.path.stat().st_size if self.path.exists() else 0
            known = saved.get("scores") if saved else 0
            if size and known != 0:
                end = self._before(known or 0)
                same = saved.get("scores_end") in (None, zlib.crc32(end))
                if known and known <= size and end.endswith(b"\n") and same:
                    self._kept = known
                else:
                    self._kept = size - len(self._before(size).rpartition(b"\n")[2])
        if self._kept or not size:
            self.flush()

    def mark(self) -> dict[str, int]:
        """What a state keeps, for ``resume``."""
        with suppress(OSError):
            return {"scores": self._kept, "scores_end": zlib.crc32(self._before(self._kept))}
        return {"scores": self._kept}

    def add(self, timing: Timing, series: str, times: FloatArray, answer: Answer) -> None:
        end = "," + csv_line([series]) if self.grouped else "\n"
        rows = zip(answer, times.tolist(), answer.skipped.tolist(), strict=True)
        lines = [
            f"{row if timing == 'rows' else time_value(instant, clock, timing)},"
            f"{score:.6g},{flag:d}{end}"
            for (row, score, flag), (instant, clock), skipped in rows
            if not skipped
        ]
        if len(self.waiting) < _MOST_BYTES_WAITING:
            self.waiting += "".join(lines).encode()
        else:
            self.dropped += len(lines)

    def flush(self) -> None:
        """The file always ends with a whole line."""
        with writing(self.path):
            file = self._file or self._open()
            self._kept = file.seek(0, os.SEEK_END)  # It may have been rotated by truncation.
            if not self._kept:
                append(file, _HEADERS[self.grouped])
                self._kept = file.tell()
            while self.waiting:
                size = self.waiting.find(b"\n", 1 << 16) + 1 or len(self.waiting)
                append(file, self.waiting[:size])
                del self.waiting[:size]
                self._kept += size

    def unwritten(self) -> int:
        """The rows whose scores are not in the file."""
        return self.dropped + self.waiting.count(b"\n")

    def close(self) -> None:
        self._stack.close()

    def _open(self) -> io.FileIO:
        place = self.path.resolve()
        if not self._kept and place.exists() and place.stat().st_size:
            with replacing(place) as scratch:
                self._kept = scratch.write_bytes(_HEADERS[self.grouped])
        place.parent.mkdir(parents=True, exist_ok=True)
        file = self._stack.enter_context(io.FileIO(place, "a"))
        self._claim()
        file.truncate(self._kept)
        self._file = file
        return file

    def _claim(self) -> None:
        status = self.path.stat()
        if self._claimed is None or not os.path.samestat(self._claimed, status):
            claim(self.path, "--scores", self._stack)
            self._claimed = status

    def _before(self, offset: int) -> bytes:
        with self.path.open("rb") as file:
            return file.read(offset - file.seek(max(offset - _CHECKED_BYTES, 0)))


def append(file: io.FileIO, content: bytes | bytearray) -> None:
    """Add all of it to the file, or none."""
    size, written = file.seek(0, os.SEEK_END), 0
    try:
        while written < len(content):
            written += file.write(content[written:])
    except OSError:
        with suppress(OSError):
            file.truncate(size)
        raise


def claim(path: Path, option: str, stack: ExitStack) -> None:
    """Keep a file or a folder for this process alone, where the file system has locks."""
    if stack.enter_context(claimed(path)):
        return
    place = path if path.is_dir() else path.resolve().parent
    with suppress(OSError), TemporaryDirectory(dir=place) as other, claimed(Path(other)) as free:
        if not free:
            return
    raise InputError(f"Another tsad watch is using {path}; give each its own {option}.")


def is_full(error: InputError) -> bool:
    """Whether a write failed for lack of room, which may pass, and not for a wrong setting."""
    return getattr(error.__cause__, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def check_apart(inputs: Iterable[Path | None], outputs: Iterable[Path]) -> None:
    """Refuse outputs that are an input or each other, under any name, even if not yet there.

    Standard input and output count too, since the shell may have opened them on such a file.
    """
    seen = [(_identities(path), "the input") for path in inputs if path is not None]
    seen.append((_identities(0), "the input"))
    written: list[Path | int] = [1, *outputs]
    for output in written:
        own, name = _identities(output), "standard output" if output == 1 else output
        for theirs, other in seen:
            if own & theirs:
                raise InputError(f"Writing {name} would replace {other}; choose another place.")
        seen.append((own, "standard output" if output == 1 else "another output of this command"))


def _identities(file: Path | int) -> set[object]:
    found: set[object] = set() if isinstance(file, int) else {os.path.realpath(file)}
    with suppress(OSError):
        status = os.stat(file)  # noqa: PTH116
        if stat.S_ISREG(status.st_mode):
            found.add((status.st_dev, status.st_ino))
    return found
