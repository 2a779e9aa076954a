"""What a source of rows is, and the source that reads a file or standard input.

A source yields a batch at least a few times a second, if only an empty one, so that whoever reads
it can stop and save in time. It starts from the ``position`` of the last batch that was taken.
"""

import logging
import time
import zlib
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np

from tsad.errors import InputError
from tsad.io.incremental import Report, RowBatch, RowParser
from tsad.io.incremental_files import format_without_lines, piped_chunks
from tsad.io.options import ReadOptions
from tsad.monitoring import rotation
from tsad.monitoring.rotation import Place
from tsad.monitoring.rows import Batch, Timing, from_stamps, series_key

log = logging.getLogger("tsad")

Position = dict[str, Any]
Batches = Generator[Batch, None, None]

_WAIT = 0.2
_CHUNK = 1 << 18
_ROWS_TO_JUDGE = 30


class Source(Protocol):
    up: bool

    def read(self, position: Position) -> Batches: ...


@dataclass
class TextSource:
    """Rows from a file, or from standard input if there is no ``path``."""

    path: Path | None
    options: ReadOptions
    report: Report
    follow: bool = False
    up: bool = True

    def read(self, position: Position) -> Batches:
        self._parser = RowParser(self.options, self.report, patience=_ROWS_TO_JUDGE)
        try:
            if state := position.get("parser") or self._state_from_head(position):
                self._parser.restore(state)
        except (LookupError, TypeError, AttributeError) as error:
            raise InputError("The saved state is damaged; give another --state.") from error
        name = None
        if self.path is None or (self.path.exists() and not self.path.is_file()):
            yield from self._from_pipe()
        elif name := format_without_lines(self.path, self.options, self.follow, bool(state)):
            if self.follow:
                raise InputError(
                    f"{self.path} is {name}, which cannot be read as it grows; leave out --follow."
                )
            yield from _whole_file(self.path, self.options)
        else:
            yield from self._from_files(self.path, position.get("file"))
        if not (state or name or self._parser.has_rows):
            self.report("malformed", f"{self.path or 'Standard input'} has no rows of data.", 0)

    def _state_from_head(self, position: Position) -> dict[str, Any] | None:
        """Positions used to hold the first lines, which tell the layout again."""
        if not position.get("head"):
            return None
        options = replace(self.options, encoding=None, skip_lines=None, columns=None)
        parser = RowParser(options, lambda *_: None)
        parser.feed("".join(f"{line}\n" for line in position["head"]).encode())
        parser.end_file()
        state = parser.state()
        for known in state["known"].values():  # The rows have moved on since the first lines.
            known["stamps"] |= {"last_clock": None}
        state["file"] |= {"encoding": None}
        return state

    def _from_pipe(self) -> Batches:
        self._parser.begin_file()
        for chunk in piped_chunks(self.path, _WAIT):
            yield from self._batches(self._parser.feed(chunk, hurry=not chunk), None, bool(chunk))
            if not chunk:
                yield Batch(waited=_WAIT if self.follow else 0.0)
        yield from self._batches(self._parser.end_file(), None, True)

    def _from_files(self, path: Path, place: Place | None) -> Batches:
        """Read on from ``place``, and through rotation by renaming, copying or truncation."""
        unread = place is not None and place.get("name", path.name) == path.name
        while True:
            found, later = rotation.files_to_read(path, place) if place else (None, [])
            if place and found is None and unread and place["offset"]:
                self.report(
                    "lost",
                    f"{path} was replaced or truncated, and no file beside it holds what it held; "
                    f"any rows after its first {place['offset']:,} bytes are lost.",
                    0,
                )
            for other in filter(None, [found if found != path else None, *later]):
                yield from self._from_rotated(other, place if other == found else None)
            while (file := self._opened(path)) is None:
                time.sleep(_WAIT)
                yield Batch(waited=_WAIT)
            with file:
                going_on = place if found == path else None
                place, unread = yield from self._from_file(file, going_on, self.follow)
            if not self.follow:
                return

    def _opened(self, path: Path) -> IO[bytes] | None:
        try:
            file = path.open("rb", buffering=0)
        except OSError as error:
            if not self.follow:
                raise InputError(f"Cannot read {path}: {error.strerror}.") from error
            if self.up:
                log.warning("Waiting for %s: %s.", path, error.strerror)
            file = None
        self.up = file is not None
        return file

    def _from_rotated(self, path: Path, place: Place | None) -> Batches:
        try:
            with rotation.open_file(path) as file:
                yield from self._from_file(file, place, follow=False)
        except (OSError, EOFError, zlib.error) as error:
            self.report("lost", f"Cannot read the rotated file {path}: {error}.", 0)

    def _from_file(
        self, file: IO[bytes], place: Place | None, follow: bool
    ) -> Generator[Batch, None, tuple[Place, bool]]:
        """Gives the place after the last whole line, and whether more was seen but not read."""
        assert self.path is not None
        parser, leaving = self._parser, False
        if place is None:
            parser.begin_file()
        else:
            if "end" not in place:  # Such a place was saved without the number of its line.
                parser.line = _lines(file, place["offset"])
            file.seek(place["offset"])
        read = done = rotation.place_in(file, file.tell())

        def batches(rows: list[RowBatch], moved: bool) -> Iterator[Batch]:
            nonlocal done
            if (offset := read["offset"] - parser.pending) != done["offset"]:
                done = rotation.place_in(file, offset) if parser.pending else read
            return self._batches(rows, done, moved)

        yield from batches([], True)
        while intact := not follow or rotation.continues(file, read):
            if chunk := file.read(_CHUNK):
                read = rotation.place_in(file, file.tell())
                yield from batches(parser.feed(chunk), True)
            elif leaving or not follow:
                break
            else:  # A writer may still add to a renamed file, so it is read once more.
                leaving = rotation.is_replaced(self.path, read)
                time.sleep(_WAIT)
                yield from batches(parser.feed(b"", hurry=True), False)
                yield Batch(waited=_WAIT)
        if intact:
            yield from batches(parser.end_file(), True)
            done = read
        else:  # A copy may hold the rest of the line that has begun.
            yield from self._batches(parser.end_lines(), done, True)
        return done, not intact and read["size"] > read["offset"]

    def _batches(self, rows: list[RowBatch], place: Place | None, moved: bool) -> Iterator[Batch]:
        """The last carries the position, unless lines wait that it would pass over."""
        for note in self._parser.notes():
            log.warning("%s", note)
        batches = [as_batch(one) for one in rows]
        if (rows or moved) and not self._parser.holds_lines:
            place = place and place | {"name": self.path and self.path.name}
            position = {"parser": self._parser.state(), "file": place}
            batches.append(replace(batches.pop() if batches else Batch(), position=position))
        return iter(batches or [Batch()] * moved)


