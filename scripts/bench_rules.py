"""Switch off each rule that is set by hand, and measure what ``detect`` loses without it.

python scripts/bench_rules.py DATA... --cache DIR [--series 4]
"""

import argparse
from itertools import groupby
from pathlib import Path

import pandas as pd

from tsad.calibration.collections import PLAIN, Item, find_items, plain_items
from tsad.calibration.evidence import gather
from tsad.calibration.measures import measure, summarise
from tsad.core.policy import Policy, read_policy
from tsad.execution import Executor

NEVER = 1e9
RULES = {
    "Counters as rates": {"noise.counter_rises": NEVER},
    "Poisson counts": {"noise.low_count": -1},
    "Root and logarithmic scales": {"noise.scale_gain": NEVER},
    "A least visible deviation": {"noise.visible": 0},
    "A deviation for each regime": {"trend.regime_slack": NEVER},
    "Seasons": {"seasons.gain": NEVER},
    "Attendance of sparse seasons": {"seasons.attendance": -NEVER},
    "Habits, and erratic times of day": {"seasons.habit_times": NEVER},
    "Heavy tails": {"tail.slack": NEVER},
    "Faults beyond a gap teach no tail": {"tail.gap": NEVER},
    "Tests against the rows nearby": {"tests.worthwhile": 0},
    "Doubt where residuals linger": {"tests.shift_doubt": 0, "tests.spike_doubt": 0},
    "Stuck sensors": {"stuck.most_repeats": -1},
    "Shoulders of shapes": {"shapes.shoulder_share": 0},
    "Rare shapes that repeat": {"shapes.rare": NEVER},
    "Events cut to large residuals": {"extent.visible": NEVER},
    "Certain stretches stay whole": {"extent.certain": NEVER},
    "Pieces are joined": {"extent.gap": 0},
}


def spaced(items: list[Item], most: int) -> list[Item]:
    """Up to so many series of each collection, evenly spaced."""
    collections = (list(own) for _, own in groupby(items, lambda item: item.collection))
    return [item for own in collections for item in own[:: -(-len(own) // most)]]


def figures(items: list[Item], policy: Policy, cache: Path, executor: Executor) -> pd.Series:
    traces = gather(items, ["detect"], policy, cache, executor)
    table = summarise(*measure(traces, {item.collection: policy for item in items}))
    real = table.drop(PLAIN)[["ranking", "f1", "healthy_events_detect"]].mean()
    return pd.concat([real, table.loc[PLAIN, ["right_detect"]].mean()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="+")
    parser.add_argument("--cache", type=Path, required=True, help="A folder that keeps the curves.")
    parser.add_argument("--series", type=int, default=4, help="The most of each collection.")
    arguments, policy = parser.parse_args(), read_policy()
    items = spaced(find_items(arguments.data), arguments.series) + plain_items(1)
    print("| Without | VUS-PR | Composite F1 | Events on a healthy series | Plain cases right |")
    with Executor(None) as executor:
        whole = figures(items, policy, arguments.cache, executor)
        for name, numbers in RULES.items():
            lost = figures(items, policy.with_numbers(numbers), arguments.cache, executor) - whole
            print("| {} | {:+.3f} | {:+.3f} | {:+.1f} | {:+.2f} |".format(name, *lost), flush=True)


if __name__ == "__main__":
    main()
