"""Measure the CAE-Ensemble, its four ablations and its baselines on ecg and tsb-ad-m.

python scripts/bench_cae.py DATA --out DIR [--variants full,no_ensemble] [--every 3]

A series with training rows is fitted on those, any other on all of it. Results are kept in DIR,
so a second run goes on where the first stopped.
"""

import argparse
import json
from pathlib import Path
from typing import Any

import pandas as pd

import tsad
from tsad.datasets.suites import Series, load_suite
from tsad.metrics import pr_auc, roc_auc

SUITES = ("ecg", "tsb-ad-m")
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "full": ("cae_ensemble", {}),
    "no_ensemble": ("cae", {}),
    "no_diversity": ("cae_ensemble", {"transfer": 0, "diversity": 0}),
    "no_attention": ("cae_ensemble", {"attention": False}),
    "no_rescaling": ("cae_ensemble", {"scaling": "none"}),
    "no_pooling": ("cae_ensemble", {"pooling": 1}),
    **{name: (name, {}) for name in ("rae", "rae_ensemble", "ae_ensemble", "moving_average")},
}


def measure(variant: str, series: Series) -> dict[str, float]:
    method, settings = VARIANTS[variant]
    recording, detector = series.read(), tsad.create(method, **settings)
    training = recording.values[: series.train_rows]
    scores = detector.fit_score(training)
    if series.train_rows:
        scores = detector.score(recording.values)
    row = {"roc_auc": roc_auc(recording.labels, scores), "pr_auc": pr_auc(recording.labels, scores)}
    if method == "cae_ensemble":
        row["diversity"] = detector.diversity_on(training, most=256)  # type: ignore[attr-defined]
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--variants", default=",".join(VARIANTS))
    parser.add_argument("--every", type=int, default=1, help="Take every n-th series of a suite.")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    rows = []
    for variant in options.variants.split(","):
        for suite in SUITES:
            for series in load_suite(options.data, suite)[:: options.every]:
                kept = options.out / f"{variant}-{suite}-{series.name}.json"
                if not kept.exists():
                    kept.write_text(json.dumps(measure(variant, series)))
                rows.append({"suite": suite, "variant": variant, **json.loads(kept.read_text())})
    groups = pd.DataFrame(rows).groupby(["suite", "variant"], sort=False)
    print(groups.mean().assign(series=groups.size()).round(3).to_string())


if __name__ == "__main__":
    main()
