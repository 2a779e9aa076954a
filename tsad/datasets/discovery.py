"""Telling from a path which data sets it holds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import TypeVar

from tsad.datasets.folders import Folder, data_files, find_folders
from tsad.datasets.suites import MANIFEST, TRAINING_SUITE, Series, load_suite, suite_names
from tsad.errors import InputError

_Item = TypeVar("_Item")


@dataclass(frozen=True)
class SeriesSet:
    """Series that are each judged on their own, as ``tsad detect`` does."""

    name: str
    series: tuple[Series, ...]
    root: Path | None = None
    """The folder with the manifest, if this is a suite."""


DataSet = SeriesSet | Folder


def find_datasets(
    paths: Sequence[str | PathLike[str]], suites: Sequence[str] = (), limit: int | None = None
) -> list[DataSet]:
    """The suites, entities and loose files at these paths.

    ``limit`` keeps that many evenly spaced series or test files of each data set.
    """
    found: list[DataSet] = []
    loose = []
    for path in map(Path, paths):
        if path.is_dir():
            found += _in_folder(path, suites)
        elif path.exists():
            loose.append(path)
        else:
            raise InputError(f"There is no file or folder {path}.")
    if loose:
        found.append(_loose(loose[0].stem if len(loose) == 1 else "files", loose))
    if not found:
        raise InputError("Name the data: a suite, a folder with train/ and test/, or files.")
    if suites and not any(isinstance(item, SeriesSet) and item.root for item in found):
        raise InputError(f"--suite needs a folder that holds {MANIFEST}.")
    names = [item.name for item in found]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two data sets are named {twice[0]!r}; run them one at a time.")
    return [
        replace(item, test=spaced(item.test, limit))
        if isinstance(item, Folder)
        else replace(item, series=spaced(item.series, limit))
        for item in found
    ]


def check_apart(out: Path, datasets: Sequence[DataSet]) -> None:
    """Refuse to write tables among the data files, which they could replace or be taken for."""
    for item in datasets:
        files = (
            item.train + item.test if isinstance(item, Folder) else [s.path for s in item.series]
        )
        if out.resolve() in {folder.resolve() for folder in {file.parent for file in files}}:
            raise InputError(f"{out} holds the data; write the results to another folder.")


def spaced(items: tuple[_Item, ...], limit: int | None) -> tuple[_Item, ...]:
    """At most ``limit`` items, evenly spaced."""
    if limit is None or limit >= len(items):
        return items
    return tuple(items[(2 * index + 1) * len(items) // (2 * limit)] for index in range(limit))


def _in_folder(path: Path, suites: Sequence[str]) -> Sequence[DataSet]:
    if (path / MANIFEST).is_file():
        names = suites or [name for name in suite_names(path) if name != TRAINING_SUITE]
        return [SeriesSet(name, tuple(load_suite(path, name)), path) for name in names]
    root, name = path.absolute().parent, path.absolute().name
    if (root / MANIFEST).is_file() and name in suite_names(root):
        return [SeriesSet(name, tuple(load_suite(root, name)), root)]
    if folders := find_folders(path):
        return folders
    if files := data_files(path):
        return [_loose(path.resolve().name, files)]
    raise InputError(f"{path} holds no data files, no train/ or test/ folder and no {MANIFEST}.")


def _loose(name: str, files: Sequence[Path]) -> SeriesSet:
    distinct = len({path.name for path in files}) == len(files)
    return SeriesSet(name, tuple(Series(p.name if distinct else str(p), p) for p in files))
