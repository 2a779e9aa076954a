"""Data sets on disk: a folder with ``train/`` and ``test/``, or a folder of such entities."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from tsad.data.recording import Recording
from tsad.io.reader import ReadOptions, read

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".parquet", ".feather", ".npy", ".xlsx", ".jsonl"}
_SUFFIXES |= {".lp", ".lvm", ".tdms", ".mat", ".h5", ".hdf5", ".nc", ".wav", ".sqlite", ".db"}


@dataclass(frozen=True)
class Folder:
    """One entity: recordings of normal behaviour, and labelled recordings to test on."""

    name: str
    train: tuple[Path, ...]
    test: tuple[Path, ...]


def data_files(folder: Path) -> tuple[Path, ...]:
    """The data files directly inside a folder, by name. A missing folder has none."""
    return tuple(
        path
        for path in sorted(folder.glob("[!.]*"))
        if _SUFFIXES & {suffix.lower() for suffix in path.suffixes} and not path.is_dir()
    )


def find_folders(path: str | PathLike[str], depth: int = 2) -> list[Folder]:
    """The entities at a path or up to ``depth`` levels below it, named by their way there."""
    root = Path(path)
    name = root.resolve().name
    train, test = data_files(root / "train"), data_files(root / "test")
    if train or test:
        return [Folder(name, train, test)]
    children = [child for child in sorted(root.glob("[!.]*")) if depth and child.is_dir()]
    return [
        replace(entity, name=f"{name}/{entity.name}")
        for child in children
        for entity in find_folders(child, depth - 1)
    ]


def read_labelled(path: str | PathLike[str], options: ReadOptions | None = None) -> Recording:
    """Read a data set's file. If no name marks the labels, a last column of 0 and 1 holds them."""
    recording = read(path, options)
    settled = options is not None and (options.label_column or options.columns)
    last = recording.values[:, -1]
    if recording.labels is not None or settled or len(recording.channels) < 2:
        return recording
    if not np.isin(last[~recording.imputed[:, -1]], (0, 1)).all():
        return recording
    return replace(
        recording,
        values=recording.values[:, :-1],
        imputed=recording.imputed[:, :-1],
        channels=recording.channels[:-1],
        labels=recording.to_input(last > 0.5, fill=False),
    )
