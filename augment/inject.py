"""Planting labelled anomalies in a series.

The nine kinds are those of "AutoTSAD: Unsupervised Holistic Anomaly Detection for Time Series
Data". Each works about the stretch's own level, so none turns into a mere jump on a series that
lies far from zero.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from tsad.augment.patterns import PATTERNS, pattern
from tsad.errors import InputError
from tsad.types import BoolArray, FloatArray, Span


@dataclass(frozen=True)
class Kind:
    """One way to spoil a stretch."""

    change: Callable[[FloatArray, float, Generator], FloatArray] | None = None
    """Maps one channel's stretch, a strength from 0 to 1 and a generator to the new stretch."""
    beta: tuple[float, float] = (1, 1)
    """The beta distribution from which a strength is drawn."""
    pace: Callable[[float], float] | None = None
    """For a kind that warps time in all channels: rows made per row taken, given the strength."""


@dataclass(frozen=True, eq=False)
class Injection:
    """A series with one planted anomaly."""

    values: FloatArray
    span: Span
    """The anomalous rows. All others are the original's, though later ones may have moved."""
    kind: str

    @property
    def labels(self) -> BoolArray:
        labels = np.zeros(len(self.values), dtype=bool)
        labels[slice(*self.span)] = True
        return labels


def _outlier(x: FloatArray, strength: float, rng: Generator) -> FloatArray:
    changed, row = x.copy(), rng.integers(len(x) // 10, len(x) - len(x) // 10)
    farthest = max(x.min() - x[row], x.max() - x[row], key=abs)
    changed[row] += (strength + 0.25) * farthest
    return changed


def _noise(x: FloatArray, strength: float, rng: Generator) -> FloatArray:
    return x + rng.normal(0, (0.02 + 0.23 * strength) * x.std(), len(x))


def _smoothing(x: FloatArray, strength: float, rng: Generator) -> FloatArray:
    radius = max(2, round((0.05 + 0.45 * strength) * len(x) / 2))
    bell = np.exp(-0.5 * np.linspace(-5, 5, 2 * radius + 1) ** 2)
    return x[0] + np.convolve(np.pad(x - x[0], radius, mode="edge"), bell / bell.sum(), "valid")


def _scale(x: FloatArray, strength: float, rng: Generator) -> FloatArray:
    factor = 0.25 + 1.5 * strength if strength < 0.5 else 2.5 * strength - 0.25
    return x.mean() + factor * (x - x.mean())


def _pattern(x: FloatArray, strength: float, rng: Generator) -> FloatArray:
    name = list(PATTERNS)[min(int(strength * len(PATTERNS)), len(PATTERNS) - 1)]
    return x.mean() + np.ptp(x) * pattern(name, len(x), rng)


KINDS: dict[str, Kind] = {
    "outlier": Kind(_outlier, (2, 2)),
    "compress": Kind(pace=lambda strength: 0.75 - 0.5 * strength),
    "stretch": Kind(pace=lambda strength: 1.25 + 0.75 * strength),
    "noise": Kind(_noise, (3, 1)),
    "smoothing": Kind(_smoothing),
    "hmirror": Kind(lambda x, strength, rng: 2 * x.mean() - x),
    "vmirror": Kind(lambda x, strength, rng: x[::-1]),
    "scale": Kind(_scale, (0.5, 0.5)),
    "pattern": Kind(_pattern),
}


def inject(
    x: FloatArray,
    kind: str,
    length: int,
    rng: Generator,
    *,
    start: int | None = None,
    strength: float | None = None,
    channel: int | None = None,
    kinds: Mapping[str, Kind] = KINDS,
) -> Injection | None:
    """Plant an anomaly of ``length`` rows in a copy of ``(time,)`` or ``(time, channels)``.

    What is not given is drawn: a start that favours the middle and keeps a quarter of the length
    from both ends, a strength, and a channel that varies there. The result is ``None`` if there is
    no room or nothing would change. ``compress`` and ``stretch`` alter the number of rows.
    """
    if kind not in kinds:
        raise InputError(f"There is no anomaly kind {kind!r}; choose from {', '.join(kinds)}.")
    if length < 1 or not (strength is None or 0 <= strength <= 1):
        raise InputError("An anomaly needs a length of at least 1 and a strength from 0 to 1.")
    way, table = kinds[kind], np.asarray(x, dtype=float).reshape(len(x), -1)
    strength = _draw_strength(way.beta, rng) if strength is None else strength
    taken = length if way.pace is None else int(np.ceil(length / way.pace(strength)))
    start = _draw_start(len(x), taken, length // 4, rng) if start is None else start
    if not 0 <= start <= len(x) - taken:
        return None

    old = table[start : start + taken]
    new = old.copy() if taken == length else _resampled(old, length)
    varied = np.flatnonzero(np.ptp(old, axis=0))
    changed = np.arange(length if len(varied) and taken != length else 0)
    if way.change is not None:
        channel = int(rng.choice(varied if len(varied) else [0])) if channel is None else channel
        before = new[:, channel].copy()
        new[:, channel] = way.change(before, strength, rng)
        changed = np.flatnonzero(np.abs(new[:, channel] - before) > 1e-13 * np.abs(before).max())
    if not len(changed):
        return None
    values = np.concatenate([table[:start], new, table[start + taken :]])
    first, stop = (int(changed[0]), int(changed[0]) + 1) if kind == "outlier" else (0, length)
    return Injection(values.reshape(-1, *np.shape(x)[1:]), (start + first, start + stop), kind)


def _draw_strength(beta: tuple[float, float], rng: Generator) -> float:
    """Never close to one half, at which scaling changes nothing."""
    while abs((strength := rng.beta(*beta)) - 0.5) < 0.05:
        pass
    return strength


def _draw_start(rows: int, taken: int, margin: int, rng: Generator) -> int:
    room = rows - taken - 2 * margin + 1
    third = rng.choice(3, p=[0.3, 0.4, 0.3])
    return margin + int(room * (third + rng.random()) / 3) if room > 0 else -1


def _resampled(table: FloatArray, rows: int) -> FloatArray:
    places, known = np.linspace(0, len(table) - 1, rows), np.arange(len(table))
    return np.column_stack([np.interp(places, known, column) for column in table.T])
