"""Score every method on a sample of every suite, and write the manual's leaderboard.

python scripts/leaderboard.py DATA --cache DIR [--refresh auto,full]

A run that is stopped goes on from the cache. Refresh a method whose code has changed.
"""

import argparse
import logging
import math
import sys
from pathlib import Path

import tsad
from tsad.benchmark import leaderboard
from tsad.report.leaderboard import write_leaderboard

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks" / "leaderboard.md"


def names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("data", type=Path)
    add("--cache", type=Path, required=True)
    add("--out", type=Path, default=PAGE, help="The page. Its diagram goes beside it.")
    add("--series", type=int, default=2, help="How many of each suite.")
    add("--rows", type=int, default=3000, help="Longer series are left out.")
    add("--suites", type=names, default=[], help="Default: all that have labels.")
    add("--methods", type=names, help="Run only these. The page has all that the cache holds.")
    add("--refresh", type=names, default=[], help="Drop these methods' results first.")
    add("--limit", type=float, default=60, help="CPU seconds for one method on one series.")
    add("--budget", type=float, default=math.inf, help="Start nothing after this many seconds.")
    options = parser.parse_args()
    logging.basicConfig(format="%(message)s")
    logging.getLogger("tsad.leaderboard").setLevel(logging.INFO)
    everything = tsad.methods()

    entries = leaderboard.sample(options.data, options.series, options.rows, options.suites)
    leaderboard.forget(entries, options.refresh, options.cache)
    methods = options.methods or everything
    if not leaderboard.run(entries, methods, options.cache, options.limit, options.budget):
        sys.exit("Out of time; call again, without --refresh, to go on.")
    rows = leaderboard.results(entries, everything, options.cache)
    command = "python scripts/leaderboard.py DATA --cache DIR"
    command += f" --series {options.series} --rows {options.rows}"
    command += f" --suites {','.join(options.suites)}" * bool(options.suites)
    write_leaderboard(options.out, rows, entries, options.rows, command)
    print(f"Wrote {options.out}")


if __name__ == "__main__":
    try:
        main()
    except tsad.InputError as error:
        sys.exit(str(error))
