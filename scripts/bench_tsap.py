"""Run the tasks of the TSAP paper, and report test AUROC and the best F1.

python scripts/bench_tsap.py DATA [TASK ...] [--size paper] [--methods tsap untuned lof]

DATA holds physionet2017.npz and mocap.parquet.
"""

import argparse
import time
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from sklearn.metrics import precision_recall_curve

import tsad
from tsad.augment.space import LANES
from tsad.data.recording import Recording
from tsad.datasets.tsap_tasks import PLANTED, SUBTLE, TASKS, Task, build_task
from tsad.detectors.spec import MethodSpec
from tsad.metrics.curves import roc_auc
from tsad.types import FloatArray

VARIANTS: dict[str, dict[str, Any]] = {
    "tsap": {},
    "untuned": {"self_tuning": False},
    "random": {"tuning_rate": 0, "explore": 0, "warmup_epochs": 1, "epochs": 8},
    "first_order": {"second_order": False},
    "unnormalised": {"normalise": False},
    "pointwise": {"loss": "pointwise"},
    "soft": {"augmenter": "soft"},
    "learned": {"augmenter": "learned"},
    "any_type": {"anomaly_type": "auto"},
}
BASELINES = ("iforest", "lof", "stomp", "lstm_ae")
BASELINE_POINTS, BASELINE_WINDOW, BASELINE_SEQUENCES = 200, 20, 64


def baseline_scores(method: str, task: Task, seed: int) -> FloatArray:
    """A sequence's highest row score, after averaging it down to about 200 points."""

    def shrunk(x: FloatArray) -> Recording:
        block = x.shape[1] // BASELINE_POINTS
        blocks = x[:, : x.shape[1] // block * block].reshape(len(x), -1, block)
        return Recording.from_segments(list(blocks.mean(2)))

    normal = np.random.default_rng(seed).permutation(task.normal)[:BASELINE_SEQUENCES]
    detector = tsad.create(method, window=BASELINE_WINDOW, seed=seed).fit(shrunk(normal))
    return detector.score(shrunk(task.test)).reshape(len(task.test), -1).max(1)


def random_setting(seed: int) -> dict[str, Any]:
    """One type and one level, drawn from all that tuning may choose."""
    rng = np.random.default_rng([seed, 1])
    lane = LANES[rng.integers(len(LANES))]
    level = lane.level(
        torch.tensor(rng.uniform(0.05, 0.95)), torch.tensor(332.0)
    )  # A middling length.
    return {"anomaly_type": lane.kind, "start_levels": [float(level)]}


def measure(name: str, method: str, seed: int, options: argparse.Namespace) -> dict[str, Any]:
    task = build_task(name, options.data, seed, options.level)
    row: dict[str, Any] = {"task": name, "method": method, "seed": seed}
    started = time.process_time()
    if method in BASELINES:
        scores = baseline_scores(method, task, seed)
    else:
        own = {} if name in SUBTLE else MethodSpec.load(f"tsap/{options.size}/{name}").settings
        settings = own | VARIANTS[method] | (random_setting(seed) if method == "random" else {})
        detector: Any = tsad.create("tsap", **settings, seed=seed)
        scores = detector.fit_sequences(task.normal, task.unlabeled).score_sequences(task.test)
        row |= detector.tuned_ or {}
    row["seconds"] = time.process_time() - started
    if name in PLANTED and "level" in row:
        truth = PLANTED[name].level if options.level is None else options.level
        row["steps_off"] = abs(row["level"] - truth) / PLANTED[name].grid_step
    precision, recall, _ = precision_recall_curve(task.labels, scores)
    f1 = np.max(2 * precision * recall / np.maximum(precision + recall, 1e-12))
    return row | {"auroc": roc_auc(task.labels, scores), "f1": float(f1)}


def export(name: str, options: argparse.Namespace) -> None:
    folder = options.export / name
    folder.mkdir(parents=True, exist_ok=True)
    for part, array in vars(
        build_task(name, options.data, options.seeds[0], options.level)
    ).items():
        np.save(folder / f"{part}.npy", array)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("data", type=Path)
    add("tasks", nargs="*", default=TASKS, help=", ".join([*TASKS, *SUBTLE]))
    add("--size", choices=["cpu", "paper"], default="cpu")
    add("--seeds", type=int, nargs="+", default=[0, 1, 2])
    everything = ["tsap", "untuned", *BASELINES]
    add("--methods", nargs="+", choices=[*VARIANTS, *BASELINES], default=everything)
    add("--level", type=float, help="Plant this level in place of the paper's.")
    add("--out", type=Path, help="Write every run to this CSV file.")
    add("--export", type=Path, help="Only write the tasks' arrays to this folder, for tsad train.")
    options = parser.parse_args()
    if options.export:
        for name in options.tasks:
            export(name, options)
        return

    rows = []
    for name, method, seed in product(options.tasks, options.methods, options.seeds):
        rows.append(measure(name, method, seed, options))
        print(*(f"{v:.4g}" if isinstance(v, float) else v for v in rows[-1].values()), flush=True)
        if options.out:
            pd.DataFrame(rows).to_csv(options.out, index=False)
    for value in ("auroc", "f1", "seconds"):
        means = pd.DataFrame(rows).pivot_table(value, "task", "method", sort=False)
        print(f"\nMean {value}\n{means.round(3).to_string()}")


if __name__ == "__main__":
    main()
