"""Measure autotsad, its members and its optimisation, for docs/benchmarks/papers.md.

python scripts/bench_autotsad.py DATA --cache FOLDER [--optimisation]

Results and trials stay in the cache, so an interrupted call goes on.
"""

import argparse
import json
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd

import tsad
from tsad.benchmark.leaderboard import choose
from tsad.datasets.suites import Series, load_suite
from tsad.metrics import range_pr_auc
from tsad.scoring.selective import SelectiveAggregator, Strategy
from tsad.store.atomic import replacing

FEW_CASES = {"regimes": 1, "lengths": 100, "kinds": ("outlier", "noise", "vmirror")}


def measure(series: Series, settings: dict[str, Any], cache: Path) -> dict[str, float]:
    """The Range-PR-AUC of the ensemble, of other ways to join its members, and of each alone."""
    recording = series.read()
    run = tsad.detect(recording, "autotsad", studies=cache / "studies", **settings)
    table = run.members.to_numpy()
    scores = {"autotsad": run.scores, "best member only": run.rerank(k=1).scores}
    scores |= {"gaussian normalisation": run.rerank(normalisation="gaussian").scores}
    for strategy in get_args(Strategy):
        scores[f"select, {strategy}"] = SelectiveAggregator.fit(table, strategy)(table)
    scores |= {
        name: np.asarray(own)
        for name, own in run.members.items()
        if name in run.settings["members"]
    }
    figures = {name: range_pr_auc(recording.labels, own) for name, own in scores.items()}
    best = max((about["quality"] for about in run.insight.members.values()), default=np.nan)
    return figures | {"best quality": best} | run.insight.inferred.get("optimisation", {})


def measure_all(
    suite: list[Series], variant: str, settings: dict[str, Any], cache: Path
) -> pd.DataFrame:
    rows = {}
    for series in suite:
        path = cache / variant / f"{series.name}.json"
        if not path.exists():
            text = json.dumps(measure(series, settings, cache))
            with replacing(path) as scratch:
                scratch.write_text(text, encoding="utf-8")
        rows[series.name] = json.loads(path.read_bytes())
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("--optimisation", action="store_true", help="Measure that, on a sample.")
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--series", type=int, default=3, help="The size of that sample.")
    options = parser.parse_args()
    suite = load_suite(options.data, "autotsad")
    if not options.optimisation:
        table = measure_all(suite, "default", {}, options.cache)
        print(table.T.agg(["mean", "median"]).T.round(3).to_string())
        return
    tuned = FEW_CASES | {"optimise": True, "trials": options.trials}
    for variant, settings in {"untuned": FEW_CASES, f"{options.trials}-trials": tuned}.items():
        table = measure_all(choose(suite, options.series, 3000), variant, settings, options.cache)
        print(f"\n{variant}\n{table.assign(mean=table.mean(axis=1)).round(3).to_string()}")


if __name__ == "__main__":
    main()
