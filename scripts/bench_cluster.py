"""How tsad bench scales on a Dask cluster on this machine, with generated files.

speed:  200 files on one worker and on two, each with one thread.
memory: the client's memory over 2,000 files, one of them bad, and what a task costs.
"""

import argparse
import logging
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from tsad.benchmark.bench import run_bench
from tsad.benchmark.plan import Plan
from tsad.execution import Executor
from tsad.execution.loopback import Cluster, loopback_cluster


def write_files(root: Path, files: int, rows: int, period: int) -> Path:
    """A data set with one training file, and test files that each hold a raised stretch."""
    rng, steps = np.random.default_rng(0), np.arange(rows)
    for number in range(files + 1):
        labels = (abs(steps - rng.integers(rows)) < 20) * (number > 0)
        values = np.sin(2 * np.pi * steps / period) + 0.05 * rng.standard_normal(rows) + 2 * labels
        folder = root / "data" / ("test" if number else "train")
        folder.mkdir(parents=True, exist_ok=True)
        table = pd.DataFrame({"value": values, "is_anomaly": labels.astype(int)})
        table.to_parquet(folder / f"{number}.parquet")
    return root / "data"


def speed(root: Path, method: str) -> None:
    data = write_files(root, 200, rows=4000, period=50)
    plan = Plan(data, methods=method, thresholds="default", validation=0)
    seconds = []
    for workers in (1, 2):
        with loopback_cluster(workers) as cluster, Executor(scheduler=cluster.address) as executor:
            run_bench(replace(plan, limit=6), root / "warm", executor, fresh=True)
            started, before = time.perf_counter(), cpu_seconds(cluster)
            run_bench(plan, root / "out", executor, fresh=True)
            seconds.append(time.perf_counter() - started)
            tasks, rest = cpu_seconds(cluster) - before
        print(
            f"{workers} worker(s): {seconds[-1]:.1f} s; CPU {tasks:.1f} in tasks, {rest:.1f} else"
        )
    print(f"Two workers are {seconds[0] / seconds[1]:.2f} times as fast as one.")
    print(f"On two idle cores, these CPU times allow about {2 * tasks / (tasks + rest):.2f}.")


def cpu_seconds(cluster: Cluster) -> np.ndarray:
    """That of the processes that run tasks, and that of the client, scheduler and workers."""
    workers = [psutil.Process(worker.pid) for worker in cluster.workers]
    children = [child for worker in workers for child in worker.children()]
    rest = [psutil.Process(), psutil.Process(cluster.scheduler.pid), *workers]
    return np.array([sum(sum(part.cpu_times()[:2]) for part in some) for some in (children, rest)])


def memory(root: Path) -> None:
    data = write_files(root, 2000, rows=4000, period=8)
    (data / "test" / "1000.parquet").write_text("not a table")
    print(f"The files hold {sum(p.stat().st_size for p in data.glob('*/*')) / 1e6:.0f} MB.")
    client, log = psutil.Process(), logging.getLogger("tsad")

    def look(record: logging.LogRecord) -> bool:
        done, total = getattr(record, "progress", (1, 0))
        if done in (200, 1000, 2000, 3000, 4000):
            print(f"After {done} of {total} tasks: {client.memory_info().rss / 1e6:.0f} MB")
        return False

    log.setLevel(logging.INFO)
    log.addFilter(look)
    with loopback_cluster(2) as cluster, Executor(scheduler=cluster.address) as executor:
        parts = {"client": client, "scheduler": psutil.Process(cluster.scheduler.pid)}
        before = {name: sum(part.cpu_times()[:2]) for name, part in parts.items()}
        plan = Plan(data, methods="grubbs", thresholds="default", validation=0)
        result = run_bench(plan, root / "out", executor)
        for name, part in parts.items():
            cost = (sum(part.cpu_times()[:2]) - before[name]) / result.ran
            print(f"CPU time of the {name}: {1e3 * cost:.1f} ms a task")
    print(f"With the tables built: {client.memory_info().rss / 1e6:.0f} MB")
    print(f"{len(result.by_file('data'))} files measured; failed: {list(result.failures['file'])}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["speed", "memory"])
    parser.add_argument("--method", default="sub_lof", help="the method that speed runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.what == "speed":
            speed(Path(scratch), arguments.method)
        else:
            memory(Path(scratch))
