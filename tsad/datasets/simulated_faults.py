"""Faults for the simulator: those of running systems, and the changes of shape in ``inject``."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from tsad.augment.inject import KINDS, Kind, inject
from tsad.datasets.simulated_signals import Signal, log_uniform
from tsad.types import FloatArray, Span

_OF_SHAPE = {name: kind for name, kind in KINDS.items() if kind.pace is None}
_ANY = ("spike", "shift", "drift", "transient", "jitter", "stuck", "level change")
_OF_LOAD = ("outage", "surge")
_OF_CYCLES = (*_OF_SHAPE, "pace", "phase")
FAULTS = (*_ANY, *_OF_LOAD, *_OF_CYCLES, "decoupling")

_SHORTEST = 6
_VISIBLE = 2.0  # The least root mean square of a change, in deviations of the noise.


@dataclass(frozen=True)
class Fault:
    """What went wrong, when and where. A level change lasts, but its span is only its onset."""

    kind: str
    span: Span
    channels: tuple[int, ...]


def draw_fault(
    signal: Signal, x: FloatArray, first_row: int, rng: Generator
) -> tuple[FloatArray, Fault] | None:
    """A copy of ``(time, channels)`` with a fault, or ``None`` if it would drown in the noise."""
    kind, rows = str(rng.choice(_possible(signal))), len(x)
    if signal.period and kind in _OF_CYCLES:
        length = round(signal.period * rng.uniform(0.5, 2))
    else:
        length = round(log_uniform(rng, _SHORTEST, max(rows / 15, _SHORTEST)))
    length = max(min(length, rows // 12), _SHORTEST)
    length = int(rng.integers(1, 4)) if kind == "spike" else length
    start = int(rng.integers(first_row, rows - length + 1))

    measured = np.flatnonzero(((x != 0) & (x != 1)).any(axis=0) | (x.shape[1] == 1))
    alone = rng.random() < 0.5 or kind == "outlier"  # Each channel would draw a row of its own.
    count = 1 if alone else rng.integers(1, len(measured) // 2 + 2)
    spoilt, spans = x.copy(), {}
    for channel in rng.choice(measured, count, replace=False).tolist():
        if found := _spoil(signal, x[:, channel], kind, (start, start + length), rng):
            spoilt[:, channel], spans[channel] = found
    if not spans:
        return None
    starts, stops = zip(*spans.values(), strict=True)
    return spoilt, Fault(kind, (min(starts), max(stops)), tuple(sorted(spans)))


def _possible(signal: Signal) -> list[str]:
    kinds = [*_ANY, *(_OF_LOAD * 2 if signal.bounds[0] == 0 else ())]
    if signal.period and signal.rows_per_day is None:
        kinds += _OF_CYCLES * 2
    return kinds + ["decoupling"] * 3 * (signal.values.ndim > 1)


def _spoil(
    signal: Signal, x: FloatArray, kind: str, span: Span, rng: Generator
) -> tuple[FloatArray, Span] | None:
    (start, stop), steps = span, np.abs(np.diff(x))
    noise = max(1.05 * float(np.median(steps)), 0.5 * signal.whole, 1e-3 * float(x.std()))
    size = max(log_uniform(rng, 0.4, 3) * float(x.std()), 3 * noise)
    if kind == "spike":  # It must stand out from the steps that a heavy tail takes anyway.
        size = max(size, rng.uniform(1.5, 3) * float(np.quantile(steps, 0.999)))
    size *= rng.choice([-1, 1], p=[0.25, 0.75] if signal.bounds[0] == 0 else None)
    kinds = _OF_SHAPE | _field_kinds(x, size, signal.period or 0)
    if not (planted := inject(x, kind, stop - start, rng, start=start, kinds=kinds)):
        return None
    values = planted.values
    if kind == "level change":
        values[stop:] += size
    values = (values.round() if signal.whole else values).clip(*signal.bounds)
    change = (values - x)[slice(*planted.span)]
    # A stuck sensor shows by the noise that it lacks, once that has lasted.
    stuck = kind == "stuck" and np.count_nonzero(change) >= 2 * _SHORTEST
    least = abs(size) / 2 if kind == "spike" else _VISIBLE * noise
    return (values, planted.span) if stuck or np.sqrt(np.mean(change**2)) >= least else None


def _field_kinds(whole: FloatArray, size: float, period: int) -> dict[str, Kind]:
    def ramp(x: FloatArray) -> FloatArray:
        return np.linspace(0, 1, len(x) + 1)[1:]

    def elsewhere(x: FloatArray, strength: float, rng: Generator) -> FloatArray:
        return whole[rng.integers(len(whole) - len(x) + 1) :][: len(x)]

    def paced(x: FloatArray, strength: float, rng: Generator) -> FloatArray:
        rows = np.arange(len(x))
        return np.interp(rows * (0.5 if strength < 0.5 else 2), rows, x, period=len(x))

    shift = Kind(lambda x, _, rng: x + size)
    return {
        "spike": shift,
        "shift": shift,
        "level change": shift,
        "drift": Kind(lambda x, _, rng: x + 1.5 * size * ramp(x)),
        "transient": Kind(lambda x, _, rng: x + 2 * size * np.exp(-3 * ramp(x))),
        "jitter": Kind(lambda x, _, rng: x + rng.normal(0, abs(size), len(x))),
        "stuck": Kind(lambda x, _, rng: np.full(len(x), x[0])),
        "outage": Kind(lambda x, strength, rng: x * max(strength - 0.4, 0)),
        "surge": Kind(lambda x, strength, rng: x * (1.5 + 3 * strength)),
        "pace": Kind(paced),
        "phase": Kind(lambda x, strength, rng: np.roll(x, round(period * (0.25 + strength / 2)))),
        "decoupling": Kind(elsewhere),
    }
