"""Time the study's pool on a generated series, and each method once the pool is scored."""

import argparse
import time
import tracemalloc
from copy import copy

import numpy as np

import tsad
from tsad.selection.base import PoolMethod
from tsad.selection.pool import ScoredPool

REFIT_NOTHING = (
    *("excess_mass", "mass_volume", "cluster_quality", "model_centrality"),
    *("clf", "rg", "ureg", "cfact", "knn_selector", "metaod", "isac"),
    *("outlier_ensemble", "ue", "hits"),
)
REFIT = ("synthetic", "rank_aggregation", "aug", "clean", "booster")


def series(rows: int) -> np.ndarray:
    x = np.sin(2 * np.pi * np.arange(rows) / 100) + np.random.default_rng(0).normal(0, 0.1, rows)
    x[rows // 2 : rows // 2 + 50] = 0
    return x


def apply(name: str, pool: ScoredPool) -> float:
    """Seconds that a method takes, with nothing at hand but the fitted and scored members."""
    method, own = tsad.create(name), copy(pool)
    assert isinstance(method, PoolMethod)
    own.memory = pool.memory.copy()
    started = time.perf_counter()
    method.apply(own)
    return time.perf_counter() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000)
    parser.add_argument("--pool", default="study")
    parser.add_argument("--memory", action="store_true", help="also trace peak memory")
    parser.add_argument("--yardstick", action="store_true", help="also time stumpy.stump")
    options = parser.parse_args()

    for label in ("with imports", "warm"):
        started = time.perf_counter()
        pool = ScoredPool.of(series(options.rows), options.pool)
        print(f"{len(pool.scores())} members, {label}: {time.perf_counter() - started:.1f} s")
    for name in (*REFIT_NOTHING, *REFIT):
        line = f"{name:18}{apply(name, pool):6.2f} s"
        if options.memory:
            tracemalloc.start()
            apply(name, pool)
            line += f"{tracemalloc.get_traced_memory()[1] / 1e6:6.0f} MB"
            tracemalloc.stop()
        print(line, flush=True)
    if options.yardstick:
        from tsad.benchmark.timing import stump_seconds

        print(f"stumpy.stump on 65,536 points: {stump_seconds():.1f} s")


if __name__ == "__main__":
    main()
