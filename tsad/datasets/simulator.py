"""An endless supply of realistic labelled series, for training what must not see real labels.

The plan of normal behaviour, faults and harmless look-alikes follows "Towards Foundation Models for
Zero-Shot Time Series Anomaly Detection: Leveraging Synthetic Data and Relative Context
Discrepancy". Faults are equally likely anywhere after the training rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from numpy.random import Generator

from tsad.data.recording import Recording
from tsad.data.timeaxis import TimeAxis
from tsad.datasets.simulated_faults import Fault, draw_fault
from tsad.datasets.simulated_signals import FAMILIES, Signal, log_uniform
from tsad.errors import InputError
from tsad.types import BoolArray, FloatArray

FEWEST_ROWS = 128

_MONDAY = np.datetime64("2018-01-01", "s")
_DAY = 86_400
_TRIES = 40
_MARGIN = 8  # Rows between two faults.


@dataclass(frozen=True, eq=False)
class Simulated:
    """A series, and the truth about it."""

    family: str
    values: FloatArray
    """``(time, channels)``."""
    normal: FloatArray
    """The same series without its faults."""
    faults: tuple[Fault, ...]
    look_alikes: tuple[str, ...]
    """What it holds that resembles a fault and is none."""
    period: int | None
    times: np.ndarray | None
    """Half of the series that follow a calendar have time stamps."""
    train_rows: int | None
    """Leading rows without a fault. A third of the series tell of them."""

    @property
    def labels(self) -> BoolArray:
        labels = np.zeros(len(self.values), dtype=bool)
        for fault in self.faults:
            labels[slice(*fault.span)] = True
        return labels

    def recording(self) -> Recording:
        plain = replace(Recording.from_segments([self.values]), labels=self.labels)
        return plain if self.times is None else replace(plain, time=TimeAxis(self.times))


def simulate(
    number: int,
    seed: int = 0,
    *,
    rows: int | tuple[int, int] = (256, 16_384),
    family: str | None = None,
    clean_share: float = 0.15,
) -> Simulated:
    """Series ``number`` of the supply that ``seed`` names. None depends on those before it.

    ``rows`` is a length, or the range from which one is drawn, evenly in its logarithm. ``family``
    is one of ``FAMILIES``, or else drawn. A series has one to four faults, or with the chance
    ``clean_share`` none.
    """
    shortest, longest = rows if isinstance(rows, tuple) else (rows, rows)
    if not FEWEST_ROWS <= shortest <= longest:
        raise InputError(f"rows must be at least {FEWEST_ROWS}, or a rising range; got {rows}.")
    if family is not None and family not in FAMILIES:
        raise InputError(f"There is no family {family!r}; choose from {', '.join(FAMILIES)}.")
    if min(number, seed) < 0 or not 0 <= clean_share <= 1:
        raise InputError("number and seed must not be negative, and clean_share is from 0 to 1.")

    rng = np.random.default_rng([seed, number])
    length = round(log_uniform(rng, shortest, longest))
    family = family or str(rng.choice(list(FAMILIES)))
    signal = FAMILIES[family](rng, length)
    normal, look_alikes = signal.values.reshape(length, -1), signal.look_alikes
    train_rows = round(length * rng.uniform(0.15, 0.4)) if rng.random() < 1 / 3 else None
    wanted = 0 if rng.random() < clean_share else rng.choice([1, 1, 1, 2, 2, 3, 4])
    values, faults = _with_faults(signal, normal, wanted, train_rows or 0, rng)
    if signal.cumulative:
        restarts = rng.integers(1, length, rng.integers(3))
        values, normal = _totals(values, restarts), _totals(normal, restarts)
        look_alikes += ("restart",) * bool(len(restarts))
    times = None
    if signal.rows_per_day and rng.random() < 0.5:
        times = _MONDAY + np.arange(length) * (_DAY // signal.rows_per_day)
    return Simulated(family, values, normal, faults, look_alikes, signal.period, times, train_rows)


def simulated_series(
    seed: int = 0,
    *,
    rows: int | tuple[int, int] = (256, 16_384),
    clean_share: float = 0.15,
    first: int = 0,
    step: int = 1,
) -> Iterator[Simulated]:
    """The supply without end. Worker ``first`` of ``step`` shares no series with the others."""
    for number in count(first, step):
        yield simulate(number, seed, rows=rows, clean_share=clean_share)


def _with_faults(
    signal: Signal, normal: FloatArray, wanted: int, first_row: int, rng: Generator
) -> tuple[FloatArray, tuple[Fault, ...]]:
    values = normal.copy()
    faults: list[Fault] = []
    for _ in range(_TRIES * wanted):
        if len(faults) == wanted:
            break
        if drawn := draw_fault(signal, values, first_row, rng):
            start, stop = drawn[1].span
            if all(stop + _MARGIN <= f.span[0] or f.span[1] + _MARGIN <= start for f in faults):
                values = drawn[0]
                faults.append(drawn[1])
    return values, tuple(sorted(faults, key=lambda fault: fault.span))


def _totals(steps: FloatArray, restarts: np.ndarray) -> FloatArray:
    return np.concatenate([part.cumsum(axis=0) for part in np.split(steps, np.sort(restarts))])
