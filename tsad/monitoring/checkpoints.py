"""A state folder: a snapshot, and a journal of the batches taken since.

A batch is written before it is scored. Scoring is deterministic, so after a crash a replay gives
the same state and the same alerts, even from a source that cannot be read twice.
"""

import base64
import io
import json
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tsad.data.read_log import count
from tsad.monitoring.fleet import Report
from tsad.monitoring.outputs import append, claim
from tsad.monitoring.rows import Batch
from tsad.monitoring.state import FORMAT
from tsad.store.archive import archive_kind, read_archive, write_archive
from tsad.store.atomic import begins, check_folder, replacing, writing

SNAPSHOT, JOURNAL = "watch.tsad", "journal.jsonl"

_KIND = "watch state"
_ROWS_A_LINE = 16
_ENTRY = re.compile(rb'"timing": "\w+", "until": [^,]+, "waited": ')


class Checkpoints:
    """``rereads`` says whether the source can give its rows again, as a file or Prometheus can."""

    def __init__(self, folder: Path, report: Report, rereads: bool) -> None:
        self.folder, self.report, self.rereads = folder, report, rereads
        self._number = self._rows = 0
        self._journal: io.FileIO | None = None
        self._stack, self._claimed = ExitStack(), False

    def check(self) -> None:
        """Refuse a folder in which the state would replace somebody else's file."""
        snapshot, journal = self.folder / SNAPSHOT, self.folder / JOURNAL
        with writing(f"to {self.folder}"):
            # Loading refuses a snapshot that is damaged or foreign, and says which.
            ours = {SNAPSHOT: True, JOURNAL: journal.is_file() and _is_journal(journal, snapshot)}
        check_folder(self.folder, ours)

    def load(self) -> dict[str, Any]:
        """Take the folder for this process alone, and return the snapshot if there is one."""
        if self.folder.exists():
            self._claim()
        if not (self.folder / SNAPSHOT).exists():
            return {}
        content = read_archive(self.folder / SNAPSHOT, _KIND, FORMAT)
        self._number, self._rows = content["number"], content.get("rows", 0)
        return dict(content)

    def replay(self) -> Iterator[Batch]:
        """The batches after the snapshot.

        At a damaged or missing one the replay ends, if the source can be read again from there.
        Otherwise it goes on with the next that is whole.
        """
        path, end, lost, damaged = self.folder / JOURNAL, 0, 0, False
        if not path.exists():
            return
        with path.open("rb") as lines:
            for line in lines:
                found = _decoded(line)
                if found is None or found[0] > self._number + 1:
                    # A crash may cut the last line short, before its rows were scored.
                    damaged |= line.endswith(b"\n") or not self.rereads
                    if self.rereads or not line.endswith(b"\n"):
                        break
                end += len(line)
                if found is not None and found[0] > self._number:
                    self._number, earlier, batch = found
                    lost += max(earlier - self._rows, 0)
                    self._rows = max(earlier, self._rows) + len(batch.series)
                    yield batch
        if damaged:
            cost = f"{count(lost, 'row')} could not" if lost else "some rows may not"
            cost = "the source is read again from there" if self.rereads else f"{cost} be restored"
            self.report("lost", f"{path} is damaged or has a gap, so {cost}.", lost)
        with writing(path):
            self._open().truncate(end)

    def record(self, batch: Batch) -> None:
        """Rows that cannot be read again go on short lines, so that damage costs few of them."""
        lines = []
        for part in [batch] if self.rereads else _parts(batch):
            self._number += 1
            lines.append(_encoded(self._number, self._rows, part))
            self._rows += len(part.series)
        with writing(self.folder / JOURNAL):
            append(self._open(), b"".join(lines))

    def save(self, content: dict[str, Any]) -> None:
        counts = {"number": self._number, "rows": self._rows}
        with writing(self.folder / JOURNAL):
            journal = self._open()
            with replacing(self.folder / SNAPSHOT) as scratch:
                write_archive(scratch, _KIND, FORMAT, content | counts)
            journal.truncate(0)

    def close(self) -> None:
        self._stack.close()

    def _open(self) -> io.FileIO:
        """On a full disk the folder may come about only later."""
        if self._journal is None:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._claim()
            self._journal = self._stack.enter_context(io.FileIO(self.folder / JOURNAL, "a"))
        return self._journal

    def _claim(self) -> None:
        if not self._claimed:
            claim(self.folder, "--state", self._stack)
            self._claimed = True


def _is_journal(path: Path, snapshot: Path) -> bool:
    """Whether it holds an entry, or lies beside a snapshot and is empty, cut short or zeroed."""
    if archive_kind(snapshot) == _KIND and (begins(path, b'{"series": [') or begins(path, b"\0")):
        return True
    with path.open("rb") as file:
        start = file.read(1 << 25)
    return not start or _ENTRY.search(start) is not None


def _parts(batch: Batch) -> Iterator[Batch]:
    starts = range(0, max(len(batch.series), 1), _ROWS_A_LINE)
    for start in starts:
        rows = slice(start, start + _ROWS_A_LINE)
        yield replace(
            batch,
            series=batch.series[rows],
            values=batch.values[rows],
            times=batch.times[rows],
            position=batch.position if start in (0, starts[-1]) else None,
        )


def _encoded(number: int, earlier: int, batch: Batch) -> bytes:
    """``earlier`` counts the rows before the batch, which shows how many a damaged line held."""
    entry: dict[str, Any] = vars(batch) | {"number": number, "earlier": earlier}
    for name in ("values", "times"):
        entry[name] = base64.b64encode(entry[name].astype("<f8").tobytes()).decode()
    text = json.dumps(entry).encode().removesuffix(b"}")
    return b'%s, "checksum": %d}\n' % (text, zlib.crc32(text))


def _decoded(line: bytes) -> tuple[int, int, Batch] | None:
    """Lines of format 1 have no checksum and no count of rows."""
    try:
        entry = json.loads(line if line.endswith(b"\n") else b"")
        if "earlier" in entry or "checksum" in entry:
            checked = line.rpartition(b', "checksum": ')[0]
            if entry.pop("checksum") != zlib.crc32(checked):
                return None
        number, earlier, rows = entry.pop("number"), entry.pop("earlier", 0), len(entry["series"])
        entry["channels"] = tuple(entry["channels"])
        for name, width in (("values", len(entry["channels"])), ("times", 2)):
            numbers = np.frombuffer(base64.b64decode(entry[name]), "<f8")
            entry[name] = numbers.reshape(rows, width).copy()
        return int(number), int(earlier), Batch(**entry)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
