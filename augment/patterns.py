"""Ten foreign signals to plant in a series, after the base oscillations of "TimeEval: A
Benchmarking Toolkit for Time Series Anomaly Detection Algorithms" and its generator, GutenTAG.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from tsad.types import FloatArray

_HEARTBEAT = (  # Place in the cycle, width and height of the P, Q, R, S and T waves.
    (0.2, 0.04, 0.15),
    (0.36, 0.015, -0.15),
    (0.4, 0.02, 1.0),
    (0.44, 0.015, -0.25),
    (0.7, 0.06, 0.3),
)


def _polynomial(cycles: FloatArray, rng: Generator) -> FloatArray:
    return np.polyval(rng.standard_normal(4), np.linspace(-1, 1, len(cycles)))


def _sawtooth(cycles: FloatArray, rng: Generator) -> FloatArray:
    return np.interp(cycles % 1, [0, rng.uniform(0.1, 0.9), 1], [-1, 1, -1])


def _dirichlet(cycles: FloatArray, rng: Generator) -> FloatArray:
    return np.sum([np.cos(2 * np.pi * order * cycles) for order in (1, 2, 3)], axis=0)


def _shift_register(cycles: FloatArray, rng: Generator) -> FloatArray:
    """A maximum-length sequence of 127 bits, four to a cycle."""
    bits = [1, *rng.integers(2, size=6)]
    while len(bits) < 127:
        bits.append(bits[-7] ^ bits[-6])
    return np.array(bits, dtype=float)[(4 * cycles).astype(int) % 127]


def _heartbeats(cycles: FloatArray, rng: Generator) -> FloatArray:
    place, width, height = np.array(_HEARTBEAT).T
    return np.exp(-0.5 * ((cycles[:, None] % 1 - place) / width) ** 2) @ height


def _cylinder_bell_funnel(cycles: FloatArray, rng: Generator) -> FloatArray:
    phase, beat = np.modf(cycles)
    shape = rng.integers(3, size=int(beat[-1]) + 1)[beat.astype(int)]
    rising = (phase - 0.2) / 0.6
    return np.choose(shape, [1, rising, 1 - rising]) * (np.abs(phase - 0.5) < 0.3)


PATTERNS: dict[str, Callable[[FloatArray, Generator], FloatArray]] = {
    "polynomial": _polynomial,
    "sine": lambda cycles, rng: np.sin(2 * np.pi * cycles),
    "cosine": lambda cycles, rng: np.cos(2 * np.pi * cycles),
    "sawtooth": _sawtooth,
    "square": lambda cycles, rng: 1.0 * (cycles % 1 < rng.uniform(0.1, 0.9)),
    "dirichlet": _dirichlet,
    "shift_register": _shift_register,
    "ecg": _heartbeats,
    "cylinder_bell_funnel": _cylinder_bell_funnel,
    "random_walk": lambda cycles, rng: rng.standard_normal(len(cycles)).cumsum(),
}


def pattern(name: str, length: int, rng: Generator) -> FloatArray:
    """A signal with mean 0 and range 1. One that repeats has 1 to 5 cycles per 100 rows, and at
    least one in all.
    """
    cycles = np.arange(length) * max(rng.uniform(0.01, 0.05), 1 / length)
    signal = PATTERNS[name](cycles, rng)
    return (signal - signal.mean()) / (np.ptp(signal) or 1.0)
