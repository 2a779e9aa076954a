"""The record of finished tasks, which lets an interrupted run go on where it stopped."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from tsad import __version__
from tsad.store.atomic import replacing, writing

JOURNAL = "journal.jsonl"
JOURNAL_START = b'{"key": "'

_READ_FILES = ("policy", "weights", "selectors")


def fingerprint(path: Path) -> str:
    """A digest of a file's content, so that a changed file is run again and a moved one is not."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def identify_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings as part of a key: with the content of each file that a method only reads."""
    return {
        name: [value, fingerprint(Path(value))] if name in _READ_FILES and value else value
        for name, value in settings.items()
    }


def task_key(*inputs: Any) -> str:
    """A name for everything that a task's result depends on."""
    text = json.dumps([__version__, *inputs], sort_keys=True, default=repr)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


class Journal:
    """A file with one line of JSON per task. Only each line's place is kept in memory."""

    def __init__(self, path: Path, fresh: bool = False) -> None:
        self._path = path
        self._places: dict[str, int] = {}
        self._finished: set[str] = set()
        with writing(f"to {path.parent}"):
            path.parent.mkdir(parents=True, exist_ok=True)
            self._end = path.open("ab", buffering=0)
            self._file = path.open("rb")
        place, line = 0, b"\n"
        for line in self._file:
            try:
                if not fresh:
                    self._index(json.loads(line), place)
            except (ValueError, LookupError, TypeError):
                pass  # A kill or a full disk may have left half a line.
            place += len(line)
        if not line.endswith(b"\n"):
            self._append(b"\n")

    def finished(self, key: str) -> bool:
        """Whether the task has succeeded. One that failed is worth another try."""
        return key in self._finished

    def __iter__(self) -> Iterator[str]:
        return iter(self._places)

    def __getitem__(self, key: str) -> dict[str, Any]:
        self._file.seek(self._places[key])
        return json.loads(self._file.readline())

    def add(self, key: str, status: str, **content: Any) -> None:
        entry = {"key": key, "status": status, **content}
        self._index(entry, self._append(json.dumps(entry).encode() + b"\n"))

    def compact(self, keys: Iterable[str]) -> None:
        """Keep only these tasks, in this order. The journal is closed afterwards."""
        with replacing(self._path) as scratch, scratch.open("w", encoding="utf-8") as file:
            file.writelines(json.dumps(self[key]) + "\n" for key in keys)
            self.close()

    def close(self) -> None:
        self._end.close()
        self._file.close()

    def _append(self, line: bytes) -> int:
        """Returns where the line begins. Nothing is buffered, so closing cannot fail again."""
        with writing(self._path):
            written = 0
            while written < len(line):
                written += self._end.write(line[written:])
        return self._end.tell() - len(line)

    def _index(self, entry: dict[str, Any], place: int) -> None:
        self._places[entry["key"]] = place
        (self._finished.add if entry["status"] == "ok" else self._finished.discard)(entry["key"])
