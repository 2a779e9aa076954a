"""Generated data sets on disk, in the layouts that tsad bench reads."""

import numpy as np
import pandas as pd

from tests.series import plant, wave

ROWS, PERIOD = 400, 20


def write_series(path, values, labels=None):
    path.parent.mkdir(parents=True, exist_ok=True)
    table = pd.DataFrame({"value": values})
    if labels is not None:
        table["is_anomaly"] = np.asarray(labels, dtype=int)
    table.to_parquet(path) if path.suffix == ".parquet" else table.to_csv(path, index=False)
    return path


def faulty(number, kinds=("level", "variance")):
    x = wave(ROWS, PERIOD, seed=100 + number)
    return plant(x, kinds[number % len(kinds)], 100 + 17 * (number % 12), PERIOD, seed=number)


def write_folder(root, tests=6, kinds=("level", "variance")):
    """Three normal files in train/, and files with one fault each in test/."""
    for number in range(3):
        normal = wave(ROWS, PERIOD, seed=number)
        write_series(root / "train" / f"normal_{number}.csv", normal, np.zeros(ROWS))
    for number in range(tests):
        write_series(root / "test" / f"fault_{number}.csv", *faulty(number, kinds))
    return root


def write_suite(root, name="waves", count=3):
    """A suite with a manifest, and published scores that leave out the first series once."""
    names = [f"series_{number}" for number in range(count)]
    for number, series in enumerate(names):
        write_series(root / name / f"{series}.parquet", *faulty(number))
    manifest = {"suite": name, "name": names, "train_rows": 90, "vus_window": PERIOD}
    pd.DataFrame(manifest).to_csv(root / "manifest.csv", index=False)
    (root / "published").mkdir(exist_ok=True)
    scores = {"name": names, "Whole": 0.25, "Partial": [None, *[0.5] * (count - 1)]}
    pd.DataFrame(scores).to_csv(root / "published" / f"{name}.csv", index=False)
    return root


def write_suites(root):
    """Two series to measure on and four to train on, from the collections north and south."""
    manifest = [
        {"suite": "study" if n < 2 else "pretrain", "name": f"s{n}", "collection": collection}
        for n, collection in enumerate(["north", "south"] * 3)
    ]
    for number, row in enumerate(manifest):
        write_series(root / row["suite"] / f"{row['name']}.parquet", *faulty(number))
    pd.DataFrame(manifest).to_csv(root / "manifest.csv", index=False)
    (root / "published").mkdir()
    (root / "published" / "study.csv").write_text("name,UG (ID),Oracle\ns0,0.2,1\ns1,0.4,1\n")
    return root
