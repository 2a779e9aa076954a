"""Measure what ten verdicts on the first half of a series do for its second half.

python scripts/bench_review.py DATA --cache DIR [--suites metrics,nab]

A simulated reviewer answers from the labels: real if the stretch touches a labelled anomaly. Each
series' run is kept in the cache, so a stopped benchmark goes on. Empty it after changing `auto`.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import tsad
from tsad.api import Result
from tsad.benchmark.accuracy import interval
from tsad.datasets.suites import Series, load_suite
from tsad.metrics.flagged import composite_f1
from tsad.runs.learning import suggest
from tsad.store.run_folder import ARCHIVE, write_run
from tsad.types import BoolArray, Span

VERDICTS = 10
SUITES = "metrics,nab,plants,servers"
SENSITIVITIES = 2 ** np.linspace(-3, 2, 41)


def cached_run(series: Series, folder: Path) -> Result:
    if not (folder / ARCHIVE).exists():
        write_run(tsad.detect(series.path, train_rows=series.train_rows, jobs=1), folder, None)
    return tsad.open_run(folder)


def review(result: Result, labels: BoolArray, seen: Span) -> tuple[Result, float]:
    """Judge what tsad suggests, learning after each verdict. Also gives the slowest learning."""
    slowest = 0.0
    for _ in range(VERDICTS):
        if (span := suggest(result, within=seen)) is None:
            break
        result = result.with_marks(
            result.feedback.with_mark(span, bool(labels[slice(*span)].any()))
        )
        started = time.process_time()
        result = result.learn()
        len(result.found)
        slowest = max(slowest, time.process_time() - started)
    return result, slowest


def threshold_only(first: Result, reviewed: Result) -> BoolArray:
    """The flags at the sensitivity nearest to 1 that contradicts the fewest of the verdicts."""
    peaks = np.array([first.scoring.scores[slice(*span)].max() for span in reviewed.feedback])
    real = np.array(list(reviewed.feedback.values()), dtype=bool)

    def cost(level: float) -> tuple[int, float]:
        return int(((peaks > first.cutoff.threshold(level)) != real).sum()), abs(np.log(level))

    return first.rerank(sensitivity=min(SENSITIVITIES, key=cost)).working_flags


def measure(first: Result, backwards: bool) -> dict[str, float] | None:
    """Composite F1 on the half without verdicts. A half with no anomaly has none."""
    assert first.recording.labels is not None
    labels = first.recording.to_working(first.recording.labels)
    halves = (0, len(labels) // 2), (len(labels) // 2, len(labels))
    seen, judged = halves[backwards], slice(*halves[not backwards])
    if not labels[judged].any():
        return None
    reviewed, seconds = review(first, labels, seen)
    flags = {
        "no verdicts": first.working_flags,
        "threshold only": threshold_only(first, reviewed),
        "learned": reviewed.working_flags,
    }
    return {name: composite_f1(labels[judged], own[judged]) for name, own in flags.items()} | {
        "verdicts": len(reviewed.feedback),
        "real": sum(reviewed.feedback.values()),
        "seconds": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("--suites", default=SUITES)
    parser.add_argument("--backwards", action="store_true", help="Review the second half.")
    options = parser.parse_args()
    rows = pd.DataFrame(
        {"suite": suite, "name": series.name} | row
        for suite in options.suites.split(",")
        for series in load_suite(options.data, suite)
        if (
            row := measure(
                cached_run(series, options.cache / suite / series.name), options.backwards
            )
        )
    )
    rows.to_csv(options.cache / "review.csv", index=False)
    suites = rows.drop(columns=["name", "seconds"]).groupby("suite", sort=False)
    table = suites.mean()
    table.loc["mean of suites"] = table.mean()
    print(table.round(3).assign(series=suites.size()).to_string(na_rep=""))
    for name in ("threshold only", "learned"):
        print(f"Gain per series, {name}: {interval(rows[name] - rows['no verdicts'], signed=True)}")
    print(f"The slowest learn() took {rows.seconds.max():.2f} s of CPU.")


if __name__ == "__main__":
    main()
