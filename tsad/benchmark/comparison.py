"""Methods beside the baselines of model selection, with tests and results by group."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from tsad.benchmark import significance
from tsad.benchmark.candidates import RANDOM
from tsad.kernels.windows import runs
from tsad.types import BoolArray

if TYPE_CHECKING:
    from tsad.benchmark.results import Benchmark

ORACLE, GLOBAL_BEST, SUPERVISED = "Oracle", "Global best", "Supervised selection"
RANDOM_COLLECTION, RANDOM_SERIES = "Random per collection", "Random per series"

_POINT_ROWS = 3
_RATIOS = {"0 to 1%": 0.01, "1 to 5%": 0.05, "5 to 10%": 0.1, "over 10%": 1.0}


def anomaly_kind(rows: float) -> str:
    """Whether a series whose median anomaly lasts this long has point or sequence anomalies."""
    return "point" if rows <= _POINT_ROWS else "sequence"


def anomaly_groups(labels: BoolArray) -> dict[str, Any]:
    """Whether a series has a single anomaly or multiple, and what share of its rows they cover."""
    share = float(np.mean(labels))
    return {
        "count": "single" if len(runs(labels)) == 1 else "multiple",
        "ratio": next(name for name, most in _RATIOS.items() if share <= most),
        "share": share,
    }


def baselines(
    scores: pd.DataFrame,
    collections: pd.Series,
    labelled: pd.DataFrame | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """What five ways of picking one of the columns score on each series.

    Supervised selection takes the column that did best on the series' collection in ``labelled``,
    a table of other series that is indexed by collection. Without one, the remaining series serve.
    A collection with no labelled series gets the best on all.
    """

    def supervised(series: str) -> str:
        known = labelled
        if known is None:
            known = scores.drop(index=series).rename(index=collections)
        own = known[known.index == collections[series]]
        return (own if len(own) else known)[scores.columns].mean().idxmax()

    rng, names = np.random.default_rng(seed), list(scores)
    drawn = {collection: rng.choice(names) for collection in collections.unique()}
    picks = {
        ORACLE: scores.idxmax(axis=1),
        GLOBAL_BEST: [significance.mean_ranks(scores).idxmin()] * len(scores),
        SUPERVISED: map(supervised, scores.index),
        RANDOM_COLLECTION: collections[scores.index].map(drawn),
        RANDOM_SERIES: rng.choice(names, len(scores)),
    }

    def picked(columns: Iterable[str]) -> list[float]:
        return [scores.at[place] for place in zip(scores.index, columns, strict=True)]

    return pd.DataFrame({name: picked(own) for name, own in picks.items()}, index=scores.index)


@dataclass(frozen=True, eq=False)
class Comparison:
    """One measure for each series and method."""

    measure: str
    methods: pd.DataFrame
    """A row per series and a column per method."""
    baselines: pd.DataFrame
    groups: pd.DataFrame
    """Each series' ``collection``, its kind of ``anomaly``, and perhaps its ``anomaly_groups``."""
    seconds: pd.Series
    """Each method's mean time per series."""

    @classmethod
    def of(cls, result: "Benchmark", dataset: str) -> Self | None:
        """Compare a benchmark's methods, if there are two of them and two files."""
        scores = result.by_file(dataset).drop(columns=RANDOM, errors="ignore")
        if min(scores.shape) < 2:
            return None
        rows = result.rows[(result.rows["dataset"] == dataset) & (result.rows["split"] == "test")]
        named = result.collections.get(dataset, {})
        groups = pd.DataFrame(index=scores.index)
        groups["collection"] = [named.get(file) or dataset for file in scores.index]
        groups["anomaly"] = rows.groupby("file")["anomaly_rows"].max().map(anomaly_kind)
        seconds = result.leaders(dataset).set_index("method")["seconds"]
        picks = baselines(scores, groups["collection"])
        return cls(result.measures[dataset], scores, picks, groups, seconds)

    def only(self, names: Iterable[str]) -> Self:
        """With fewer methods, and the same baselines."""
        return replace(self, methods=self.methods[list(names)])

    @cached_property
    def scores(self) -> pd.DataFrame:
        """Methods and baselines together, the best mean first."""
        table = self.methods.assign(**dict(self.baselines.items()))
        return table[table.mean().sort_values(ascending=False, kind="stable").index]

    @cached_property
    def wilcoxon(self) -> pd.DataFrame:
        return significance.wilcoxon(self.scores)

    def summary(self) -> pd.DataFrame:
        """A row per method and baseline: its mean, rank and time, and whether it beats the best."""
        columns = {
            self.measure: self.scores.mean(),
            "mean rank": significance.mean_ranks(self.scores),
            "p, beats global best": self.wilcoxon[GLOBAL_BEST],
            "p, beats random": self.wilcoxon[RANDOM_SERIES],
            "seconds": self.seconds,
        }
        return _listed(pd.DataFrame(columns, index=self.scores.columns))

    @property
    def breakdowns(self) -> list[str]:
        """The groups that ``by`` takes."""
        return [name for name in self.groups if name != "share"]

    def by(self, group: str) -> pd.DataFrame:
        """Means by one of the ``breakdowns``. A heading ends with its number of series."""
        grouped = self.scores.groupby(self.groups[group])
        sizes = grouped.size()
        table = grouped.mean().T.rename(columns=lambda name: f"{name} ({sizes[name]})")
        if group == "ratio" and len(sizes) > 1:
            with np.errstate(invalid="ignore", divide="ignore"):
                table["correlation"] = self.scores.corrwith(self.groups["share"])
        return _listed(table)

    def tables(self) -> dict[str, pd.DataFrame]:
        """Everything as tables, by the stem of a file name."""
        return {
            "comparison": self.summary(),
            "wilcoxon": _listed(self.wilcoxon),
            **{f"by-{group}": self.by(group) for group in self.breakdowns},
        }


def _listed(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename_axis(index="method", columns=None).reset_index(allow_duplicates=True)
