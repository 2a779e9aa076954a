"""Runs that are being explored. They stay in memory, with the changes that are not yet saved."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from tsad.api import Result, open_run
from tsad.app.workspace import Workspace
from tsad.errors import InputError
from tsad.report.curves import Clock
from tsad.runs.learning import unlearned, with_feedback
from tsad.store.marks import Marks, load_marks
from tsad.store.run_folder import ARCHIVE, MARKS, write_marks
from tsad.types import Span

_KEPT = 3  # Besides those with unsaved changes, which are never dropped.


@dataclass(eq=False)
class OpenRun:
    folder: Path
    written: int
    """When the folder's archive was written."""
    saved: Result
    result: Result
    """What the page shows. It is replaced only under ``lock``."""
    clock: Clock
    steps_back: list[tuple[Callable[[Result], Result], Span | None]] = field(default_factory=list)
    """How to undo each change of the marks and each learning, and the rows that it concerned."""
    lock: threading.RLock = field(default_factory=threading.RLock)

    @property
    def unsaved(self) -> bool:
        """Whether the scores or the threshold differ from the folder's. Marks are saved at once."""
        now, then = (
            (
                run.insight.aggregation,
                run.cutoff,
                run.learned,
                run.dynamic,
                run.sensitivity,
                run.min_confidence,
            )
            for run in (self.result, self.saved)
        )
        return now != then

    def mark(self, marks: Marks, rows: Span) -> None:
        earlier = self.result.feedback
        self._show(self.result.with_marks(marks))
        self.steps_back.append((lambda now: now.with_marks(earlier), rows))

    def learn(self) -> None:
        earlier = self.result.learned
        self.result = self.result.learn()

        def back(now: Result) -> Result:
            now = unlearned(now)
            return with_feedback(now, earlier.feedback, earlier.inherited) if earlier else now

        self.steps_back.append((back, None))

    def undo(self) -> Span | None:
        """Take back the latest step, and return its rows."""
        if not self.steps_back:
            raise InputError("There is nothing to undo.")
        back, rows = self.steps_back[-1]
        self._show(back(self.result))
        self.steps_back.pop()
        return rows

    def save(self) -> None:
        with self.lock:
            self.result.save(self.folder)
            self.saved, self.written = self.result, _written(self.folder)

    def refresh_marks(self) -> None:
        """Take up marks that another program saved, so that the next verdict does not undo them."""
        with self.lock, suppress(ValueError, TypeError, LookupError, OSError):
            stored, known = load_marks(self.folder / MARKS), self.result.feedback
            if (stored, stored.notes) != (known, known.notes):
                self.result = self.result.with_marks(stored)
                self.steps_back.clear()

    def _show(self, result: Result) -> None:
        write_marks(result, self.folder)
        self.result = result


class OpenRuns:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._lock = threading.Lock()
        self._opened: dict[Path, OpenRun] = {}

    def __getitem__(self, name: str) -> OpenRun:
        """The run in a folder, read again if a command has rewritten it."""
        folder = self._workspace.path(name)
        if not (folder / ARCHIVE).is_file():
            raise InputError(f"There is no run in {name}.")
        with self._lock:
            opened = self._opened.pop(folder, None)
            if opened is None or not _is_current(opened):
                opened = _open(folder)
            for other in [key for key, run in self._opened.items() if not run.unsaved][: 1 - _KEPT]:
                del self._opened[other]
            self._opened[folder] = opened
        opened.refresh_marks()
        return opened

    def prepare(self, name: str) -> None:
        with suppress(InputError):  # The page will say what is wrong.
            self[name]


def _written(folder: Path) -> int:
    return (folder / ARCHIVE).stat().st_mtime_ns


def _is_current(opened: OpenRun) -> bool:
    with opened.lock:
        return opened.written == _written(opened.folder)


def _open(folder: Path) -> OpenRun:
    written, result = _written(folder), open_run(folder)
    len(result.found)  # Once here, and not in each of the requests that need them.
    return OpenRun(folder, written, result, result, Clock.of(result.recording))
