"""The contract that every detector keeps, as a check that anyone can run on their own."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from tsad.detectors.base import Detector
from tsad.detectors.registry import create, detector_class
from tsad.errors import InputError
from tsad.io.reader import read
from tsad.metrics.curves import roc_auc
from tsad.store.model_file import read_model
from tsad.types import BoolArray, FloatArray

_ROWS, _PERIOD = 600, 25
_LENGTH, _BRIEF = 40, 5
_STARTS = (330, 140, 455)
_LEAST_AUC = 0.75
_MOST_SHIFT = 12


def check_detector(detector: type[Detector] | str, /, **settings: Any) -> None:
    """Raise ``AssertionError`` unless a detector keeps the contract.

    It must rank planted faults above normal rows and in the right place, both in a whole series
    and as a fitted model. It must also repeat under a seed, survive saving, keep to its ``reach``,
    score short batches, and stay silent on a constant series.

    Args:
        detector: A subclass of ``Detector``, registered or not, or a method's name.
        **settings: Settings to check it with.
    """
    cls = detector_class(detector) if isinstance(detector, str) else detector
    _require(isinstance(cls, type) and issubclass(cls, Detector), "It is no tsad.Detector class.")
    _require(isinstance(getattr(cls, "name", None), str), "It has no name.")

    def make(**more: Any) -> Detector:
        return cls(**more | settings)

    try:
        model = make(seed=3).fit(_wave(_ROWS, channels=2, seed=0))
        _check_finds("As a fitted model", model.score, channels=2)
        _check_whole_series(make)
        _check_saving(model)
        _check_batches(model)
    except AssertionError:
        raise
    except Exception as error:
        raise AssertionError(f"It fails on sound data: {error!r}") from error


def _require(condition: Any, breach: str) -> None:
    if not condition:
        raise AssertionError(breach)


def _wave(rows: int, channels: int, seed: int) -> FloatArray:
    phase = 2 * np.pi * np.arange(rows)[:, None] / _PERIOD + np.arange(channels)
    return np.sin(phase) + 0.05 * np.random.default_rng(seed).standard_normal((rows, channels))


def _faulty(case: int, channels: int, length: int = _LENGTH) -> tuple[FloatArray, BoolArray]:
    """A wave with a stretch that is both raised and rough, so every kind of method can see it."""
    x, labels = _wave(_ROWS, channels, seed=10 + case), np.zeros(_ROWS, dtype=bool)
    labels[_STARTS[case] : _STARTS[case] + length] = True
    x[labels, 0] += 3 + np.random.default_rng(case).standard_normal(length)
    return x, labels


def _check_finds(how: str, score: Callable[[FloatArray], FloatArray], channels: int) -> None:
    """A method that sees only a fault's edges, or absorbs a long one, may find brief ones."""
    if breach := _miss(score, channels, _LENGTH):
        _require(not _miss(score, channels, _BRIEF), f"{how}, {breach}.")


def _miss(score: Callable[[FloatArray], FloatArray], channels: int, length: int) -> str | None:
    areas, shifts = [], []
    for case in range(len(_STARTS)):
        x, labels = _faulty(case, channels, length)
        scores = score(x)
        _require(scores.shape == (_ROWS,), f"It gives {scores.shape} scores for {_ROWS} rows.")
        areas.append(roc_auc(labels, scores))
        shifts.append(_shift(labels, scores))
    if (area := np.mean(areas)) < _LEAST_AUC:
        return f"its ROC-AUC on plain faults is only {area:.2f}"
    if abs(shift := np.median(shifts)) > _MOST_SHIFT:
        return f"its scores lie {shift:+.0f} rows off the fault"
    return None


def _shift(labels: BoolArray, scores: FloatArray) -> float:
    """How far the middle of the raised scores around the fault lies from the fault's."""
    offsets = np.arange(_ROWS) - np.flatnonzero(labels).mean()
    near = np.abs(offsets) < 2.5 * _LENGTH
    floor = np.quantile(scores[~near], 0.9)
    rise = np.clip(scores[near] - floor, 0, max(np.quantile(scores[near], 0.9) - floor, 1e-12))
    return float(np.average(offsets[near], weights=rise + 1e-300))


def _check_whole_series(make: Callable[..., Detector]) -> None:
    found: list[FloatArray] = []

    def score(x: FloatArray) -> FloatArray:
        found.append(make(seed=1).analyse(read(x)).scoring.scores)
        return found[-1]

    _check_finds("On a whole series", score, channels=1)
    _require(np.array_equal(score(_faulty(0, 1)[0]), found[0]), "It does not repeat under a seed.")
    flat = make().analyse(read(np.full(30, 7.0)))
    _require(not flat.threshold.flags(flat.scoring.scores).any(), "It flags a constant series.")


def _check_saving(model: Detector) -> None:
    def build(name: str, /, **settings: Any) -> Detector:
        return type(model)(**settings) if name == model.name else create(name, **settings)

    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder, "model.tsad"))
        loaded = read_model(path, build)
    x = _faulty(0, 2)[0]
    _require(loaded.settings == model.settings, "Its settings change when it is saved.")
    _require(np.array_equal(loaded.score(x), model.score(x)), "Its scores change when it is saved.")
    _require(np.array_equal(loaded.flag(x), model.flag(x)), "Its flags change when it is saved.")
    lost = loaded.flag(x, sensitivity=0.5) & ~loaded.flag(x, sensitivity=2)
    _require(not lost.any(), "A higher sensitivity takes flags away.")


def _check_batches(model: Detector) -> None:
    x, reach = _faulty(0, 2)[0], model.reach
    for rows in (1, 3):
        _require(model.score(x[:rows]).shape == (rows,), f"It cannot score {rows} rows.")
    try:
        model.score(x[:, 0])
    except InputError:
        pass
    else:
        raise AssertionError("It scores data that lacks a channel.")
    long = _wave(2 * reach + 300, channels=2, seed=5)
    whole, part = model.score(long)[37:-50], model.score(long[37:-50])
    gap = np.abs(whole - part)[reach : len(part) - reach].max()
    _require(gap <= 1e-3 * np.ptp(model.score(x)), f"Rows beyond its reach of {reach} matter.")
