"""Choosing by planted anomalies.

After "Unsupervised Model Selection for Time-series Anomaly Detection". One anomaly is planted in a
short excerpt, and the members are refitted on it. Every size is relative to the excerpt's own.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.random import Generator

from tsad.augment.inject import Kind, inject
from tsad.data.recording import Recording
from tsad.detectors.settings import setting
from tsad.metrics.curves import pr_auc
from tsad.selection.base import Evaluator
from tsad.selection.candidates import series_window
from tsad.selection.pool import ScoredPool
from tsad.types import BoolArray, FloatArray

Anomaly = Literal["spike", "scale", "noise", "cutoff", "contextual", "speedup"]

_MARGIN = 8
_ROWS_PER_SPIKE = 250
_TRIES = 8


def simulate(x: FloatArray, period: int, rng: Generator) -> FloatArray:
    """A series with no anomalies: each channel's level and season, with noise like its own."""
    from statsmodels.tsa.seasonal import STL

    jump, channels = max(1, period // 5), []
    for channel in x.T:
        parts = STL(channel, period, trend_jump=jump, low_pass_jump=jump).fit()
        noise = rng.normal(parts.resid.mean(), parts.resid.std(), len(x))
        channels.append(parts.trend.mean() + parts.seasonal + noise)
    return np.column_stack(channels)


def plant(
    x: FloatArray, anomaly: Anomaly, period: int, rng: Generator
) -> tuple[FloatArray, BoolArray] | None:
    """A copy of ``(time, channels)`` with one to three cycles spoilt, or a few spikes, and labels.

    The result is ``None`` if this kind of anomaly changes nothing, as in a flat series.
    """
    channel = int(rng.choice(np.flatnonzero(x.std(axis=0) >= x.std(axis=0).max() / 2)))
    size, labels = max(float(x[:, channel].std()), 0.01), np.zeros(len(x), dtype=bool)
    if anomaly == "spike":
        rows = rng.choice(len(x), 1 + len(x) // _ROWS_PER_SPIKE, replace=False)
        x, labels[rows] = x.copy(), True
        x[rows, channel] += size * rng.choice([-1, 1], len(rows)) * rng.uniform(4, 6, len(rows))
        return x, labels
    length = min(int(np.clip(period, 8, 128) * rng.integers(1, 4)), len(x) // 8)
    kinds = _kinds(float(x[:, channel].mean()), size)
    for _ in range(_TRIES):
        if planted := inject(x, anomaly, length, rng, channel=channel, kinds=kinds):
            (start, stop), labels = planted.span, planted.labels
            margin = min(_MARGIN, length // 2)
            labels[max(start - margin, 0) : stop + margin] = True
            return planted.values, labels
    return None


def _kinds(level: float, size: float) -> dict[str, Kind]:
    return {
        "scale": Kind(lambda x, _, rng: level + (x - level) / 4),
        "noise": Kind(lambda x, _, rng: x + rng.normal(0, size / 4, len(x))),
        "cutoff": Kind(lambda x, _, rng: rng.normal(level, size / 100, len(x))),
        "contextual": Kind(
            lambda x, _, rng: level + rng.normal(1, 0.5) * (x - level) + rng.normal(0, 2 * size)
        ),
        "speedup": Kind(pace=lambda _: 4.0),
    }


class Synthetic(Evaluator):
    """Chooses the member that best finds an anomaly planted in the series."""

    name = "synthetic"
    figure = "PR-AUC on the planted anomaly"

    anomaly: Anomaly = setting("speedup", "What is planted. The paper's speedup is a slow-down.")
    base: Literal["simulated", "original"] = setting(
        "simulated", "Plant it in the series, or in a copy rebuilt from its season and noise."
    )
    rows: int = setting(1200, "The length of the excerpt.", low=64)

    def _evaluate(self, pool: ScoredPool) -> FloatArray:
        key = f"{self.base} {self.anomaly} {self.rows} {self.seed}"
        planted = pool.memory(key, lambda: self._planted(pool))
        if planted is None:
            return np.full(len(pool.names), np.nan)
        x, labels = planted

        def trial(name: str) -> float:
            member = pool.members[name]
            if member.train_share is not None and member.train_share <= 0.5:
                # It learns from leading rows only, so a later anomaly cannot change its fit.
                return pr_auc(labels, pool.detector(name).score(Recording.from_segments([x])))
            quick = replace(member, settings=member.settings | member.quick)
            return pr_auc(labels, quick.settled(pool.segments, len(x)).run([x], pool.seed)[1])

        found = pool.measure(key, trial)
        return np.array([found.get(name, np.nan) for name in pool.names])

    def _planted(self, pool: ScoredPool) -> tuple[FloatArray, BoolArray] | None:
        segment, rng = max(pool.segments, key=len), np.random.default_rng(self.seed)
        start = max(len(segment) - self.rows, 0) // 2
        x = segment[start : start + self.rows]
        if len(x) < 2 * _MARGIN:
            return None
        period = min(series_window(pool.segments), len(x) // 4)
        x = simulate(x, period, rng) if self.base == "simulated" else x
        return plant(x, self.anomaly, period, rng)
