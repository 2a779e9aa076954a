"""Time the default path as ratios to stumpy, all in one run.

python scripts/bench_speed.py [--full]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import tsad
from tsad.benchmark.timing import WINDOW, best_seconds, stump_seconds
from tsad.datasets.clean_series import clean_series

FRESH_STUMPY = (
    f"import sys, numpy, stumpy; stumpy.stump(numpy.loadtxt(sys.argv[1], skiprows=1), {WINDOW})"
)


def series(rows: int) -> np.ndarray:
    x = np.sin(np.arange(rows) / 16) + 0.1 * clean_series("white noise", 0, rows)
    x[rows // 2 : rows // 2 + 60] += 1
    return x


def process(*arguments: str | Path) -> tuple[float, float]:
    """The seconds and the peak gigabytes of a fresh Python process."""
    started = time.perf_counter()
    child = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed.")
    return time.perf_counter() - started, usage.ru_maxrss / 2**20


def command(folder: Path, rows: int) -> tuple[float, float]:
    file = folder / f"{rows}.csv"
    np.savetxt(file, series(rows), "%.5f", header="value", comments="")
    return min(
        process("-m", "tsad", "detect", file, "--out", folder / "run", "--quiet") for _ in range(2)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="Time the full ensemble too.")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        ours, theirs = (
            command(folder, 10_000)[0],
            process("-c", FRESH_STUMPY, folder / "10000.csv")[0],
        )
        print(f"command, 10,000 rows: {ours:.2f} s, 1/{theirs / ours:.1f} of {theirs:.1f} s")
        seconds, memory = command(folder, 1_000_000)
        print(f"command, 1,000,000 rows: {seconds:.1f} s, {memory:.2f} GB", flush=True)

    medium, large = series(100_000), series(1_000_000)
    ours, theirs = best_seconds(lambda: tsad.detect(medium).events, 3), stump_seconds(100_000)
    print(f"auto, 100,000 rows: {ours:.2f} s, 1/{theirs / ours:.1f} of {theirs:.1f} s")
    seconds = best_seconds(lambda: tsad.detect(large).events)
    print(f"auto, 1,000,000 rows: {seconds:.1f} s, {seconds / ours:.1f} times that")
    if options.full:
        seconds = best_seconds(lambda: tsad.detect(series(10_000), "full").events)
        print(f"full, 10,000 rows: {seconds:.1f} s, {seconds / stump_seconds():.1f} yardsticks")


if __name__ == "__main__":
    main()
