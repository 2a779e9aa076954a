"""Signals like those of running systems, from which the plain cases are made."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import lfilter

from tsad.types import FloatArray, Span

Case = tuple[pd.DataFrame, list[Span]]


def stamped(
    step: str, values: Any, name: str = "value", start: str = "2024-09-02", zone: str | None = None
) -> pd.DataFrame:
    """The default start is a Monday."""
    times = pd.date_range(start, periods=len(values), freq=step, tz=zone)
    return pd.DataFrame({"time": times, name: values})


def load(
    rng: Generator,
    days: int,
    per_day: int,
    weekend: float = 1.0,
    night: float = 0.15,
    noise: float = 0.05,
) -> FloatArray:
    """Visits that peak in the afternoon, with noise in proportion."""
    days_in = np.arange(days * per_day) / per_day
    awake = np.sin(np.pi * (days_in - 0.15)) ** 4
    level = 900 * (night + awake * np.where(days_in % 7 < 5, 1, weekend))
    return level * np.exp(noise * rng.normal(size=len(level)))


def heartbeats(
    rng: Generator, beats: int, odd: Collection[int] = ()
) -> tuple[FloatArray, list[Span]]:
    """Beats of uneven length, and the rows of the ``odd`` ones, whose second wave is inverted."""
    parts: list[FloatArray] = []
    spans = []
    for beat in range(beats):
        t = np.linspace(0, 1, rng.integers(55, 76))
        wave = 0.5 * np.exp(-(((t - 0.6) / 0.09) ** 2)) * (-1 if beat in odd else 1)
        if beat in odd:
            spans.append((start := sum(map(len, parts)), start + len(t)))
        parts.append(np.exp(-(((t - 0.25) / 0.04) ** 2)) + wave)
    x = np.concatenate(parts)
    return x + rng.normal(0, 0.02, len(x)), spans


def nightly_job(
    rng: Generator, nights: int = 21, jitter: int = 0, skipped: int | None = None
) -> FloatArray:
    x = rng.normal(20, 1.5, nights * 288)
    for night in set(range(nights)) - {skipped}:
        start = night * 288 + 30 + rng.integers(-jitter, jitter + 1)
        x[start : start + 5] += rng.uniform(55, 60)
    return x


def healthy_channels(rng: Generator, rows: int, count: int) -> FloatArray:
    """Unrelated channels of unit deviation, by turns white, wandering, cyclic and long-tailed."""
    noise, phase = rng.normal(size=(count, rows)), 2 * np.pi * np.arange(rows)
    kinds = (
        lambda own: own,
        lambda own: lfilter([1], [1, -0.97], own),
        lambda own: np.sin(phase / rng.integers(20, 90)) + 0.1 * own,
        lambda own: np.exp(0.4 * own),
    )
    x = np.reshape([kinds[at % len(kinds)](own) for at, own in enumerate(noise)], (count, rows))
    return (x / x.std(axis=1, keepdims=True)).T
