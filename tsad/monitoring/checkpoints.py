"""A state folder: a snapshot, and a journal of the batches taken since.

A batch is written before it is scored. Scoring is deterministic, so after a crash a replay gives
the same state and the same alerts, even from a source that cannot be read twice.
"""

import base64
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from tsad.errors import InputError
from tsad.monitoring.rows import Batch
from tsad.monitoring.state import FORMAT
from tsad.store.archive import read_archive, write_archive
from tsad.store.atomic import replacing, writing
from tsad.store.locks import claimed

SNAPSHOT, JOURNAL = "watch.tsad", "journal.jsonl"


class Checkpoints:
    def __init__(self, folder: Path, journal: BinaryIO) -> None:
        self.folder, self._journal = folder, journal
        self._number = 0

    def load(self) -> dict[str, Any] | None:
        if not (self.folder / SNAPSHOT).exists():
            return None
        content = read_archive(self.folder / SNAPSHOT, "watch state", FORMAT)
        self._number = content["number"]
        return dict(content)

    def replay(self) -> Iterator[Batch]:
        """The batches after the snapshot, up to one that a crash cut short."""
        self._journal.seek(0)
        end = 0
        for line in self._journal:
            try:
                entry = json.loads(line if line.endswith(b"\n") else b"")
                number, rows = entry.pop("number"), len(entry["series"])
                entry["channels"] = tuple(entry["channels"])
                for name, width in (("values", len(entry["channels"])), ("times", 2)):
                    numbers = np.frombuffer(base64.b64decode(entry[name]), "<f8")
                    entry[name] = numbers.reshape(rows, width).copy()
                batch = Batch(**entry)
            except (ValueError, LookupError, TypeError, AttributeError):
                break
            end += len(line)
            if number > self._number:
                self._number = number
                yield batch
        self._journal.truncate(end)

    def record(self, batch: Batch) -> None:
        self._number += 1
        entry: dict[str, Any] = vars(batch) | {"number": self._number}
        for name in ("values", "times"):
            entry[name] = base64.b64encode(entry[name].astype("<f8").tobytes()).decode()
        with writing(self.folder / JOURNAL):
            self._journal.write(json.dumps(entry).encode() + b"\n")
            self._journal.flush()

    def save(self, content: dict[str, Any]) -> None:
        with replacing(self.folder / SNAPSHOT) as scratch:
            write_archive(scratch, "watch state", FORMAT, content | {"number": self._number})
        self._journal.truncate(0)


@contextmanager
def opened(folder: Path) -> Iterator[Checkpoints]:
    """Keep the folder for this process alone."""
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    with claimed(folder) as free:
        if not free and _has_locks(folder):
            raise InputError(f"Another tsad watch is using {folder}; give each its own --state.")
        with writing(folder):
            journal = (folder / JOURNAL).open("ab+")
        try:
            yield Checkpoints(folder, journal)
        finally:
            with suppress(OSError):
                journal.close()


def _has_locks(folder: Path) -> bool:
    """A claim also fails where the file system has no locks."""
    from tempfile import TemporaryDirectory

    with writing(folder), TemporaryDirectory(dir=folder) as other, claimed(Path(other)) as free:
        return free
