"""The one folder that the app reads and writes. Every path from a browser passes through here."""

import os
from collections.abc import Iterator, Mapping
from itertools import count, islice
from pathlib import Path
from typing import Any

from tsad.benchmark.folder import ARCHIVE as BENCHMARK
from tsad.datasets.folders import data_files
from tsad.errors import InputError
from tsad.store.atomic import begins
from tsad.store.model_file import is_model_file
from tsad.store.run_folder import ARCHIVE

UPLOADS, RUNS, EXPERIMENTS, SAMPLES = "uploads", "runs", "experiments", "samples"
MODELS = "models"
FLEET_SUMMARY, FLEET_INCIDENTS = "summary.csv", "incidents.csv"

_DEEPEST = 4
_MOST_FOLDERS = 2000  # Someone who starts the app in their home folder should not have to wait.
_MOST_FILES = 1000


class Workspace:
    """Paths are named relative to the root, with forward slashes."""

    def __init__(self, root: Path) -> None:
        try:
            root.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot use {root} as a folder: {error.strerror}.") from error
        self.root = root.resolve()

    def path(self, name: str | Path) -> Path:
        """The full path, unless it or a link below it leads out of the workspace."""
        path = self.root / name
        if not self._holds(path):
            raise InputError(f"{name} lies outside the app's folder; copy it there first.")
        path = path.resolve()
        for link in path.rglob("*") if os.path.isdir(path) else ():  # noqa: PTH112 (never raises)
            if link.is_symlink() and not self._holds(link):
                raise InputError(f"{self.name(link)} is a link that leaves the app's folder.")
        return path

    def name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def unused(self, folder: str, stem: str, suffix: str = "") -> Path:
        """A path that nothing has yet, so that new work never replaces old."""
        parent = self.path(folder)
        names = (f"{stem}{f'-{copy}' if copy > 1 else ''}{suffix}" for copy in count(1))
        return next(parent / name for name in names if not os.path.lexists(parent / name))

    def check_settings(self, value: Any) -> None:
        """A setting may name a file, so text in one must not point out of the workspace."""
        if isinstance(value, Mapping | list | tuple):
            for item in value.values() if isinstance(value, Mapping) else value:
                self.check_settings(item)
        elif isinstance(value, str):
            for part in (value, *map(str.strip, value.split(","))):
                if part.startswith("~") or "://" in part or not self._holds(self.root / part):
                    raise InputError(f"{part} lies outside the app's folder; copy it there first.")

    def files(self) -> list[str]:
        """The data files, leaving out what tsad wrote."""
        folders = (f for f in self._folders() if not (_is_result(f) or is_fleet(f)))
        found = (file for folder in folders for file in data_files(folder) if self._holds(file))
        return [self.name(file) for file in islice(found, _MOST_FILES)]

    def runs(self) -> list[str]:
        return self._holding(ARCHIVE)

    def fleets(self) -> list[str]:
        return [name for name in self._holding(FLEET_SUMMARY) if is_fleet(self.root / name)]

    def newest(self, names: list[str]) -> str | None:
        return max(names, key=lambda name: (self.root / name).stat().st_mtime, default=None)

    def models(self) -> list[str]:
        """The model files, those that experiments recommend included."""
        patterns = ("*.ckpt", "*.tsad", "recommended/*.ckpt")
        found = (file for f in self._folders() for pattern in patterns for file in f.glob(pattern))
        models = (f for f in found if f.name != ARCHIVE and self._holds(f) and is_model_file(f))
        return sorted({self.name(file) for file in islice(models, _MOST_FILES)})

    def experiments(self) -> list[str]:
        return self._holding(BENCHMARK)

    def data_sets(self) -> list[str]:
        """The folders that have labelled files in ``test/``."""
        return [self.name(folder) for folder in self._folders() if data_files(folder / "test")]

    def data_folders(self) -> list[str]:
        """The data sets, the folders of several, and the folders of loose files."""
        sets = [Path(name) for name in self.data_sets()]
        loose = (Path(name).parent for name in self.files())
        folders = {*sets, *(f.parent for f in sets), *(f for f in loose if f.parent not in sets)}
        return sorted(folder.as_posix() for folder in folders)

    def _holding(self, file: str) -> list[str]:
        """The folders with this file, newest first."""
        found = [f / file for f in self._folders() if os.path.isfile(f / file)]  # noqa: PTH113
        found.sort(key=lambda path: -path.stat().st_mtime)
        return [self.name(path.parent) for path in found]

    def _folders(self) -> Iterator[Path]:
        waiting = [self.root]
        for folder in islice(waiting, _MOST_FOLDERS):
            yield folder
            shallow = len(folder.relative_to(self.root).parts) < _DEEPEST
            if shallow and (folder == self.root or not _is_result(folder)):
                children = sorted(folder.glob("[!._]*/"))
                waiting += (c for c in children if not c.is_symlink() and os.access(c, os.X_OK))

    def _holds(self, path: Path) -> bool:
        try:
            return path.resolve().is_relative_to(self.root)
        except (OSError, ValueError, RuntimeError):
            return False


def is_fleet(folder: Path) -> bool:
    """Whether a folder holds the summary of several series, with a run folder for each."""
    try:
        summary = folder / FLEET_SUMMARY
        return (
            summary.is_file() and summary.stat().st_size > 0 and begins(summary, b"series,status,")
        )
    except OSError:
        return False


def _is_result(folder: Path) -> bool:
    return (folder / ARCHIVE).exists() or (folder / "journal.jsonl").exists()
