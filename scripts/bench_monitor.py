"""Measure the monitor's accuracy and speed, beside river and rrcf where they are installed.

python scripts/bench_monitor.py accuracy DATA [--rivals] [--cache DIR]
python scripts/bench_monitor.py cases CASES.py [--seeds 30 50]
python scripts/bench_monitor.py speed
python scripts/bench_monitor.py fleet [--series 10000]
"""

import argparse
import resource
import runpy
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

import tsad
from tsad.io.incremental import RowParser
from tsad.io.options import ReadOptions
from tsad.kernels.windows import runs
from tsad.metrics.flagged import composite_f1
from tsad.metrics.streaming import nab_gain, nab_score
from tsad.monitoring import checkpoints
from tsad.monitoring.fleet import Fleet
from tsad.monitoring.sources import as_batch

QUIET_ROWS = 30
"""A rival's flags make one alert until this many rows have passed without one."""


def half_space_trees(values: np.ndarray) -> Iterator[float]:
    from river import anomaly, preprocessing

    model = preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(seed=0)
    for x in values.tolist():
        model.steps["MinMaxScaler"].learn_one({"x": x})
        yield model.score_one({"x": x})
        model.learn_one({"x": x})


def random_cut_forest(values: np.ndarray, trees: int = 4, size: int = 256) -> Iterator[float]:
    import rrcf

    forest = [rrcf.RCTree(random_state=seed) for seed in range(trees)]
    shingle = deque([values[0]] * 4, maxlen=4)
    for row, x in enumerate(values):
        shingle.append(x)
        for tree in forest:
            if row >= size:
                tree.forget_point(row - size)
            tree.insert_point(np.array(shingle), index=row)
        yield float(np.mean([tree.codisp(row) for tree in forest]))


def rivals() -> dict[str, Callable[[np.ndarray], Iterator[float]]]:
    both = {"river": half_space_trees, "rrcf": random_cut_forest}
    return {name: score for name, score in both.items() if find_spec(name)}


def delays(truth: np.ndarray, flags: np.ndarray) -> list[int]:
    return [int(flags[a:b].argmax()) for a, b in runs(truth) if flags[a:b].any()]


def firing_rows(alerts: list[dict]) -> np.ndarray:
    return np.array([alert["row"] for alert in alerts if alert["status"] == "firing"], dtype=int)


