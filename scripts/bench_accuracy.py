"""Measure an ensemble on the suites, and count its false alarms on clean series.

python scripts/bench_accuracy.py DATA... --cache DIR [--method full] [--suites study,skab]

Each DATA is a folder with a manifest.csv, such as that of the public or the field suites.
Another method is also compared with auto, if that was measured with the same cache.
A run that is stopped goes on from the cache. Empty it after changing a detector.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd

import tsad
from tsad.benchmark.accuracy import Trial, family_gains, headline, interval, leads
from tsad.datasets.clean_series import KINDS, clean_series
from tsad.datasets.suites import TRAINING_SUITE, load_suite, published, suite_names
from tsad.kernels.threads import core_count, thread_limit

FIRST_SEED = 1000


def perform(trial: Trial) -> dict[str, float | str]:
    with thread_limit(1):
        return trial()


def false_alarm(method: str, case: tuple[str, int]) -> bool:
    return bool(tsad.detect(clean_series(*case), method, jobs=1).flags.any())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="+")
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--suites", help="Default: all but pretrain and calendar.")
    parser.add_argument("--every", type=int, default=1, help="Take every so-manyth series.")
    parser.add_argument("--first", type=int, default=0, help="Start at this one of each suite.")
    parser.add_argument("--clean", type=int, default=20, help="Clean series of each kind.")
    options = parser.parse_args()
    roots = {suite: root for root in options.data for suite in suite_names(root)}
    suites = [suite for suite in roots if suite not in (TRAINING_SUITE, "calendar")]
    trials = [
        Trial(options.method, suite, series, options.cache)
        for suite in (options.suites.split(",") if options.suites else suites)
        for series in load_suite(roots.get(suite, options.data[0]), suite)[
            options.first :: options.every
        ]
    ]
    cases = list(product(KINDS, range(FIRST_SEED, FIRST_SEED + options.clean)))
    with ProcessPoolExecutor(core_count(), multiprocessing.get_context("spawn")) as pool:
        rows = pd.DataFrame(pool.map(perform, trials))
        alarms = pd.Series(pool.map(partial(false_alarm, options.method), cases), dtype=float)

    table = options.cache / f"{options.method}.csv"
    others = [pd.read_csv(table)] if table.exists() else []
    pd.concat([*others, rows]).drop_duplicates(["suite", "name"], keep="last").to_csv(
        table, index=False
    )
    print(headline(rows).round(3).to_string())
    for suite, own in rows.groupby("suite", sort=False):
        if (table := published(roots[str(suite)], str(suite))) is not None and "Oracle" in table:
            both = own.set_index("name").join(table.Oracle).dropna(subset="Oracle")
            print(
                f"{suite}, the {len(both)} with an Oracle: {interval(both.accuracy)}, "
                f"Oracle {both.Oracle.mean():.3f}"
            )
    print(f"\nWhat each family adds:\n{family_gains(rows).to_string()}")
    if options.method != "auto" and (earlier := options.cache / "auto.csv").exists():
        print(f"\nLead over auto:\n{leads(rows, pd.read_csv(earlier)).to_string()}")
    if len(clean := rows[rows.suite == "clean"]):
        print(f"\nSeries of the clean suite with an event: {clean.name[clean.events > 0].tolist()}")
    if "blamed" in rows:
        print(f"First channel at fault: {rows.blamed_rightly.sum():.0f} of {rows.blamed.sum():.0f}")
    if cases:
        print(f"\nGenerated clean series with an event: {alarms.sum():.0f} of {len(cases)}")
        print(alarms.groupby([kind for kind, _ in cases], sort=False).sum().astype(int).to_dict())


if __name__ == "__main__":
    main()
