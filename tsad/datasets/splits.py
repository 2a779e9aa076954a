"""Splitting a data set into what is learned from, what choices are made on, and what is tested."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tsad.data.recording import Recording
from tsad.datasets.folders import Folder
from tsad.errors import InputError
from tsad.kernels.windows import runs
from tsad.types import BoolArray, Segments

_NORMAL_SHARE = 0.2
_DONOR_SHARE = 0.25


@dataclass(frozen=True)
class Part:
    """A file, or the stretch of it between two shares of its length."""

    path: Path
    start: float = 0.0
    stop: float = 1.0
    normal_only: bool = False
    """Whether the rows labelled anomalous are cut out."""

    @property
    def name(self) -> str:
        whole = (self.start, self.stop) == (0, 1)
        return self.path.name if whole else f"{self.path.name} ({self.start:.0%}-{self.stop:.0%})"

    def of(self, recording: Recording) -> Recording:
        """This part of the file's recording."""
        if self == Part(self.path):
            return recording
        rows = len(recording.values)
        labels = None if recording.labels is None else recording.to_working(recording.labels)
        keep = np.zeros(rows, dtype=bool)
        keep[round(self.start * rows) : round(self.stop * rows)] = True
        if self.normal_only and labels is not None:
            keep &= ~labels
        if not keep.any():
            raise InputError(f"{self.name} has no rows to learn from or to test on.")
        stretches = zip(recording.split(recording.values), recording.split(keep), strict=True)
        segments = [x[a:b] for x, kept in stretches for a, b in runs(kept != 0)]
        return rebuilt(recording, segments, None if labels is None else labels[keep])


def rebuilt(original: Recording, segments: Segments, labels: BoolArray | None) -> Recording:
    """Other rows under the names of a recording's channels."""
    return replace(
        Recording.from_segments(segments),
        channels=original.channels,
        named=original.named,
        name=original.name,
        labels=labels,
    )


def joined(recordings: Sequence[Recording]) -> Recording:
    """Recordings of the same channels as one, with a cut between them that no window crosses."""
    segments = [segment for item in recordings for segment in item.split(item.values)]
    labels = [
        item.to_working(np.zeros(len(item), bool) if item.labels is None else item.labels)
        for item in recordings
    ]
    return rebuilt(recordings[0], segments, np.concatenate(labels))


@dataclass(frozen=True)
class Split:
    """The four sets of the platform paper. No row is in two of them."""

    train: tuple[Part, ...]
    normal: tuple[Part, ...]
    """Fault-free validation data, for thresholds that need no labels."""
    validation: tuple[Part, ...]
    """Labelled data on which thresholds, settings and models are chosen."""
    test: tuple[Part, ...]


def divide(
    parts: Sequence[Part], share: float, seed: int
) -> tuple[tuple[Part, ...], tuple[Part, ...]]:
    """Draw a share of the files at random, and return them and the rest.

    Each side gets at least one file. A single file is cut in time, and its start is drawn.
    """
    if not parts or share <= 0:
        return (), tuple(parts)
    if share >= 1:
        return tuple(parts), ()
    if len(parts) == 1:
        (part,) = parts
        middle = part.start + share * (part.stop - part.start)
        return (replace(part, stop=middle),), (replace(part, start=middle),)
    count = min(max(int(share * len(parts) + 1e-9), 1), len(parts) - 1)
    drawn = np.random.default_rng(seed).permutation(len(parts)) < count
    return (
        tuple(part for part, chosen in zip(parts, drawn, strict=True) if chosen),
        tuple(part for part, chosen in zip(parts, drawn, strict=True) if not chosen),
    )


def split_folder(folder: Folder, validation: float = 0.3, seed: int = 0) -> Split:
    """Set a share of the test files aside for ``validation``, and a fifth of the training data.

    Without training files, the normal rows of a quarter of the test files take their place.
    """
    train, labelled = tuple(map(Part, folder.train)), tuple(map(Part, folder.test))
    if not train:
        donors, labelled = divide(labelled, _DONOR_SHARE, seed)
        train = tuple(replace(part, normal_only=True) for part in donors)
    return Split(*divide(train, 1 - _NORMAL_SHARE, seed), *divide(labelled, validation, seed))
