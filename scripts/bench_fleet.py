"""Fleets: how well --peers finds the odd series, and what a fleet writes.

peers DATA: made-up fleets that follow the load of real series from DATA, a folder of tables.
size:       the files of 100 groups.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from tsad.io.reader import read
from tsad.runs.peers import compare_peers

ROWS, FAULTY = 700, slice(400, 500)
FAULTS = ("none", "offset", "drift", "stuck", "noise", "spike")


def made_up_fleet(load: np.ndarray, size: int, fault: str, rng: np.random.Generator) -> np.ndarray:
    """``(rows, series)``. Half the fleets differ in level and gain; the first series is faulty."""
    varied, memory = rng.integers(2), rng.choice([0, 0.7])
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_t(5, (ROWS, size)), axis=0)
    noise /= noise.std()
    gain, level = 1 + varied * rng.uniform(-0.3, 0.3, size), varied * rng.uniform(-20, 20, size)
    x = level + gain * (5 * load[:, None] + noise)
    own = x[FAULTY, 0]
    if fault == "stuck":
        own[:] = own[0]
    elif fault != "none":
        own += (
            gain[0]
            * {
                "offset": 4,
                "drift": np.linspace(0, 6, len(own)),
                "noise": rng.normal(0, 4, len(own)),
                "spike": 12 * (np.arange(len(own)) == 50),
            }[fault]
        )
    return x


def peers(data: Path, seed: int) -> None:
    loads = [read(path).values[:ROWS, 0] for path in sorted(data.iterdir())]
    loads = [(x - x.mean()) / x.std() for x in loads if len(x) == ROWS and x.std() > 0]
    rng, rows = np.random.default_rng(seed), []
    for size in (3, 8, 30):
        for fault in FAULTS:
            for load in loads:
                x = made_up_fleet(load, size, fault, rng)
                found = compare_peers({str(n): read(x[:, n]) for n in range(size)}).values()
                apart = [bool(item.traits) or item.excess.max() > 1 for item in found]
                hit = next(iter(found)).excess[FAULTY].max() > 1
                rows.append((size, fault, hit, np.mean(apart[fault != "none" :])))
    table = pd.DataFrame(rows, columns=["series", "fault", "found", "blamed"])
    print(f"{len(loads)} fleets for each cell. The share of faults found:")
    print(table[table.fault != "none"].pivot_table("found", "series", "fault").round(2))
    print("The share of healthy series that are said to differ:")
    print(table.pivot_table("blamed", "series", "fault").round(3))


def detect(root: Path, groups: int, rows: int) -> None:
    """Run tsad detect on a long table in one process."""
    rng, steps = np.random.default_rng(0), np.arange(rows)
    x = np.sin(2 * np.pi * steps / 96) + 0.1 * rng.standard_normal((groups, rows))
    x[::10, rows // 2] += 3
    table = {
        "time": np.tile(pd.date_range("2024-01-01", periods=rows, freq="15min"), groups),
        "host": np.repeat([f"host-{number}" for number in range(groups)], rows),
        "load": x.ravel().round(3),
    }
    pd.DataFrame(table).to_parquet(root / "fleet.parquet")
    words = ["detect", root / "fleet.parquet", "--group-by", "host", "--out", root / f"out-{rows}"]
    subprocess.run([sys.executable, "-m", "tsad", *words, "--jobs=1", "-q"], check=True)


def size(root: Path) -> None:
    for rows in (500, 2000):
        detect(root, 100, rows)
        sizes = {path: path.stat().st_size / 1e6 for path in (root / f"out-{rows}").rglob("*.*")}
        pages = sum(size for path, size in sizes.items() if path.suffix in (".html", ".js"))
        print(
            f"100 groups of {rows} rows: {pages:.1f} MB of pages, {sum(sizes.values()):.1f} in all"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["peers", "size"])
    parser.add_argument("data", nargs="?", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.what == "peers":
            peers(arguments.data, arguments.seed)
        else:
            size(Path(scratch))
