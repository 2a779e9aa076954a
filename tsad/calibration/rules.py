"""Fitting the tests that make a peak an event, and the odds that it is real, in any mode."""

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np

from tsad.calibration.search import evolve
from tsad.core import verdict
from tsad.core.policy import Policy
from tsad.types import BoolArray, FloatArray, IntArray

Group = Literal["events", "alerts"]

ANCHORS: tuple[str, ...] = (
    "events.significant.surprise",
    "events.prominent.of_strongest",
    "events.shape.shape",
    "events.surprise.plain_surprise",
    "events.size.of_usual",
)
ANCHORS += (*(name.replace("events", "alerts") for name in ANCHORS), "alerts.record.record")
"""One weight of each test sets its scale, and is not fitted."""

EVIDENCE = (*verdict.PEAKS[:-1], *verdict.RECORDS, "of_strongest", "of_usual")
"""The features that speak for an event."""

_RIDGE = 2e-3


def fit_tests(
    policy: Policy,
    group: Group,
    features: FloatArray,
    objective: Callable[[FloatArray], float],
    rounds: int,
) -> Policy:
    """For ``(features, peaks)``, and an objective of the group's ``weight_table``."""
    numbers, tests = policy.numbers(), getattr(policy, group)
    names = [name for name in numbers if name.startswith(f"{group}.") and "log_odds" not in name]
    names = [name for name in names if name not in ANCHORS]
    rows = [list(vars(tests)).index(name.split(".")[1]) for name in names]
    columns = [verdict.LIVE_FEATURES.index(name.split(".")[2]) for name in names]
    table = verdict.weight_table(tests, verdict.LIVE_FEATURES[: len(features)])

    def tried(values: FloatArray) -> float:
        table[rows, columns] = values
        return objective(table)

    scales = 0.05 / features.std(axis=1)[columns].clip(0.45)
    found = evolve(tried, np.array([numbers[name] for name in names]), scales, rounds, 25.0, 4e-5)
    return policy.with_numbers(dict(zip(names, found.round(2), strict=True)))


def event_weights(
    series: IntArray, weights: FloatArray, collections: np.ndarray, shares: Mapping[str, float]
) -> FloatArray:
    """Every collection counts alike, and no series with a flood of events speaks for its own."""
    weights, own = weights / np.sqrt(np.bincount(series)[series]), collections[series]
    for name in set(own):
        weights[own == name] *= shares.get(name, 0.0) / weights[own == name].sum()
    return weights / (weights.sum() or 1.0)


def fit_odds(
    policy: Policy, group: Group, features: FloatArray, true: BoolArray, weights: FloatArray
) -> Policy:
    """A logistic regression on ``(features, events)``, in which more evidence never counts less."""
    from scipy.optimize import minimize

    slopes = getattr(policy, group).log_odds
    x = features[[verdict.LIVE_FEATURES.index(name) for name in slopes]].T.astype(float)
    start = np.array(list(slopes.values()))

    def loss(tried: FloatArray) -> tuple[float, FloatArray]:
        odds, away = x @ tried, tried - start
        misses = weights * (np.exp(-np.logaddexp(0, -odds)) - true)
        value = weights @ (np.logaddexp(0, odds) - true * odds) + _RIDGE * away @ away
        return float(value), misses @ x + 2 * _RIDGE * away

    bounds = [(0.1 * (name == "surprise") if name in EVIDENCE else None, None) for name in slopes]
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds).x.round(2)
    return policy.with_numbers(
        {f"{group}.log_odds.{name}": slope for name, slope in zip(slopes, found, strict=True)}
    )
