"""Time the default path as ratios to stumpy, all in one run, on an otherwise idle machine.

python scripts/bench_speed.py [PART ...]

A unit is one warm stumpy.stump on 65,536 points with window 100.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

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


def table(rows: int, channels: int) -> np.ndarray:
    """Noisy waves of three periods. No channel is idle or a copy, so none is skipped."""
    rng = np.random.default_rng(0)
    turns = np.arange(rows)[:, None] / rng.choice([50, 96, 200], channels) + rng.random(channels)
    return np.sin(2 * np.pi * turns) * rng.random(channels) + rng.normal(0, 0.2, turns.shape)


def process(*arguments: str | Path, **variables: str) -> tuple[float, float]:
    """The seconds and the peak gigabytes of a fresh Python process."""
    started, words = time.perf_counter(), [sys.executable, *map(str, arguments)]
    child = subprocess.Popen(words, stdout=subprocess.DEVNULL, env=os.environ | variables)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{arguments} failed.")
    return time.perf_counter() - started, usage.ru_maxrss / 2**20


def command(folder: Path, rows: int, **variables: str) -> tuple[float, float]:
    if not (file := folder / f"{rows}.csv").exists():
        pd.DataFrame({"value": series(rows).round(5)}).to_csv(file, index=False)
    return process("-m", "tsad", "detect", file, "--out", folder / "run", "--quiet", **variables)


def in_units(what: str, seconds: float) -> None:
    print(f"{what}: {seconds:.2f} s, {seconds / stump_seconds():.2f} units", flush=True)


def detection(x: np.ndarray, method: str = "auto", repeats: int = 1) -> float:
    tsad.detect(x[:500], method)
    return best_seconds(lambda: tsad.detect(x, method).events, repeats)


def start(folder: Path) -> None:
    in_units("first run", command(folder, 10_000, NUMBA_CACHE_DIR=str(folder / "kernels"))[0])
    ours = min(command(folder, 10_000)[0] for _ in range(3))
    theirs = process("-c", FRESH_STUMPY, folder / "10000.csv")[0]
    print(f"command, 10,000 rows: {ours:.2f} s, 1/{theirs / ours:.1f} of {theirs:.1f} s")


def wide(folder: Path) -> None:
    for rows, channels in ((25_000, 40), (5000, 400)):
        in_units(f"auto, {rows:,} rows of {channels}", detection(table(rows, channels)))


def long(folder: Path) -> None:
    ours, theirs = detection(series(100_000), repeats=3), stump_seconds(100_000)
    print(f"auto, 100,000 rows: {ours:.2f} s, 1/{theirs / ours:.1f} of {theirs:.1f} s")
    print(f"zero_shot on the same: {detection(series(100_000), 'zero_shot', 3):.2f} s")


def fleet(folder: Path) -> None:
    x, stamps = table(2000, 1000), pd.date_range("2024-01-01", periods=2000, freq="15min")
    hosts = np.repeat([f"host-{number}" for number in range(1000)], len(x))
    rows = {"time": np.tile(stamps, 1000), "host": hosts, "load": x.T.ravel().round(3)}
    pd.DataFrame(rows).to_parquet(file := folder / "fleet.parquet")
    words = "detect", file, "--group-by=host", "--out", folder / "fleet", "--no-report", "--quiet"
    in_units("1,000 series of 2,000 rows", process("-m", "tsad", *words)[0])
    in_units("the same again, unchanged", process("-m", "tsad", *words)[0])


def huge(folder: Path) -> None:
    (million, small), (seconds, large) = (command(folder, rows) for rows in (10**6, 10**7))
    print(f"command, a million rows: {million:.1f} s, {small:.2f} GB")
    print(f"ten million: {seconds:.0f} s, {seconds / million:.1f} times that, {large:.2f} GB")


def full(folder: Path) -> None:
    in_units("full, 10,000 rows", detection(series(10_000), "full"))
    in_units("full, 10,000 rows of 8", detection(table(10_000, 8), "full"))


def main() -> None:
    parts: dict[str, Callable[[Path], None]] = {
        part.__name__: part for part in (start, wide, long, fleet, huge, full)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"Of {', '.join(parts)}; by default all.")
    names = parser.parse_args().parts or parts
    print(f"A unit is {stump_seconds():.2f} s.")
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
