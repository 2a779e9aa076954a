"""Benchmark suites: labelled series listed in a manifest, with the scores that others published.

A root folder holds ``manifest.csv``, ``<suite>/<name>.parquet`` and ``published/<suite>.csv``.
"""

import csv
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tsad.data.recording import Recording
from tsad.errors import InputError
from tsad.io.reader import read
from tsad.kernels.windows import runs
from tsad.types import BoolArray

if TYPE_CHECKING:
    import pandas as pd

MANIFEST = "manifest.csv"
TRAINING_SUITE = "pretrain"
"""This suite trains learned parts, so it is run only when it is named."""

_PUBLISHED_MEASURES = {"autotsad": "range_pr_auc"}


@dataclass(frozen=True)
class Series:
    """A labelled file, with what the manifest says about it."""

    name: str
    path: Path
    collection: str = ""
    rows: int | None = None
    train_rows: int | None = None
    vus_window: int | None = None
    """The largest buffer of the VUS measures. It is no setting of any detector."""

    def read(self) -> Recording:
        return read(self.path)


def suite_names(root: str | PathLike[str]) -> list[str]:
    """The suites that a root folder's manifest lists."""
    return list(dict.fromkeys(row["suite"] for row in _manifest(Path(root))))


def load_suite(root: str | PathLike[str], suite: str) -> list[Series]:
    """A suite's series, in the manifest's order. No series is read yet."""
    rows = [row for row in _manifest(Path(root)) if row["suite"] == suite]
    if not rows:
        raise InputError(
            f"There is no suite {suite!r}; choose from {', '.join(suite_names(root))}."
        )
    return [
        Series(
            row["name"],
            Path(root, suite, f"{row['name']}.parquet"),
            row.get("collection") or "",
            _count(row, "rows"),
            _count(row, "train_rows"),
            _count(row, "vus_window"),
        )
        for row in rows
    ]


def published(root: str | PathLike[str], suite: str) -> "pd.DataFrame | None":
    """Published scores with a row per series and a column per method, if there are any."""
    import pandas as pd

    path = Path(root, "published", f"{suite}.csv")
    if not path.is_file():
        return None
    try:
        return pd.read_csv(path, dtype={"name": str}).set_index("name").astype(float)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{path} must have a column 'name' and columns of numbers.") from error


def published_measure(suite: str) -> str:
    """The measure in which a suite's published scores are given."""
    return _PUBLISHED_MEASURES.get(suite, "vus_pr")


def _manifest(root: Path) -> list[dict[str, str]]:
    try:
        with (root / MANIFEST).open(newline="", encoding="utf-8-sig") as source:
            rows = list(csv.DictReader(source))
    except (OSError, UnicodeError, csv.Error) as error:
        raise InputError(f"Cannot read {root / MANIFEST}, which lists the suites.") from error
    if not rows or not all(row.get("suite") and row.get("name") for row in rows):
        raise InputError(f"{root / MANIFEST} needs rows that each give a suite and a name.")
    return rows


def _count(row: dict[str, str], column: str) -> int | None:
    try:
        return int(float(row[column])) if row.get(column) else None
    except (ValueError, OverflowError) as error:
        raise InputError(f"In {MANIFEST}, {column} of {row['name']} is not a number.") from error


def anomaly_rows(labels: BoolArray) -> float:
    """The length of a series' median anomaly."""
    return float(np.median(np.diff(runs(labels))))
