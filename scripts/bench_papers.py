"""Repeat the papers' main comparisons, for docs/benchmarks/papers.md.

python scripts/bench_papers.py DATA {cae,tsap,paano} --cache DIR

Results stay in the cache, which may be the leaderboard's, so an interrupted call goes on.
"""

import argparse
import json
import time
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd

import tsad
from tsad.benchmark import leaderboard
from tsad.benchmark.accuracy import interval
from tsad.data.recording import Recording
from tsad.datasets.suites import Series, load_suite
from tsad.datasets.tsap_tasks import Task, build_task
from tsad.detectors.spec import MethodSpec
from tsad.metrics import roc_auc, vus_pr
from tsad.store.atomic import replacing
from tsad.types import FloatArray

CAE_PR_AUC = {
    "cae_ensemble": 0.218,
    "cae": 0.192,
    "rae_ensemble": 0.172,
    "moving_average": 0.171,
    "omni_anomaly": 0.156,
    "rae": 0.155,
    "rnn_vae": 0.152,
    "ae_ensemble": 0.150,
    "ocsvm": 0.135,
    "lof": 0.103,
    "mscred": 0.093,
    "iforest": 0.082,
}
"""The CAE-Ensemble paper's means over its five data sets."""

TSAP_TASKS = ("physionet_a", "physionet_e", "physionet_g")
TSAP_BASELINES = (
    "ocsvm",
    "lof",
    "arima",
    "iforest",
    "stomp",
    "lstm_ae",
    "sr_cnn",
    "usad",
    "neutral_ad",
)
TRAINING_SEQUENCES, TEST_SEQUENCES, POINTS, WINDOW = 24, 150, 200, 20

PAANO: dict[str, dict[str, Any]] = {
    "trained": {},
    "untrained": {"epochs": 1, "steps": 16, "learning_rate": 1e-9},
}
"""The untrained encoder's few steps move no weight, and only settle its batch normalisation."""


def kept(path: Path, work: Callable[[], Any]) -> Any:
    if not path.exists():
        text = json.dumps(work())
        with replacing(path) as scratch:
            scratch.write_text(text, encoding="utf-8")
    return json.loads(path.read_bytes())


def cae(data: Path, cache: Path) -> None:
    entries = leaderboard.sample(data, 1, 3000, ["ecg", "tsb-ad-m", "servers", "plants"])
    leaderboard.run(entries, list(CAE_PR_AUC), cache)
    rows = leaderboard.results(entries, list(CAE_PR_AUC), cache)
    table = rows.pivot(index="method", columns="series", values="pr_auc")
    table = table.assign(mean=table.mean(axis=1), paper=pd.Series(CAE_PR_AUC))
    table["roc_auc"] = rows.groupby("method")["roc_auc"].mean()
    print(table.sort_values("mean", ascending=False).round(3).to_string())
    print(f"Spearman with the paper: {table['mean'].corr(table['paper'], 'spearman'):.2f}")


def sequence_scores(method: str, name: str, task: Task) -> FloatArray:
    """A baseline gives a sequence its highest row score. Only arima can afford all rows."""
    test = task.test[:TEST_SEQUENCES]
    if method == "tsap":
        model: Any = MethodSpec.load(str(files("tsad.configs") / f"tsap/cpu/{name}.yaml")).create()
        return model.fit_sequences(task.normal, task.unlabeled).score_sequences(test)
    block = 1 if method == "arima" else test.shape[1] // POINTS

    def averaged(x: FloatArray) -> Recording:
        blocks = x[:, : x.shape[1] // block * block].reshape(len(x), -1, block)
        return Recording.from_segments(list(blocks.mean(axis=2)))

    settings = {} if method in ("arima", "sr_cnn") else {"window": WINDOW}
    normal = task.normal[:: len(task.normal) // TRAINING_SEQUENCES]
    model = tsad.create(method, **settings).fit(averaged(normal))
    return model.score(averaged(test)).reshape(len(test), -1).max(axis=1)


def tsap(data: Path, cache: Path) -> None:
    def area(method: str, name: str, task: Task) -> float:
        return roc_auc(task.labels[:TEST_SEQUENCES], sequence_scores(method, name, task))

    table = pd.DataFrame()
    for name in TSAP_TASKS:
        task = build_task(name, data / "sequences")
        print(f"{name}: {task.labels[:TEST_SEQUENCES].sum()} anomalous sequences")
        for method in ("tsap", *TSAP_BASELINES):
            path = cache / "papers" / name / f"{method}.json"
            table.loc[method, name] = kept(path, partial(area, method, name, task))
    print(table.assign(mean=table.mean(axis=1)).sort_values("mean").round(2)[::-1].to_string())


def paano_areas(series: Series, variant: str) -> dict[str, float]:
    """VUS-PR with the whole score, and with the encoder's part alone."""
    recording, started = series.read(), time.process_time()
    model: Any = tsad.create("paano", **PAANO[variant]).fit(recording.values[: series.train_rows])
    area = partial(vus_pr, recording.labels, window=series.vus_window or 0, area="step")
    found = {"whole": area(model.score(recording.values)), "seconds": time.process_time() - started}
    model.module.network.amplitude = model.module.network.level = 0
    return found | {"encoder": area(model.score(recording.values))}


def paano(data: Path, cache: Path) -> None:
    tables = {}
    for variant in PAANO:
        folder = cache / "papers" / f"paano-{variant}"
        tables[variant] = pd.DataFrame(
            kept(folder / f"{series.name}.json", partial(paano_areas, series, variant))
            for series in load_suite(data, "tsb-ad-u")
        )
    tables["difference"] = tables["trained"] - tables["untrained"]
    print(pd.DataFrame({name: own.apply(interval) for name, own in tables.items()}).to_string())


def main() -> None:
    comparisons = {"cae": cae, "tsap": tsap, "paano": paano}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("paper", choices=comparisons)
    parser.add_argument("--cache", type=Path, required=True)
    options = parser.parse_args()
    comparisons[options.paper](options.data, options.cache)


if __name__ == "__main__":
    main()
