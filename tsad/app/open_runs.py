"""Runs that are being explored. They stay in memory, with the changes that are not yet saved."""

import threading
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from tsad.api import Result, open_run
from tsad.app.workspace import Workspace
from tsad.errors import InputError
from tsad.report.curves import Clock
from tsad.store.run_folder import ARCHIVE


@dataclass(eq=False)
class OpenRun:
    folder: Path
    saved: Result
    result: Result
    """What the page shows. It is replaced only under ``lock``."""
    clock: Clock
    lock: threading.Lock = field(default_factory=threading.Lock)


class OpenRuns:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self._lock = threading.Lock()
        self._opened = lru_cache(maxsize=3)(_open)

    def __getitem__(self, name: str) -> OpenRun:
        """The run in a folder, read again if a command has rewritten it."""
        folder = self._workspace.path(name)
        if not (folder / ARCHIVE).is_file():
            raise InputError(f"There is no run in {name}.")
        with self._lock:
            return self._opened(folder, (folder / ARCHIVE).stat().st_mtime_ns)

    def prepare(self, name: str) -> None:
        with suppress(InputError):  # The page will say what is wrong.
            self[name]


def _open(folder: Path, written: int) -> OpenRun:
    result = open_run(folder)
    len(result.found)  # Once here, and not in each of the callbacks that need them.
    return OpenRun(folder, result, result, Clock.of(result.recording))
