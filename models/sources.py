"""Where training rows come from, and which of them are held out. No torch is imported here."""

import os
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from tsad.data.recording import Recording, head
from tsad.datasets.folders import data_files, read_labelled
from tsad.datasets.splits import joined
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.io.reader import read
from tsad.types import Segments

_FEWEST_ROWS = 16
_LONG = 4  # Arrays this many times longer than their list are series, and not its rows.


def read_sources(source: Any, options: ReadOptions | None = None) -> Recording:
    """Read a file, a folder, an array or a list of these, with a cut between any two."""
    recordings = read_each(source, options)
    return joined(recordings) if len(recordings) > 1 else recordings[0]


def read_each(source: Any, options: ReadOptions | None = None) -> list[Recording]:
    """One recording for each series. Of a folder with a ``train`` folder, only that is read."""
    recordings = []
    named = isinstance(source, list | tuple) and all(isinstance(item, str) for item in source)
    for item in source if named or is_many(source) else [source]:
        if isinstance(item, str | PathLike) and (folder := Path(item)).is_dir():
            files = data_files(folder / "train" if (folder / "train").is_dir() else folder)
            if not files:
                raise InputError(f"There are no data files to train on in {folder}.")
            recordings += [read_labelled(file, options) for file in files]
        else:
            recordings.append(read(item, options))
    if not recordings:
        raise InputError("There is no data to train on.")
    return [_aligned(recording, recordings[0]) for recording in recordings]


def hold_out(segments: Segments, share: float) -> tuple[Segments, Segments]:
    """The leading rows, and the last ``share`` of all rows."""
    rows = sum(map(len, segments))
    kept = rows - int(share * rows)
    starts = np.cumsum([0, *map(len, segments)])
    rest = [
        segment[max(0, kept - start) :] for segment, start in zip(segments, starts, strict=False)
    ]
    return head(segments, kept), [segment for segment in rest if len(segment)]


def is_many(source: Any) -> bool:
    """Whether a list holds whole series, and not the numbers or the rows of one."""
    if not isinstance(source, list | tuple) or not source:
        return False
    shapes = set()
    for item in source:
        if (shape := _shape(item)) is None:
            return False
        shapes.add(shape)
    if any(len(shape) != 1 for shape in shapes):
        return True
    shortest, count = min(shapes)[0], len(source)
    arrays = all(hasattr(item, "shape") for item in source)
    unlike_rows = count < _FEWEST_ROWS or (arrays and (len(shapes) > 1 or shortest > _LONG * count))
    return shortest >= _FEWEST_ROWS and unlike_rows


def _shape(item: Any) -> tuple[int, ...] | None:
    """Empty for a file or a recording, and None for what cannot be a series."""
    if isinstance(item, str):  # Numbers given as text are values.
        return () if Path(item).suffix[1:2].isalpha() or os.path.exists(item) else None  # noqa: PTH110
    if isinstance(item, PathLike | Recording):
        return ()
    if isinstance(item, list | tuple) and item:
        return (len(item), len(item[0])) if isinstance(item[0], list | tuple) else (len(item),)
    return tuple(getattr(item, "shape", ())) or None


def _aligned(recording: Recording, first: Recording) -> Recording:
    """The recording with its channels in the order of the first one's."""
    by_name = recording.named and first.named
    names = first.channels if by_name else recording.channels
    if sorted(names) != sorted(recording.channels) or len(names) != len(first.channels):
        raise InputError(f"{recording.name} has other channels than {first.name}.")
    order = [recording.channels.index(name) for name in names]
    return recording.select(order)