def read_history(path: Path, options: ReadOptions, report: Report) -> Iterator[Batch]:
    return TextSource(path, options, report).read({})


def as_batch(rows: RowBatch) -> Batch:
    timing: Timing = "rows"
    times = np.full((len(rows.values), 2), np.nan)
    if rows.time is not None:
        times, timing = from_stamps(rows.time.values, rows.time.offsets)
    series = list(map(series_key, rows.keys)) or [""] * len(times)
    channels = ("value",) if rows.channels == ("ch0",) and not rows.named else rows.channels
    return Batch(series, channels, rows.values, times, "zoned" if rows.since_1970 else timing)


def _whole_file(path: Path, options: ReadOptions) -> Iterator[Batch]:
    """A file that does not consist of rows, as ``tsad detect`` reads it."""
    from tsad.io.reader import read_groups

    for name, recording in read_groups(path, options).items():
        values = recording.to_input(np.where(recording.imputed, np.nan, recording.values), np.nan)
        axis = recording.time
        times, timing = from_stamps(axis.values, axis.offsets)
        order = np.argsort(times[:, 0], kind="stable")
        timing = "rows" if axis.name is None else timing
        channels = recording.channels if recording.channels != ("ch0",) else ("value",)
        yield Batch([name] * len(values), channels, values[order], times[order], timing, -np.inf)


def _lines(file: IO[bytes], offset: int) -> int:
    """How many lines end before an offset."""
    sizes = (min(_CHUNK, offset - start) for start in range(0, offset, _CHUNK))
    return sum(file.read(size).count(b"\n") for size in sizes)
