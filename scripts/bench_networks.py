"""Time the networks, in CPU seconds, on two noisy waves of 10,000 rows.

python scripts/bench_networks.py [--part defaults|members] [--yardstick]
"""

import argparse
import time
from typing import Any

import numpy as np

import tsad
from tsad.benchmark.timing import stump_seconds
from tsad.detectors.registry import describe
from tsad.models.watch import watching

ROWS = 10_000


def waves(rows: int) -> np.ndarray:
    phase = 2 * np.pi * np.arange(rows)[:, None] / 100 + np.arange(2)
    return np.sin(phase) + 0.1 * np.random.default_rng(0).standard_normal(phase.shape)


def report(method: str, **settings: Any) -> float:
    """Print the time of a whole fit, and return that up to the end of the last epoch."""
    x, ends = waves(ROWS), []
    started = time.process_time()
    with watching(lambda epoch: ends.append(time.process_time())):
        tsad.create(method, **settings).fit(x)
    training, whole = ends[-1] - started, time.process_time() - started
    print(
        f"{method:<14}training {training:5.1f} s, fit {whole:5.1f} s {settings or ''}", flush=True
    )
    return training


def members() -> None:
    same = {"window": 32, "width": 16, "batch_size": 16, "steps": 16, "epochs": 4, "patience": None}
    one, eight = (report("cae_ensemble", members=count) for count in (1, 8))
    print(f"Eight members take {eight / one:.1f} times as long as one.")
    one = report("cae_ensemble", members=1, **same)
    eight = report("cae_ensemble", later_epochs=same["epochs"], **same)
    print(f"With equal epochs for all, they take {eight / one:.1f} times as long,")
    print(f"and train {report('rae_ensemble', **same) / eight:.1f} times as fast as rae_ensemble.")


def defaults() -> None:
    for method in tsad.methods():
        if describe(method)["family"] == "neural" and method not in ("tsap", "cae_ensemble"):
            report(method)


def main() -> None:
    parts = {"members": members, "defaults": defaults}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--part", choices=list(parts))
    parser.add_argument("--yardstick", action="store_true", help="Also time stumpy.stump.")
    options = parser.parse_args()
    tsad.create("cae", epochs=1, steps=1).fit(waves(200))  # Imports are not what is measured.
    for name in [options.part] if options.part else parts:
        parts[name]()
    if options.yardstick:
        print(f"One warm stumpy.stump on 65,536 points takes {stump_seconds():.1f} s.")


if __name__ == "__main__":
    main()
