"""Ways to weigh ``auto``'s members without labels, tried against each other on the same curves."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from tsad.benchmark.accuracy import interval
from tsad.benchmark.router_evidence import Curves, as_vector, features, planted_copies
from tsad.data.recording import Recording
from tsad.datasets.simulator import simulate
from tsad.datasets.suites import Series, published_measure
from tsad.metrics.ranged import range_pr_auc, vus_pr
from tsad.store.atomic import replacing
from tsad.types import BoolArray, FloatArray

_SHAPE = {"multiscale_knn": 1.0, "spike": 0.2, "roughness": 0.2, "relation": 0.25}
WEIGHTINGS = {
    "shape": _SHAPE,
    "mostly shape": _SHAPE | {"expected_value": 0.15, "joint": 0.15, "joint_distance": 0.1},
    "shape and joint": _SHAPE | {"expected_value": 0.15, "joint": 0.15, "joint_distance": 1.5},
    "balanced": _SHAPE
    | {"expected_value": 0.4, "deviation": 0.4, "joint": 0.3, "joint_distance": 0.7},
    "expected value": {"expected_value": 1.0, "multiscale_knn": 0.2, "joint": 0.2},
    "deviation": {"deviation": 0.8, "multiscale_knn": 0.2, "expected_value": 0.03},
    "joint": {"joint_distance": 1.0, "deviation": 0.3, "expected_value": 0.1, "joint": 0.05},
}
"""What the routers choose from, other than ``auto``'s own, which sets any weights."""

ROUTERS = ("fixed", "backtest", "planted", "selector", "ceiling")

_WEIGHTS = np.array([as_vector(weights) for weights in WEIGHTINGS.values()])
_SIMULATED_ROWS = (256, 10_000)
_SIMULATED_WINDOW = 32

Measure = Callable[[BoolArray, FloatArray], float]


@dataclass(frozen=True, eq=False)
class Outcome:
    """One series: what the routers may see, and the accuracies that judge them."""

    features: FloatArray
    planted: FloatArray
    """Each weighting's Range-PR-AUC on planted anomalies; zeros if none were planted."""
    accuracy: FloatArray
    """Each weighting's accuracy by the true labels."""
    backtest: FloatArray
    """The same for the weights of ``auto``'s router, as a single number."""


def spread_sample(suite: Sequence[Series], longest: int, most: int) -> list[Series]:
    """Up to ``most`` of the series with at most ``longest`` rows, evenly spaced in their order."""
    short = [series for series in suite if (series.rows or 0) <= longest]
    count = min(most, len(short))
    return [short[number * len(short) // count] for number in range(count)]


def real_outcome(suite: str, series: Series, cache: Path) -> Outcome:
    measure: Measure = partial(vus_pr, window=series.vus_window or 0, area="step")
    if published_measure(suite) == "range_pr_auc":
        measure = range_pr_auc
    folder = cache / suite / series.name
    return _outcome(folder, series.read, series.train_rows, measure, plant=True)


def simulated_outcome(number: int, cache: Path) -> Outcome | None:
    """``None`` for a series in which no fault could be planted."""
    series = simulate(number, rows=_SIMULATED_ROWS, clean_share=0)
    if not series.faults:
        return None
    measure = partial(vus_pr, window=_SIMULATED_WINDOW, area="step")
    folder = cache / "simulated" / str(number)
    return _outcome(folder, series.recording, series.train_rows, measure, plant=False)


def _outcome(
    folder: Path,
    read: Callable[[], Recording],
    train_rows: int | None,
    measure: Measure,
    plant: bool,
) -> Outcome:
    def judge() -> dict[str, np.ndarray]:
        recording = read()
        curves, labels = _curves(folder / "curves.npz", recording, train_rows), recording.labels
        assert labels is not None
        trials = []
        for copy, (x, marks, kept) in enumerate(planted_copies(recording, curves) if plant else ()):
            table = _curves(folder / f"planted-{copy}.npz", Recording.from_segments([x])).table
            trials.append([range_pr_auc(marks[kept], table[kept] @ w) for w in _WEIGHTS])
        outcome = Outcome(
            features(recording, train_rows, curves),
            np.mean(trials, axis=0) if trials else np.zeros(len(_WEIGHTS)),
            np.array([measure(labels, curves.table @ w) for w in _WEIGHTS]),
            np.array(measure(labels, curves.table @ curves.weights)),
        )
        return asdict(outcome)

    return Outcome(**_cached(folder / "outcome.npz", judge))


def _curves(path: Path, recording: Recording, train_rows: int | None = None) -> Curves:
    return Curves(**_cached(path, lambda: asdict(Curves.of(recording, train_rows))))


def _cached(path: Path, make: Callable[[], dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    if not path.exists():
        arrays = make()
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)
    with np.load(path) as saved:
        return dict(saved)


def train_selector(
    simulated: Sequence[Outcome], seed: int = 0
) -> Callable[[FloatArray], np.ndarray]:
    """Extra trees that predict each weighting's lead over the mean. The result picks the best."""
    from sklearn.ensemble import ExtraTreesRegressor

    accuracy = np.array([outcome.accuracy for outcome in simulated])
    trees = ExtraTreesRegressor(200, min_samples_leaf=5, max_features=0.33, random_state=seed)
    trees.fit([o.features for o in simulated], accuracy - accuracy.mean(axis=1, keepdims=True))
    return lambda table: trees.predict(table).argmax(axis=1)


def best_on_average(suites: Sequence[Sequence[Outcome]]) -> int:
    """The one weighting with the best mean of the suites' means, by their labels."""
    means = [np.mean([outcome.accuracy for outcome in suite], axis=0) for suite in suites]
    return int(np.mean(means, axis=0).argmax())


def compare(
    outcomes: Sequence[Outcome], fixed: int, selector: Callable[[FloatArray], np.ndarray]
) -> pd.DataFrame:
    """A row per series: the accuracy of each router and weighting, and what was picked."""
    accuracy = np.array([outcome.accuracy for outcome in outcomes])
    rows = pd.DataFrame(accuracy, columns=list(WEIGHTINGS))
    picks = {
        "fixed": np.full(len(rows), fixed),
        "planted": np.array([o.planted.argmax() if np.ptp(o.planted) else fixed for o in outcomes]),
        "selector": selector(np.array([outcome.features for outcome in outcomes])),
    }
    for router, picked in picks.items():
        rows[router] = accuracy[np.arange(len(rows)), picked]
        rows[f"{router} pick"] = np.array(list(WEIGHTINGS))[picked]
    rows["backtest"] = [float(outcome.backtest) for outcome in outcomes]
    rows["ceiling"] = np.maximum(accuracy.max(axis=1), rows["backtest"])
    return rows


def leads(rows: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """How far each column is above ``auto``'s router on the same series, with its interval."""
    return pd.Series({name: interval(rows[name] - rows["backtest"], True) for name in columns})
