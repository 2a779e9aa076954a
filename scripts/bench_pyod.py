"""Compare auto with PyOD's ADEngine, in accuracy and time, on the same series and one thread.

python scripts/bench_pyod.py DATA [--every 1] [--most-rows 2500]

ADEngine takes most of a minute for 4,000 rows, so the default is a few short series.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from pyod.utils.ad_engine import ADEngine
from threadpoolctl import threadpool_limits

import tsad
from tsad.datasets.suites import Series, load_suite


def ours(x: np.ndarray, series: Series) -> np.ndarray:
    return tsad.detect(x, train_rows=series.train_rows, jobs=1).scores


def theirs(x: np.ndarray, series: Series) -> np.ndarray:
    return ADEngine().detect(x, data_type="time_series")["scores_train"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--every", type=int, default=1, help="Take every so-manyth series.")
    parser.add_argument("--suites", default="study,tsb-ad-u")
    parser.add_argument("--most-rows", type=int, default=2500)
    options = parser.parse_args()
    rows = []
    for suite in options.suites.split(","):
        short = [s for s in load_suite(options.data, suite) if (s.rows or 0) <= options.most_rows]
        for series in short[:: options.every]:
            recording = series.read()
            for name, detect in (("auto", ours), ("ADEngine", theirs)):
                started = time.process_time()
                with threadpool_limits(1):
                    scores = detect(recording.values, series)
                seconds = time.process_time() - started
                accuracy = tsad.metrics.vus_pr(recording.labels, scores, series.vus_window or 0)
                rows.append({"suite": suite, "method": name, "vus_pr": accuracy, "s": seconds})
    table = pd.DataFrame(rows).pivot_table(["vus_pr", "s"], "suite", "method", margins=True)
    print(f"{len(rows) // 2} series\n{table.round(2)}")


if __name__ == "__main__":
    main()
