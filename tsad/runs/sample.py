"""Made-up data for trying tsad: the sensors of a pump, with planted faults."""

from pathlib import Path

import numpy as np

from tsad.io.writing import write_csv
from tsad.store.atomic import replacing

ROWS, PERIOD = 6000, 60

FAULTS = {"spike": (1311, 1312), "shape": (2520, 2580), "flat": (3905, 3985), "level": (5040, 5130)}
"""The rows of each planted fault."""


def write_sample(path: Path) -> Path:
    """Write three sensors with four faults as a CSV file, with a row for each minute."""
    rng = np.random.default_rng(0)
    phase = 2 * np.pi * np.arange(ROWS) / PERIOD
    load = np.sin(phase) + 0.35 * np.sin(2 * phase + 0.6)
    flow = 42 + 6 * load + rng.normal(0, 0.3, ROWS)
    pressure = 3.1 + 0.4 * np.roll(load, 7) + rng.normal(0, 0.02, ROWS)
    temperature = 58 + 1.5 * np.sin(phase - 1.5) + rng.normal(0, 0.12, ROWS)

    spike, shape, flat, level = (slice(*rows) for rows in FAULTS.values())
    pressure[spike] += 1.3
    flow[shape] += 4.5 * np.sin(4 * phase[shape])
    pressure[flat] = pressure[flat.start]
    temperature[level] += 3.5

    stamps = np.datetime64("2025-03-03T00:00:00") + np.arange(ROWS) * np.timedelta64(60, "s")
    rows = zip(stamps.astype(str), flow, pressure, temperature, strict=True)
    lines = [f"{stamp},{a:.2f},{b:.3f},{c:.2f}\n" for stamp, a, b, c in rows]
    with replacing(path) as scratch:
        scratch.write_text("time,flow,pressure,temperature\n" + "".join(lines), encoding="utf-8")
    return path


def write_sample_set(folder: Path) -> Path:
    """Write a data set: clean files in ``train/``, and one labelled fault each in ``test/``."""
    rng, rows = np.random.default_rng(0), np.arange(1200)
    faults = [
        f"test/{kind}-{copy}" for kind in ("noise", "offset", "stuck") for copy in (1, 2, 3, 4)
    ]
    for name in [*(f"train/clean-{copy}" for copy in (1, 2, 3)), *faults]:
        flow = 42 + 6 * np.sin(2 * np.pi * rows / PERIOD + rng.uniform(0, 7))
        flow += rng.normal(0, 0.3, len(rows))
        start = rng.integers(200, 900)
        faulty = (rows >= start) & (rows < start + 80) & (name in faults)
        if "noise" in name:
            flow[faulty] += rng.normal(0, 2, faulty.sum())
        elif "offset" in name:
            flow[faulty] += 5
        else:
            flow[faulty] = flow[start]
        with replacing(folder / f"{name}.csv") as scratch:
            write_csv(scratch, {"timestamp": rows, "flow": flow.round(2), "is_anomaly": faulty})
    return folder
