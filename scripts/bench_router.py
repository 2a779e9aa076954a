"""Compare ways to weigh auto's members without labels.

python scripts/bench_router.py DATA --cache DIR

DATA and DATA/field each hold a manifest. A run that is stopped goes on from the cache. Empty it
after changing auto, or delete only its outcome.npz files after changing the weightings.
"""

import argparse
from pathlib import Path

import pandas as pd

from tsad.benchmark import routers
from tsad.benchmark.routers import ROUTERS, WEIGHTINGS
from tsad.datasets.suites import MANIFEST, TRAINING_SUITE, Series, load_suite, suite_names
from tsad.kernels.threads import thread_limit

UNLABELLED = ("clean", "calendar")


def sampled_suites(data: Path, longest: int, most: int) -> dict[str, list[Series]]:
    """The training suite, which decides, is not thinned."""
    roots = [data, *([data / "field"] if (data / "field" / MANIFEST).exists() else [])]
    suites = {
        name: load_suite(root, name)
        for root in roots
        for name in suite_names(root)
        if name not in UNLABELLED
    }
    samples = {
        name: routers.spread_sample(suite, longest, len(suite) if name == TRAINING_SUITE else most)
        for name, suite in suites.items()
    }
    return {name: sample for name, sample in samples.items() if sample}


def report(title: str, rows: pd.DataFrame, by: str) -> None:
    groups, columns = rows.groupby(by, sort=False), [*ROUTERS, *WEIGHTINGS]
    means = groups[columns].mean()
    means.loc["mean of these"], means.loc["all series"] = means.mean(), rows[columns].mean()
    means.insert(0, "series", groups.size())
    others = [name for name in columns if name != "backtest"]
    print(f"\n{title}\n{means.round(3).to_string()}")
    print(
        f"\nLead over the backtest router, all series:\n{routers.leads(rows, others).to_string()}"
    )
    print(pd.DataFrame({k: routers.leads(g, others[:3]) for k, g in groups}).T.to_string())
    print(rows[["planted pick", "selector pick"]].apply(pd.Series.value_counts).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--cache", type=Path, required=True)
    parser.add_argument("--longest", type=int, default=20_000, help="Leave out longer series.")
    parser.add_argument("--most", type=int, default=16, help="Series of each suite.")
    parser.add_argument("--simulated", type=int, default=1000, help="A fifth are held back.")
    options = parser.parse_args()
    suites = sampled_suites(options.data, options.longest, options.most)
    if not suites.keys() - {TRAINING_SUITE} or options.simulated < 10:
        parser.error("This needs ten simulated series, and a suite with series short enough.")
    with thread_limit(1):
        real = {
            name: [routers.real_outcome(name, series, options.cache) for series in suite]
            for name, suite in suites.items()
        }
        made = (routers.simulated_outcome(n, options.cache) for n in range(options.simulated))
        simulated = [outcome for outcome in made if outcome]

    held = len(simulated) // 5
    selector = routers.train_selector(simulated[held:])
    fixed = routers.best_on_average([real[name] for name in real if name != TRAINING_SUITE])
    print(f"The fixed weighting: {list(WEIGHTINGS)[fixed]}")
    rows = pd.concat(
        routers.compare(real[name], fixed, selector).assign(
            suite=name, name=[s.name for s in suite], collection=[s.collection for s in suite]
        )
        for name, suite in suites.items()
    )
    rows.to_csv(options.cache / "routers.csv", index=False)
    unseen = rows.suite == TRAINING_SUITE
    report("Suites on which the backtest router was tuned", rows[~unseen], "suite")
    if unseen.any():
        report("The suite on which nothing was tuned", rows[unseen], "collection")
    own = routers.compare(simulated[:held], fixed, selector)
    print(f"\n{held} simulated series held back: backtest {own.backtest.mean():.3f}")
    print(routers.leads(own, ["fixed", "selector", "ceiling"]).to_string())


if __name__ == "__main__":
    main()
