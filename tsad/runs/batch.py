"""One method over several files or the groups of a long table, each with a folder of its own."""

import re
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tsad.data.recording import Recording
from tsad.detectors.registry import create
from tsad.errors import InputError
from tsad.execution import Executor, FilePayload
from tsad.io.reader import ReadOptions, read, read_groups
from tsad.runs.detection import detect_run
from tsad.store.run import Run
from tsad.store.run_folder import check_destination

_LONGEST_NAME = 240  # Bytes; file systems allow 255.


@dataclass(frozen=True)
class Request:
    """What to do with each series."""

    method: str
    settings: dict[str, Any]
    train_rows: int | None
    reading: ReadOptions

    def __call__(self, task: "Task") -> Run:
        if isinstance(task.data, InputError):
            raise task.data
        with (
            task.data.opened()
            if isinstance(task.data, FilePayload)
            else nullcontext(task.data) as data
        ):
            recording = read(data, self.reading)
        return detect_run(create(self.method, **self.settings), recording, self.train_rows)


@dataclass(frozen=True)
class Task:
    """One series, or the reason why there is none, and where its results belong."""

    title: str
    folder: Path
    data: FilePayload | Recording | InputError


def tasks(
    files: Sequence[Path], out: Path, reading: ReadOptions, executor: Executor
) -> Iterator[Task]:
    """A task for each series, made only when it is wanted, so that few are in memory at once."""
    names = folder_names([_stem(file) for file in files]) if len(files) > 1 else [""]
    for file, name in zip(files, names, strict=True):
        try:
            if reading.group_by is None:
                check_destination(out / name, *files)
                piped = str(file) == "-"
                data = read(str(file), reading) if piped else executor.payload(file)
                yield Task(str(file), out / name, data)
                continue
            groups = read_groups(str(file), reading)
            folders = [out / name / group for group in folder_names(list(groups))]
            for folder in folders:
                check_destination(folder, *files)
            for (group, recording), folder in zip(groups.items(), folders, strict=True):
                yield Task(f"{file}, {group}", folder, recording)
        except InputError as error:
            yield Task(str(file), out / name, error)


def folder_names(titles: Sequence[str]) -> list[str]:
    """A different harmless folder name for each title, also where letter case does not count."""
    names: dict[str, str] = {}
    for title in titles:
        safe = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", title).encode(errors="replace")
        base = safe[:_LONGEST_NAME].decode(errors="ignore").strip(". ") or "series"
        name, copies = base, 1
        while name.casefold() in names:
            copies += 1
            name = f"{base}-{copies}"
        names[name.casefold()] = name
    return list(names.values())


def _stem(file: Path) -> str:
    return Path(file.name.removesuffix(".gz")).stem