def onsets(flags: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(flags)
    return rows[np.diff(rows, prepend=-np.inf) > QUIET_ROWS]


def summary(suite: str, labels: list[np.ndarray], flags: list[np.ndarray], alerts: list) -> tuple:
    """The suite's own measure, and a line about it."""
    pairs = list(zip(labels, flags, strict=True))
    false = sum((~truth[rows]).sum() for truth, rows in zip(labels, alerts, strict=True))
    about = f"{false} false alerts in {sum(map(len, labels)):,} rows"
    if suite == "clean":
        return -false, about
    if suite == "nab":
        score = nab_score(*np.sum(list(map(nab_gain, labels, alerts)), axis=0))
        return score, f"NAB score {score:.1f}, {about}"
    f1 = np.mean([composite_f1(*pair) for pair in pairs])
    late = [delay for pair in pairs for delay in delays(*pair)] or [0]
    found = f"{len(late)} of {sum(len(runs(truth)) for truth in labels)} incidents"
    delay = f"delay median {np.median(late):g}, mean {np.mean(late):.1f} rows"
    return f1, f"composite F1 {f1:.3f}, {found}, {delay}, {about}"


def bench_accuracy(data: Path, with_rivals: bool, cache: Path | None) -> None:
    """The monitor has its defaults. A rival gets the threshold that is best for each suite."""
    for suite in ("nab", "metrics", "servers", "plants", "clean"):
        paths = sorted((data / "field" / suite).glob("*.parquet"))
        paths += sorted(data.glob("field/clean/nab_*.parquet")) if suite == "nab" else []
        frames = [pd.read_parquet(path) for path in paths]
        labels = [frame.pop("is_anomaly").to_numpy() > 0 for frame in frames]
        answers = [tsad.Monitor().push(frame) for frame in frames]
        flags, alerts = [a.flags for a in answers], [firing_rows(a.alerts) for a in answers]
        print(f"{suite:8}{'tsad':6}", summary(suite, labels, flags, alerts)[1], flush=True)
        for name, score in rivals().items() if with_rivals and suite in ("nab", "metrics") else ():
            curves = []
            for path, frame in zip(paths, frames, strict=True):
                kept = cache and cache / f"{name}-{path.stem}.npy"
                if kept and kept.exists():
                    curves.append(np.load(kept))
                    continue
                curves.append(
                    np.fromiter(score(frame.iloc[:, -1].ffill().bfill().to_numpy()), float)
                )
                if kept:
                    kept.parent.mkdir(parents=True, exist_ok=True)
                    np.save(kept, curves[-1])
            results = []
            for bar in np.quantile(np.concatenate(curves), 1 - np.geomspace(1e-4, 0.2, 40)):
                flags = [curve >= bar for curve in curves]
                results.append(summary(suite, labels, flags, list(map(onsets, flags))))
            print(f"{suite:8}{name:6}", max(results)[1], flush=True)


def bench_cases(cases: Path, seeds: tuple[int, int]) -> None:
    """``CASES`` in the file maps a name to a function from a seed to a table and its faults."""
    clean_rows = clean_alerts = found = faults = stray = 0
    for name, make in runpy.run_path(str(cases))["CASES"].items():
        missed = false = 0
        for seed in range(*seeds):
            frame, spans = make(seed)
            rows = firing_rows(tsad.Monitor().push(frame).alerts)
            near = np.array([(rows >= first - 3) & (rows <= last + 3) for first, last in spans])
            hits = int(near.any(axis=1).sum()) if spans else 0
            wrong = len(rows) - (int(near.any(axis=0).sum()) if spans else 0)
            found, faults, stray = found + hits, faults + len(spans), stray + wrong * bool(spans)
            missed, false = missed + len(spans) - hits, false + wrong
            if not spans:
                clean_rows, clean_alerts = clean_rows + len(frame), clean_alerts + wrong
        if missed or false:
            print(f"{name:30}{missed:4} missed{false:4} false")
    print(f"Clean cases: {clean_alerts} false alerts in {clean_rows:,} rows")
    print(f"Other cases: {found} of {faults} faults found, {stray} false alerts")


def rate(rows: int, work: Callable[[], object]) -> str:
    started = time.process_time()
    work()
    return f"{rows / (time.process_time() - started):>9,.0f} rows a second"


def bench_speed() -> None:
    values = np.sin(np.arange(500_000) / 20) + np.random.default_rng(0).normal(0, 0.1, 500_000)
    frame = pd.DataFrame(
        {"time": pd.date_range("2024", periods=len(values), freq="min"), "x": values}
    )
    monitor, singles = tsad.Monitor(), values[3000:53_000].tolist()
    monitor.push(values[:3000])
    print("tsad, singly         ", rate(len(singles), lambda: [monitor.push(x) for x in singles]))
    print("tsad, a batch        ", rate(len(values), lambda: tsad.Monitor().push(values)))
    print("tsad, a dated batch  ", rate(len(values), lambda: tsad.Monitor().push(frame)))
    for name, score in rivals().items():
        list(score(values[:10]))
        print(f"{name:21}", rate(3000, lambda: list(score(values[:3000]))))  # noqa: B023


def bench_fleet(series: int, rounds: int) -> None:
    """CSV lines through the parser and the fleet, as in ``tsad watch --group-by``."""
    rng, fleet = np.random.default_rng(0), Fleet(print)
    parser, seconds = RowParser(ReadOptions(group_by="host"), print), []
    parser.feed(b"time,host,value\n")
    for number in range(rounds):
        stamp, values = (
            np.datetime64("2024-01-01T00:00:00") + 60 * number,
            rng.normal(50, 1, series),
        )
        lines = "".join(f"{stamp},host{host},{x:.3f}\n" for host, x in enumerate(values))
        started = time.process_time()
        for rows in parser.feed(lines.encode()):
            fleet.push(as_batch(rows))
        seconds.append(time.process_time() - started)
        if (number + 1) % (rounds // 3) == 0:
            memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            recent = seconds[-(rounds // 3) :]
            took = f"median {np.median(recent):.2f} s, longest {max(recent):.2f} s"
            print(f"To round {number + 1}: {took}, peak {memory:,.0f} MB", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        saved = checkpoints.Checkpoints(Path(folder), print, rereads=False)
        started = time.process_time()
        saved.save({"fleet": fleet.snapshot()})
        saved.close()
        size = Path(folder, checkpoints.SNAPSHOT).stat().st_size / 2**20
        print(f"A snapshot: {time.process_time() - started:.1f} s, {size:,.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = parser.add_subparsers(required=True)
    accuracy, cases, speed, fleet = map(parts.add_parser, ("accuracy", "cases", "speed", "fleet"))
    accuracy.add_argument("data", type=Path)
    accuracy.add_argument("--rivals", dest="with_rivals", action="store_true")
    accuracy.add_argument("--cache", type=Path, help="A folder that keeps the rivals' scores.")
    accuracy.set_defaults(bench=bench_accuracy)
    cases.add_argument("cases", type=Path)
    cases.add_argument("--seeds", type=int, nargs=2, default=(30, 50))
    cases.set_defaults(bench=bench_cases)
    speed.set_defaults(bench=bench_speed)
    fleet.add_argument("--series", type=int, default=10_000)
    fleet.add_argument("--rounds", type=int, default=120)
    fleet.set_defaults(bench=bench_fleet)
    arguments = vars(parser.parse_args())
    arguments.pop("bench")(**arguments)


if __name__ == "__main__":
    main()
