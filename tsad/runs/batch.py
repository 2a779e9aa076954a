"""Several series in one command: the files that hold them, and a folder name for each."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from tsad.errors import InputError
from tsad.io.source import plain_name
from tsad.store.run_folder import is_run_folder

_LONGEST_NAME = 240  # Bytes; file systems allow 255.
_NOT_DATA = re.compile(
    r"^(\.|~\$|__|_SUCCESS$)|~$|^(readme|licen[cs]e|notice)(\.|$)|\.(md|rst|html?|css|js|pdf|docx?|pptx?|png|jpe?g"
    r"|gif|svg|py|ipynb|sh|ya?ml|toml|ini|cfg|tsad|ckpt|bak|tmp|part|lock|tdms_index)$",
    re.IGNORECASE,
)
_RESULTS = ("fleet.jsonl", "benchmark.tsad", "study.log")


def find_files(paths: Sequence[Path], out: Path) -> dict[str, Path]:
    """Each file under the name of its series. A folder stands for the data files below it."""
    named = []
    for path in paths:
        if not os.path.isdir(path):  # noqa: PTH112 (never raises)
            named.append((plain_name(path).stem, path))
            continue
        if out.resolve() == path.resolve():
            raise InputError(f"{out} holds the data; write the results to another folder.")
        if not (files := list(_data_files(path, out.resolve()))):
            raise InputError(f"The folder {path} holds no data files.")
        for file in files:
            within = file.parent.relative_to(path) / plain_name(file).stem
            named.append((within.as_posix(), file))
    names = distinct(name for name, _ in named)
    return {name: path for name, (_, path) in zip(names, named, strict=True)}


def title_of(name: str, path: Path) -> str:
    """What ``find_files`` would call a file if no other had the same name."""
    return name[: name.rfind("/") + 1] + plain_name(path).stem


def folder_names(titles: Sequence[str], taken: Sequence[str] = ()) -> list[str]:
    """A different harmless folder name for each title, also where letter case does not count."""
    safe = (re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", title) for title in titles)
    short = (name.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore") for name in safe)
    return distinct((name.strip(". ") or "series" for name in short), taken)


def _data_files(folder: Path, out: Path) -> Iterator[Path]:
    """Hidden files, documents, pictures, scripts and tsad's own results are left out."""
    try:
        paths = sorted(path for path in folder.iterdir() if not _NOT_DATA.search(path.name))
        for path in paths:
            if path.is_file():
                yield path
            elif path.is_dir() and not (path.is_symlink() or _holds_results(path, out)):
                yield from _data_files(path, out)
    except OSError as error:
        raise InputError(f"Cannot read {folder}: {error.strerror}.") from error


def _holds_results(folder: Path, out: Path) -> bool:
    marked = any((folder / name).exists() for name in _RESULTS)
    return marked or folder.resolve() == out or is_run_folder(folder)


def distinct(bases: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Numbers the names that are taken or came earlier, in any letter case."""
    names, used = [], {name.casefold() for name in taken}
    for base in bases:
        name, copies = base, 1
        while name.casefold() in used:
            copies += 1
            name = f"{base}-{copies}"
        names.append(name)
        used.add(name.casefold())
    return names
