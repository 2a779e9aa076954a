"""Where training rows come from, and which of them are held out. No torch is imported here."""

from dataclasses import replace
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


def read_sources(source: Any, options: ReadOptions | None = None) -> Recording:
    """Read a file, a folder, an array or a list of these, with a cut between any two.

    Of a folder that has a ``train`` folder, only that is read.
    """
    several = isinstance(source, list | tuple) and all(map(_is_source, source))
    recordings = []
    for item in source if several else [source]:
        if isinstance(item, str | PathLike) and (folder := Path(item)).is_dir():
            files = data_files(folder / "train" if (folder / "train").is_dir() else folder)
            if not files:
                raise InputError(f"There are no data files to train on in {folder}.")
            recordings += [read_labelled(file, options) for file in files]
        else:
            recordings.append(read(item, options))
    if not recordings:
        raise InputError("There is no data to train on.")
    first, *others = recordings
    return joined([first, *(_aligned(other, first) for other in others)]) if others else first


def hold_out(segments: Segments, share: float) -> tuple[Segments, Segments]:
    """The leading rows, and the last ``share`` of all rows."""
    rows = sum(map(len, segments))
    kept = rows - int(share * rows)
    starts = np.cumsum([0, *map(len, segments)])
    rest = [
        segment[max(0, kept - start) :] for segment, start in zip(segments, starts, strict=False)
    ]
    return head(segments, kept), [segment for segment in rest if len(segment)]


def _is_source(item: Any) -> bool:
    return isinstance(item, str | PathLike | Recording) or bool(getattr(item, "shape", ()))


def _aligned(recording: Recording, first: Recording) -> Recording:
    """The recording with its channels in the order of the first one's."""
    by_name = recording.named and first.named
    names = first.channels if by_name else recording.channels
    if sorted(names) != sorted(recording.channels) or len(names) != len(first.channels):
        raise InputError(f"{recording.name} has other channels than {first.name}.")
    order = [recording.channels.index(name) for name in names]
    return replace(recording, values=recording.values[:, order])
