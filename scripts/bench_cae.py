"""Measure the CAE-Ensemble, its ablations and its baselines.

python scripts/bench_cae.py DATA --out DIR [--suites ecg] [--variants full,no_ensemble] [--every 3]

A series with training rows is fitted on those, any other on all of it. Results are kept in DIR,
so a second run goes on where the first stopped. Intervals are 95% bootstraps over the series.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import pandas as pd

import tsad
from tsad.benchmark.accuracy import interval
from tsad.datasets.suites import Series, load_suite
from tsad.metrics import pr_auc, roc_auc, vus_pr

VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "full": ("cae_ensemble", {}),
    "no_ensemble": ("cae", {}),
    "no_diversity": ("cae_ensemble", {"diversity": 0}),
    "no_transfer": ("cae_ensemble", {"transfer": 0}),
    "no_attention": ("cae_ensemble", {"attention": False}),
    "no_network": ("cae", {"epochs": 1, "steps": 1}),
    "no_rescaling": ("cae_ensemble", {"scaling": "none"}),
    "no_pooling": ("cae_ensemble", {"pooling": 1}),
    **{name: (name, {}) for name in ("rae", "rae_ensemble", "ae_ensemble", "moving_average")},
}


def measure(variant: str, series: Series) -> dict[str, float]:
    method, settings = VARIANTS[variant]
    recording, started = series.read(), time.process_time()
    detector: Any = tsad.create(method, **settings)
    detector.fit(recording.oldest(series.train_rows) if series.train_rows else recording)
    if variant == "no_network":  # What is left is the linear highway.
        detector.module.members[0].register_forward_hook(lambda _, __, output: 0 * output)
    scores, labels = detector.score(recording), recording.labels
    return {
        "seconds": time.process_time() - started,
        "roc_auc": roc_auc(labels, scores),
        "pr_auc": pr_auc(labels, scores),
        "vus_pr": vus_pr(labels, scores, series.vus_window or 100, "step"),
    }


def report(rows: pd.DataFrame) -> None:
    groups = rows.groupby(["collection", "variant"], sort=False)
    means = groups.mean(numeric_only=True).round(3)
    print(means.assign(series=groups.size(), interval=groups["vus_pr"].agg(interval)).to_string())
    table = rows.pivot(index="series", columns="variant", values="vus_pr")
    for variant in table.columns.drop("full") if "full" in table else ():
        gains = (table[variant] - table["full"]).dropna()
        print(f"VUS-PR of {variant} less full, {len(gains)} series: {interval(gains, signed=True)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--suites", default="ecg,tsb-ad-m")
    parser.add_argument("--variants", default=",".join(VARIANTS))
    parser.add_argument("--every", type=int, default=1, help="Take every n-th series of a suite.")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    rows = []
    for variant in options.variants.split(","):
        for suite in options.suites.split(","):
            for series in load_suite(options.data, suite)[:: options.every]:
                kept = options.out / f"{variant}-{suite}-{series.name}.json"
                if not kept.exists():
                    kept.write_text(json.dumps(measure(variant, series)))
                about = {"collection": series.collection, "series": series.name, "variant": variant}
                rows.append(about | json.loads(kept.read_text()))
    report(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
