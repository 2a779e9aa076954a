"""A benchmark's rows, and the summaries and rankings that follow from them."""

import sys
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsad.benchmark.candidates import RANDOM
from tsad.metrics.named import MEASURES, check_measure
from tsad.store.archive import read_archive

_NAMES = ("dataset", "split", "file", "method", "threshold", "oracle", "status")
ARCHIVE = "benchmark.tsad"
FORMAT = 1

_NUMBERS = (*MEASURES, "flagged", "seconds", "fit_seconds", "anomaly_rows")
_WORDS = (*(name for name in _NAMES if name != "oracle"), "error")
_GROUP = ["dataset", "split", "method", "threshold", "oracle"]


def as_table(dataset: str, rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """Rows as a table with every column, gathered without keeping a mapping for each."""
    names, numbers = [], array("d")
    for row in rows:
        names.append([sys.intern(row.get(name, "")) for name in _WORDS])
        numbers.extend(row.get(name, np.nan) for name in ("oracle", *_NUMBERS))
    table = pd.DataFrame(names, columns=list(_WORDS), dtype=object)
    table[["oracle", *_NUMBERS]] = np.reshape(numbers, (-1, 1 + len(_NUMBERS)))
    table["dataset"], table["oracle"] = dataset, table["oracle"] == 1
    return table[[*_NAMES, *_NUMBERS, "error"]]


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """Means over files. A file with no anomaly counts only towards ``flagged``."""
    rows = _penalised(rows[rows["split"] != "train"])
    whole = rows["threshold"] == ""  # A task that failed has failed under every threshold.
    rules = rows.loc[~whole, ["dataset", "threshold", "oracle"]].drop_duplicates()
    failed = rows[whole].drop(columns=["threshold", "oracle"]).merge(rules, on="dataset")
    rows = pd.concat([rows[~whole], failed], ignore_index=True)
    rows["failed"] = rows["status"] != "ok"
    groups = rows.groupby(_GROUP, sort=False)
    counts = groups["failed"].agg(files="size", failed="sum")
    return counts.join(groups[list(_NUMBERS)].mean()).reset_index()


def _penalised(rows: pd.DataFrame) -> pd.DataFrame:
    """A method that fails on a file gets 0 for it. A file that nothing can measure is left out."""
    measurable = rows.groupby(["dataset", "split", "file"])["point_f1"].transform("count") > 0
    rows = rows.copy()
    rows.loc[(rows["status"] != "ok") & measurable, list(MEASURES)] = 0.0
    return rows


def ranked(summary: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Best first. Ties go to composite F1, then VUS-PR, then the order of the plan."""
    by = list(dict.fromkeys([measure, "composite_f1", "vus_pr"]))
    return summary.sort_values(by, ascending=False, kind="stable", key=lambda c: c.round(9))


def choices(rows: pd.DataFrame, split: str, measure: str) -> pd.DataFrame:
    """The methods and thresholds that a model file could hold, best on a split first."""
    summary = summarise(rows[rows["split"] == split])
    frozen = (summary["method"] != RANDOM) & ~summary["threshold"].str.startswith("dynamic")
    measured = (summary["failed"] < summary["files"]) & summary[measure].notna()
    return ranked(summary[frozen & measured & ~summary["oracle"]], measure)


def tested_under(rows: pd.DataFrame, picks: pd.DataFrame) -> pd.DataFrame:
    """The test rows of the picked methods, each under the threshold that is picked with it."""
    rows = _penalised(rows[rows["split"] == "test"])
    failed = rows[(rows["threshold"] == "") & rows["method"].isin(picks["method"])]
    return pd.concat([rows.merge(picks[["method", "threshold"]]), failed], ignore_index=True)


@dataclass(frozen=True)
class Recommendation:
    """The method and threshold to use on a data set."""

    dataset: str
    method: str
    threshold: str
    measure: str
    validation: float | None
    """The figure that it was chosen by, where there are validation files."""
    test: float | None
    config: Path
    model: Path | None = None
    note: str = ""
    oracle: bool = False
    """Whether the test labels made the choice."""

    def __str__(self) -> str:
        test = "" if self.test is None else f"{self.measure} {self.test:.3f} on the test files"
        basis = "an oracle figure, since their labels made the choice" if self.oracle else ""
        if self.validation is not None:
            basis = f"chosen by {self.validation:.3f} on the validation files"
        figures = ", ".join(filter(None, [test, basis]))
        return f"{self.method} with the threshold {self.threshold}: {figures}. {self.note}".strip()


@dataclass(frozen=True, eq=False)
class Switched:
    """How a dynamic switch did on the test files."""

    table: pd.DataFrame
    """Mean measures of the switch, each member, and the oracle that picks each file's best."""
    model: Path | None


@dataclass(frozen=True, eq=False)
class Benchmark:
    """Everything that a benchmark found."""

    rows: pd.DataFrame
    """One row per data set, file, method and threshold."""
    measures: dict[str, str]
    """The measure that ranks each data set."""
    published: dict[str, pd.DataFrame] = field(default_factory=dict)
    """For each suite, published scores of the series that were run, a column per method."""
    recommended: dict[str, Recommendation] = field(default_factory=dict)
    models: dict[str, dict[str, Path]] = field(default_factory=dict)
    """The saved models of each data set, with their default thresholds."""
    switches: dict[str, Switched] = field(default_factory=dict)
    collections: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each suite, the collection that each series comes from."""
    ran: int = 0
    skipped: int = 0
    """How many tasks ran, and how many an earlier run had finished."""

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Means over the files of each data set, split, method and threshold."""
        return summarise(self.rows)

    @property
    def failures(self) -> pd.DataFrame:
        """Each failure or time-out of a file once, with the methods that it struck."""
        failed = self.rows[self.rows["status"] != "ok"]
        groups = failed.groupby(["dataset", "file", "status", "error"], sort=False)["method"]
        return groups.agg(lambda names: ", ".join(dict.fromkeys(names))).reset_index()

    @property
    def measured(self) -> bool:
        """Whether any method other than the random scorer got a figure."""
        return bool(self.rows.loc[self.rows["method"] != RANDOM, "point_f1"].notna().any())

    def ranking(self, measure: str | None = None, split: str = "test") -> pd.DataFrame:
        """The summary of one split, each data set ranked by its own measure or by this one."""
        chosen = self.summary[self.summary["split"] == split]
        tables = [
            ranked(chosen[chosen["dataset"] == name], check_measure(measure or usual))
            for name, usual in self.measures.items()
        ]
        table = pd.concat(tables, ignore_index=True)
        table.insert(1, "rank", table.groupby("dataset").cumcount() + 1)
        return table

    def leaders(self, dataset: str) -> pd.DataFrame:
        """One test row per method, under the threshold best on validation, or else the first."""
        own = self.summary[self.summary["dataset"] == dataset]
        test, measure = own[own["split"] == "test"], self.measures[dataset]
        basis = own[(own["split"] == "validation") & own[measure].notna()]
        basis = ranked(basis, measure) if len(basis) else test
        basis = basis.assign(useless=basis["failed"] == basis["files"])
        basis = pd.concat([basis.sort_values(["useless", "oracle"], kind="stable"), test])
        picks = basis.drop_duplicates("method")[["method", "threshold"]]
        return ranked(picks.merge(test, on=["method", "threshold"]), measure)

    def by_file(self, dataset: str, measure: str | None = None) -> pd.DataFrame:
        """A measure on each test file, a column per method, each under its leading threshold."""
        measure, leaders = measure or self.measures[dataset], self.leaders(dataset)
        rows = tested_under(self.rows[self.rows["dataset"] == dataset], leaders)
        table = rows.pivot(index="file", columns="method", values=measure)
        return table[leaders["method"].tolist()].dropna()

    def beside_published(self, dataset: str, measure: str) -> pd.DataFrame:
        """Each published column's mean, and ours over the very same series."""
        ours = self.by_file(dataset, measure).drop(columns=RANDOM, errors="ignore")
        theirs = self.published[dataset].reindex(ours.index).dropna(axis=1, how="all")
        rows = [
            {"published": name, "series": column.count(), measure: column.mean()}
            | ours[column.notna()].mean().add_prefix("tsad ").to_dict()
            for name, column in theirs.items()
        ]
        columns = ["published", "series", measure, *(f"tsad {name}" for name in ours)]
        return pd.DataFrame(rows, columns=columns).sort_values(measure, ascending=False)

    @staticmethod
    def read(folder: str | PathLike[str]) -> "Benchmark":
        """Open what ``run_bench`` wrote."""
        return read_benchmark(Path(folder))


def read_benchmark(folder: Path) -> Benchmark:
    def outside(path: str | None) -> Path | None:
        return None if path is None else folder / path

    saved = Benchmark(**read_archive(folder / ARCHIVE, "benchmark", FORMAT))
    stored = vars(saved)
    return replace(
        saved,
        rows=pd.DataFrame(saved.rows),
        published={name: pd.DataFrame(t).set_index("name") for name, t in saved.published.items()},
        recommended={
            name: Recommendation(**item | {key: outside(item[key]) for key in ("config", "model")})
            for name, item in stored["recommended"].items()
        },
        models={
            name: {method: folder / path for method, path in paths.items()}
            for name, paths in saved.models.items()
        },
        switches={
            name: Switched(pd.DataFrame(table), outside(model))
            for name, (table, model) in stored["switches"].items()
        },
    )
