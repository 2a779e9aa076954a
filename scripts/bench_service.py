"""Measure a detector in service: the stream's rate and memory, repair, and frozen accuracy.

python scripts/bench_service.py stream [--rows 5000000]
python scripts/bench_service.py repair
python scripts/bench_service.py frozen DATA
"""

import argparse
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

import tsad
from tsad.datasets.suites import load_suite
from tsad.io.writing import csv_rows
from tsad.metrics import vus_pr

BLOCK = 50_000
FAULT_ROWS = 50


def wave(
    rows: int, rng: np.random.Generator, period: float = 50, noise: float = 0.05
) -> np.ndarray:
    return np.sin(2 * np.pi * np.arange(rows) / period) + rng.normal(0, noise, rows)


def feed(pipe: IO[str], rows: int) -> None:
    values = wave(BLOCK, np.random.default_rng(1)).round(4)
    with pipe:
        pipe.write("time,value\n")
        for start in range(0, rows, BLOCK):
            stamps = np.datetime64("2024-01-01T00:00:00") + np.arange(start, start + BLOCK)
            pipe.write(csv_rows([np.datetime_as_string(stamps).tolist(), values]))


def resident_megabytes(process: int) -> float:
    size = subprocess.run(["ps", "-o", "rss=", "-p", str(process)], capture_output=True, check=True)
    return int(size.stdout) / 1024


def bench_stream(rows: int) -> None:
    """Pipe stamped rows through the real command, as fast as it takes them."""
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.tsad")
        tsad.create().fit({"value": wave(10_000, np.random.default_rng(0))}).save(model)
        command = [sys.executable, "-m", "tsad", "stream", str(model)]
        started = time.perf_counter()
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as run:
            assert run.stdout is not None
            threading.Thread(target=feed, args=(run.stdin, rows)).start()
            for scored, _ in enumerate(run.stdout):
                if scored % (rows // 5) == rows // 10:
                    print(f"{scored:>10,} rows {resident_megabytes(run.pid):6.0f} MB")
        seconds = time.perf_counter() - started
    print(f"{scored:,} rows in {seconds:.1f} s with start-up: {scored / seconds:,.0f} a second")


def clean_series(rng: np.random.Generator, rows: int = 4000) -> dict[str, np.ndarray]:
    steps = np.arange(rows)
    return {
        "wave": wave(rows, rng),
        "noisy wave": wave(rows, rng, period=83.3, noise=0.15),
        "two cycles and a trend": wave(rows, rng, 24) + wave(rows, rng, 168) + steps / rows,
        "three channels": np.column_stack([wave(rows, rng, period) for period in (50, 50, 31)]),
    }


FAULTS: dict[str, Callable[[np.ndarray, float, np.random.Generator], np.ndarray]] = {
    "spike": lambda x, size, rng: x + 6 * size * (np.arange(len(x)) == 0),
    "level": lambda x, size, rng: x + 3 * size,
    "noise": lambda x, size, rng: x + rng.normal(0, 1.5 * size, len(x)),
    "shape": lambda x, size, rng: (
        x.mean() + 1.4 * size * np.sin(np.linspace(0, 10 * np.pi, len(x)))
    ),
    "stuck": lambda x, size, rng: np.full(len(x), x[0]),
}


def bench_repair() -> None:
    """Plant three faults of one kind in a series, and compare the repair with the original."""
    rng, shares = np.random.default_rng(0), []
    print(f"{'squared error removed':<24}" + "".join(f"{kind:>8}" for kind in FAULTS))
    for name, clean in clean_series(rng).items():
        clean = clean.reshape(len(clean), -1)
        for fault in FAULTS.values():
            faulty = clean.copy()
            for start in rng.integers(0, 600, 3) + np.array([500, 1700, 2900]):
                part = faulty[start : start + FAULT_ROWS, 0]
                part[:] = fault(part, clean[:, 0].std(), rng)
            left = np.square(tsad.repair(faulty).values - clean).sum()
            shares.append(1 - left / np.square(faulty - clean).sum())
        print(f"{name:<24}" + "".join(f"{share:8.1%}" for share in shares[-len(FAULTS) :]))
    print(f"Mean {np.mean(shares):.1%}, least {min(shares):.1%}")


def bench_frozen(data: Path) -> None:
    """Fit on the leading rows alone, then score each whole series."""
    for suite in ("tsb-ad-u", "skab"):
        results = []
        for series in load_suite(data, suite):
            recording = series.read()
            assert series.train_rows and series.vus_window and recording.labels is not None
            scores = (
                tsad.create().fit(recording.values[: series.train_rows]).score(recording.values)
            )
            results.append(vus_pr(recording.labels, scores, series.vus_window))
        print(f"{suite}: mean VUS-PR {np.mean(results):.3f} over {len(results)} series")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = parser.add_subparsers(dest="part", required=True)
    parts.add_parser("stream").add_argument("--rows", type=int, default=5_000_000)
    parts.add_parser("repair")
    parts.add_parser("frozen").add_argument("data", type=Path)
    arguments = vars(parser.parse_args())
    benches: dict[str, Callable[..., None]] = {
        "stream": bench_stream,
        "repair": bench_repair,
        "frozen": bench_frozen,
    }
    benches[arguments.pop("part")](**arguments)


if __name__ == "__main__":
    main()
