"""Make the table of docs/methods/autotsad.md.

python scripts/bench_autotsad.py DATA --cache FOLDER

Each series is run once per variant. Its members' scores and qualities stay in the cache, so an
interrupted call goes on, and every ranking, size and combination comes from the same runs.
"""

import argparse
import json
import resource
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

import tsad
from tsad.benchmark.timing import stump_seconds
from tsad.datasets.suites import Series, load_suite
from tsad.ensembles.autotsad.detector import AutoTsad
from tsad.metrics import range_pr_auc
from tsad.scoring.aggregation import AggregationConfig, Aggregator
from tsad.scoring.rankings import rank_members
from tsad.scoring.selective import SelectiveAggregator, Strategy
from tsad.types import FloatArray

SUBSET_ROWS = 12_000
VARIANTS: dict[str, dict[str, Any]] = {
    "default": {},
    "no cleaning": {"cleaning": False},
    "nine training series": {"regimes": 1, "lengths": 100},
    "nine training series, optimised": {
        "regimes": 1,
        "lengths": 100,
        "optimise": True,
        "trials": 10,
    },
}
DEFAULT = AggregationConfig(
    AutoTsad.ranking, AutoTsad.k, None, AutoTsad.normalisation, AutoTsad.combination
)

Members = dict[str, FloatArray]


def run(
    series: Series, variant: str, cache: Path, deadline: float
) -> tuple[Members, dict[str, Any]]:
    """The members' scores, and what was measured about them."""
    path = cache / variant / f"{series.name}.npz"
    if not path.exists():
        if time.monotonic() > deadline:
            sys.exit("Out of time; call again to go on.")
        recording, started = series.read(), time.process_time()
        result = tsad.detect(recording, "autotsad", studies=cache / "studies", **VARIANTS[variant])
        facts = {
            "members": result.insight.members,
            "seconds": result.insight.seconds["total"],
            "processor_seconds": time.process_time() - started,
            "peak_megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
            "notes": result.insight.notes,
        }
        path.parent.mkdir(parents=True, exist_ok=True)
        arrays: dict[str, Any] = {**result.scoring.members, "facts": json.dumps(facts)}
        np.savez(path.with_name("partial.npz"), **arrays)
        path.with_name("partial.npz").replace(path)
    with np.load(path) as stored:
        members = dict(stored)
    return members, json.loads(members.pop("facts").item())


def joined(
    members: Members, facts: dict[str, Any], brief: bool
) -> Iterator[tuple[str, FloatArray]]:
    """Each row of the table, with its scores for one series."""
    tested = facts["members"]
    quality, wins = (
        {name: tested[name][key] if tested else 0 for name in members}
        for key in ("quality", "wins")
    )
    rankings = rank_members(members, quality, wins, AutoTsad.k)

    def blend(**changes: Any) -> FloatArray:
        aggregation = replace(DEFAULT, **changes)
        if not tested:  # As the detector does.
            aggregation = replace(aggregation, ranking=None, k=None)
        return Aggregator.fit(members, aggregation, rankings)(members)

    yield "**`autotsad`**", blend()
    if brief:
        return
    for ranking in rankings:
        for combination in ("mean", "max", "excess"):
            yield f"{ranking}|{combination}", blend(ranking=ranking, combination=combination)
    for k in range(1, len(members) + 1):
        for combination in ("mean", "max", "excess"):
            yield f"k = {k}|{combination}", blend(k=k, combination=combination)
    for normalisation in ("gaussian", "zscore", "minmax"):
        for combination in ("mean", "max", "excess"):
            scores = blend(normalisation=normalisation, combination=combination)
            yield f"{normalisation} normalisation|{combination}", scores
    table = np.column_stack(list(members.values()))
    for strategy in get_args(Strategy):
        yield f"`select`, {strategy}", SelectiveAggregator.fit(table, strategy)(table)
    for name, scores in members.items():
        yield f"`{name}` alone", scores


def print_table(figures: dict[str, list[float]]) -> None:
    rows: dict[str, list[str]] = defaultdict(list)
    for label, values in figures.items():
        rows[label.partition("|")[0]].append(f"{np.mean(values):.3f} / {np.median(values):.3f}")
    print(
        "| Range-PR-AUC, mean / median | `mean`, or as is | `max` | `excess` |\n|---|---|---|---|"
    )
    for label, cells in rows.items():
        print("|", " | ".join([label, *cells, "", ""][:4]), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("--seconds", type=float, default=np.inf, help="Start no run after this.")
    parser.add_argument("--part", choices=["suite", "subset"], help="Make only these rows.")
    parser.add_argument("--yardstick", action="store_true", help="Also time stumpy.stump.")
    options = parser.parse_args()
    deadline, suite = time.monotonic() + options.seconds, load_suite(options.data, "autotsad")

    subset: dict[str, Series] = {}
    for series in suite:
        if (series.rows or 0) <= SUBSET_ROWS:
            subset.setdefault(series.collection, series)
    tasks = [(series, "default", False) for series in suite if options.part != "subset"]
    if options.part != "suite":
        tasks += [(series, variant, True) for variant in VARIANTS for series in subset.values()]
    for series, variant, _ in tasks:
        run(series, variant, options.cache, deadline)

    figures, costs = defaultdict(list), []
    for series, variant, brief in tasks:
        members, facts = run(series, variant, options.cache, deadline)
        labels = series.read().labels
        costs += [] if brief else [facts]
        for label, scores in joined(members, facts, brief):
            row = f"{len(subset)} series: {variant}" if brief else label
            figures[row].append(range_pr_auc(labels, scores))
    print_table(figures)
    if costs:
        for key, summary in (
            ("seconds", np.mean),
            ("processor_seconds", np.mean),
            ("peak_megabytes", max),
        ):
            print(f"{key}: {summary([facts[key] for facts in costs]):.1f}")
    if options.yardstick:
        print(f"One warm stumpy.stump on 65,536 points: {stump_seconds():.2f} s")


if __name__ == "__main__":
    main()
