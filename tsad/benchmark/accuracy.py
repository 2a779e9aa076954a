"""The headline accuracy of an ensemble, and what each family of its members adds."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from tsad.core import curves
from tsad.datasets.suites import Series, published_measure
from tsad.detectors.registry import create
from tsad.metrics.flagged import composite_f1
from tsad.metrics.ranged import Area, range_pr_auc, vus_pr
from tsad.runs.detection import detect_run
from tsad.store.atomic import replacing
from tsad.types import FloatArray

FAMILIES = {
    family: tuple(name for name in curves.CURVES if curves.FAMILIES[name] == family)
    for family in curves.FAMILIES.values()
} | {
    "zero_shot": ("zero_shot",),
    "CAE-Ensemble": ("cae_ensemble",),
    "networks": ("zero_shot", "cae_ensemble"),
}

_RESAMPLES = 2000
_BY_TRAPEZOIDS = ("study",)  # As TSB-UAD's published figures are.


@dataclass(frozen=True)
class Trial:
    """One method on one series. Its members' scores are kept in ``cache``, and made only once."""

    method: str
    suite: str
    series: Series
    cache: Path

    def __call__(self) -> dict[str, float | str]:
        """The suite's measure, composite F1, seconds, and the measure without each family."""
        path = self.cache / self.method / self.suite / f"{self.series.name}.npz"
        if not path.exists():
            self._run(path)
        with np.load(path) as saved:
            labels, about = saved["labels"], json.loads(str(saved["about"]))
            parts = {name: weight * saved[name] for name, weight in about["weights"].items()}
            row: dict[str, float | str] = {
                "suite": self.suite,
                "name": self.series.name,
                "collection": self.series.collection,
                "seconds": about["seconds"],
                "events": len(about["events"]),
            }
            if not labels.any():
                return row
            row["accuracy"] = accuracy = self.measure(labels, saved["scores"])
            row["composite_f1"] = composite_f1(labels, saved["flags"])
            row["rows_flagged"] = float(saved["flags"][labels].mean())
        row |= self._blame(about["events"])
        # The scores are not the plain sum, so a family's loss is taken between two sums.
        whole = self.measure(labels, np.sum(list(parts.values()), axis=0)) if parts else 0.0
        for family, members in FAMILIES.items():
            rest = [part for name, part in parts.items() if name not in members]
            if 0 < len(rest) < len(parts):
                row[family] = accuracy - whole + self.measure(labels, np.sum(rest, axis=0))
        return row

    def measure(self, labels: np.ndarray, scores: FloatArray) -> float:
        """The measure in which the suite's published figures are given."""
        if published_measure(self.suite) == "range_pr_auc":
            return range_pr_auc(labels, scores)
        area: Area = "trapezoid" if self.suite in _BY_TRAPEZOIDS else "step"
        return vus_pr(labels, scores, self.series.vus_window or 0, area)

    def _blame(self, events: list[tuple[int, int, str]]) -> dict[str, int]:
        """How many events meet a fault with known channels, and how many name one of them first."""
        path = self.series.path.parents[1] / "culprits.csv"
        if not path.exists():
            return {}
        faults = pd.read_csv(path).query("name == @self.series.name")
        right = [
            channel in names.split()
            for start, end, names in zip(faults.start, faults.end, faults.channels, strict=True)
            for first, last, channel in events
            if first <= end and last >= start
        ]
        return {"blamed": len(right), "blamed_rightly": sum(right)}

    def _run(self, path: Path) -> None:
        recording = self.series.read()
        run = detect_run(create(self.method), recording, self.series.train_rows)
        about = {
            "weights": run.insight.aggregation.weights if run.insight.aggregation else {},
            "members": run.insight.members,
            "events": [(event.start_row, event.end_row, event.channels[0]) for event in run.found],
            "failures": run.insight.failures,
            "seconds": run.insight.seconds["total"],
        }
        arrays = {name: run.members[name].to_numpy(np.float32) for name in run.members}
        arrays |= {
            "scores": run.scores,
            "flags": run.flags,
            "labels": np.zeros(len(recording), bool)
            if recording.labels is None
            else recording.labels,
        }
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, about=json.dumps(about), **arrays)


def interval(values: Iterable[float], signed: bool = False) -> str:
    """A mean with its 95% bootstrap interval."""
    return _mean_of_groups([np.array(list(values))], signed)


def _mean_of_groups(groups: list[FloatArray], signed: bool) -> str:
    """The mean of the groups' means. Each group is resampled by itself."""
    rng, mean = np.random.default_rng(0), np.mean([group.mean() for group in groups])
    means = [rng.choice(group, (_RESAMPLES, len(group))).mean(axis=1) for group in groups]
    low, high = np.quantile(np.mean(means, axis=0), [0.025, 0.975])
    return "{:{s}.3f} ({:{s}.3f} to {:{s}.3f})".format(mean, low, high, s="+" * signed)


def _over_suites(gains: pd.Series, suites: pd.Series) -> str:
    return _mean_of_groups([own.to_numpy() for _, own in gains.groupby(suites)], True)


def leads(rows: pd.DataFrame, others: pd.DataFrame) -> pd.Series:
    """By how much one method beats another on the same series, by suite and over all suites."""
    both = rows.merge(others, on=["suite", "name"]).dropna(subset="accuracy_x")
    gains = both.accuracy_x - both.accuracy_y
    table = gains.groupby(both.suite, sort=False).agg(interval, signed=True)
    return pd.concat([table, pd.Series({"mean of suites": _over_suites(gains, both.suite)})])


def headline(rows: pd.DataFrame) -> pd.DataFrame:
    """A row per labelled suite."""
    return (
        rows.dropna(subset="accuracy")
        .groupby("suite", sort=False)
        .agg(
            series=("name", "size"),
            accuracy=("accuracy", interval),
            composite_f1=("composite_f1", "mean"),
            rows_flagged=("rows_flagged", "mean"),
            seconds=("seconds", "mean"),
        )
    )


def family_gains(rows: pd.DataFrame) -> pd.Series:
    """What the mean of the suites loses when a family is left out."""
    families = [family for family in FAMILIES if family in rows]
    rows = rows.dropna(subset="accuracy")
    return pd.Series(
        {f: _over_suites((rows.accuracy - rows[f]).fillna(0), rows.suite) for f in families}
    )
