"""The series that the core is measured on, by collection, and the folds that those make."""

import csv
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tsad.data.recording import Recording
from tsad.datasets.discovery import find_datasets
from tsad.datasets.folders import Folder
from tsad.datasets.plain_cases import CASES
from tsad.datasets.suites import MANIFEST, Series
from tsad.errors import InputError
from tsad.io.reader import read
from tsad.types import BoolArray, FloatArray

PLAIN = "plain cases"
"""Generated series whose answer is plain from a plot. Every fit must keep these right."""

_FIRST_SEED = 100  # The tests have the lower ones.


@dataclass(frozen=True)
class Item:
    """A series of a collection. A collection's series are siblings, so it counts once."""

    source: str
    """The name of the folder that was given."""
    collection: str
    series: Series
    seed: int | None = None
    """That of a generated case."""

    def read(self) -> tuple[Recording, BoolArray] | None:
        """The recording without its labels, and the labels by working row, if it has any."""
        if self.seed is None:
            recording = self.series.read()
            if recording.labels is None:
                return None
            labels = recording.labels
        else:
            table, faults = CASES[self.series.name](self.seed)
            recording, labels = read(table), np.zeros(len(table), dtype=bool)
            for start, stop in faults:
                labels[start:stop] = True
        # A row that was filled in lies in an anomaly if the given rows on both sides do.
        given = np.flatnonzero(recording.to_working(np.ones(len(labels), dtype=bool)))
        rows, known = np.arange(len(recording.values)), recording.to_working(labels)[given]
        return replace(recording, labels=None), np.interp(rows, given, known) == 1


def find_items(paths: Sequence[Path]) -> list[Item]:
    """The series in folders of labelled files, or in those that a manifest lists.

    A manifest names each series' ``suite`` or ``collection``, which is also its folder. A series
    whose labels are all 0 is healthy, and one without labels is never scored.
    """
    items = []
    for path in paths:
        source = path.resolve().name
        if rows := _by_collection(path):
            items += [Item(source, row["collection"], _listed(path, row)) for row in rows]
            continue
        for found in find_datasets([path]):
            own = (
                [Series(file.name, file) for file in found.train + found.test]
                if isinstance(found, Folder)
                else found.series
            )
            items += [Item(source, found.name, series) for series in own]
    return items


def plain_items(seeds: int) -> list[Item]:
    return [
        Item(PLAIN, PLAIN, Series(name, Path()), seed)
        for seed in range(_FIRST_SEED, _FIRST_SEED + seeds)
        for name in CASES
    ]


def assign_folds(items: Sequence[Item], folds: int) -> dict[str, int]:
    """A fold for each collection, dealt out in the order of sources and names."""
    names = sorted({(item.source, item.collection) for item in items if item.seed is None})
    return {collection: at % folds for at, (_, collection) in enumerate(names)}


def series_weights(collections: Collection[str], shares: Mapping[str, float]) -> FloatArray:
    """They add up to 1. A collection of one or two series says less than a larger one."""
    names, which, counts = np.unique(list(collections), return_inverse=True, return_counts=True)
    own = np.array([shares.get(name, 0.0) for name in names]) / (counts + 1)
    return own[which] / (own[which].sum() or 1.0)


def _by_collection(path: Path) -> list[dict[str, str]]:
    """The rows of a manifest that has collections, and no suites."""
    try:
        with (path / MANIFEST).open(newline="", encoding="utf-8-sig") as source:
            rows = list(csv.DictReader(source))
    except (OSError, UnicodeError, csv.Error):
        return []
    return [] if any("suite" in row or not row.get("collection") for row in rows) else rows


def _listed(root: Path, row: dict[str, str]) -> Series:
    try:
        train, window = (int(float(row.get(key) or 0)) for key in ("train_rows", "vus_window"))
        path = root / row["collection"] / f"{row['name']}.parquet"
    except (KeyError, ValueError, OverflowError) as error:
        raise InputError(f"{root / MANIFEST} needs a name, and whole numbers of rows.") from error
    return Series(row["name"], path, row["collection"], None, train or None, window or None)
