"""Time the matrix profile beside stumpy, and beside pyscamp where that is installed.

python scripts/bench_profile.py [--points 65536]
"""

import argparse
from importlib.util import find_spec

import numpy as np
import stumpy

from tsad.benchmark.timing import WINDOW, best_seconds, random_walk, stump_seconds
from tsad.kernels import matrix_profile
from tsad.kernels.threads import thread_count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=65536)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    x = random_walk(options.points)

    contenders = {
        "tsad": lambda: matrix_profile(x, WINDOW),
        "tsad, raw": lambda: matrix_profile(x, WINDOW, normalize=False),
        "tsad, k=3": lambda: matrix_profile(x, WINDOW, k=3),
    }
    if find_spec("pyscamp"):
        import pyscamp

        contenders["pyscamp"] = lambda: pyscamp.selfjoin(x, WINDOW, threads=thread_count())

    ours = matrix_profile(x, WINDOW)[0]
    unit = stump_seconds(options.points)
    print(f"{options.points:,} points, window {WINDOW}, float64, {thread_count()} threads")
    print(f"{'stumpy.stump':<14}{unit:7.2f} s")
    for name, work in contenders.items():
        seconds = best_seconds(work, options.repeats)
        print(f"{name:<14}{seconds:7.2f} s {unit / seconds:6.1f} times as fast")
    print(f"Largest difference from stumpy: {np.abs(ours - stumpy.stump(x, WINDOW).P_).max():.1e}")


if __name__ == "__main__":
    main()
