"""A benchmark's rows, and the summaries and rankings that follow from them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsad.data.writing import write_csv
from tsad.experiments.candidates import RANDOM
from tsad.metrics.named import MEASURES, check_measure
from tsad.store.atomic import replacing

_NAMES = ("dataset", "split", "file", "method", "threshold", "oracle", "status")
_NUMBERS = (*MEASURES, "flagged", "seconds", "fit_seconds")
_GROUP = ["dataset", "split", "method", "threshold", "oracle"]


def as_table(rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    """Rows as a table with every column, gathered without keeping a mapping for each."""
    names, numbers = [], []
    for row in rows:
        names.append([row.get(name, "") for name in (*_NAMES, "error")])
        numbers.append(np.array([row.get(name, np.nan) for name in _NUMBERS]))
    table = pd.DataFrame(names, columns=[*_NAMES, "error"]).astype({"oracle": bool})
    table[list(_NUMBERS)] = np.reshape(numbers, (-1, len(_NUMBERS)))
    return table[[*_NAMES, *_NUMBERS, "error"]]


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """Means over files. A failure counts 0, and a file with no anomaly only towards ``flagged``."""
    rows = rows[rows["split"] != "train"]
    whole = rows["threshold"] == ""  # A task that failed has failed under every threshold.
    rules = rows.loc[~whole, ["dataset", "threshold", "oracle"]].drop_duplicates()
    failed = rows[whole].drop(columns=["threshold", "oracle"]).merge(rules, on="dataset")
    rows = pd.concat([rows[~whole], failed], ignore_index=True)
    rows["failed"] = rows["status"] != "ok"
    rows.loc[rows["failed"], list(MEASURES)] = 0.0
    groups = rows.groupby(_GROUP, sort=False)
    counts = groups["failed"].agg(files="size", failed="sum")
    return counts.join(groups[list(_NUMBERS)].mean()).reset_index()


def ranked(summary: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Best first. Ties go to composite F1, then VUS-PR, then the order of the plan."""
    by = list(dict.fromkeys([measure, "composite_f1", "vus_pr"]))
    return summary.sort_values(by, ascending=False, kind="stable", key=lambda c: c.round(9))


@dataclass(frozen=True)
class Recommendation:
    """The method and threshold to use on a data set."""

    dataset: str
    method: str
    threshold: str
    measure: str
    validation: float | None
    """The figure that it was chosen by. ``None`` means that the test labels chose it."""
    test: float | None
    config: Path
    model: Path | None = None
    note: str = ""

    @property
    def oracle(self) -> bool:
        return self.validation is None

    def __str__(self) -> str:
        test = "" if self.test is None else f"{self.measure} {self.test:.3f} on the test files"
        basis = (
            "an oracle figure, since their labels made the choice"
            if self.validation is None
            else f"chosen by {self.validation:.3f} on the validation files"
        )
        figures = ", ".join(filter(None, [test, basis]))
        return f"{self.method} with the threshold {self.threshold}: {figures}. {self.note}".strip()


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
    ran: int = 0
    skipped: int = 0
    """How many tasks ran, and how many an earlier run had finished."""

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Means over the files of each data set, split, method and threshold."""
        return summarise(self.rows)

    @property
    def failures(self) -> pd.DataFrame:
        """Each failure or time-out once."""
        failed = self.rows[self.rows["status"] != "ok"]
        return failed[["dataset", "file", "method", "status", "error"]].drop_duplicates()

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
        """One test row per method, under the threshold that validation or else the test favours."""
        own = self.summary[self.summary["dataset"] == dataset]
        test, measure = own[own["split"] == "test"], self.measures[dataset]
        basis = own[(own["split"] == "validation") & own[measure].notna()]
        basis = ranked(basis if len(basis) else test, measure).sort_values("oracle", kind="stable")
        picks = basis.drop_duplicates("method")[["method", "threshold"]]
        return ranked(picks.merge(test, on=["method", "threshold"]), measure)

    def by_file(self, dataset: str, measure: str | None = None) -> pd.DataFrame:
        """A measure on each test file, a column per method, each under its leading threshold."""
        measure, leaders = measure or self.measures[dataset], self.leaders(dataset)
        rows = self.rows[(self.rows["dataset"] == dataset) & (self.rows["split"] == "test")]
        failed = rows[rows["threshold"] == ""]
        rows = pd.concat([rows.merge(leaders[["method", "threshold"]]), failed])
        rows[measure] = rows[measure].where(rows["status"] == "ok", 0.0)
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

    def write(self, folder: Path) -> None:
        """Write ``results.csv``, ``summary.csv`` and ``ranking.csv``."""
        tables = {"results": self.rows, "summary": self.summary, "ranking": self.ranking()}
        for name, table in tables.items():
            with replacing(folder / f"{name}.csv") as scratch:
                write_csv(scratch, table)
