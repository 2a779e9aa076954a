"""Generated series with nothing wrong, on which a detector should raise no event."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter, sawtooth, square

from tsad.types import FloatArray

_LENGTHS = (300, 1000, 2000, 3000, 5000, 10_000, 20_000)


def clean_series(kind: str, seed: int, rows: int | None = None) -> FloatArray:
    """A series of one of the ``KINDS``, with its length, period and noise drawn at random."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    return KINDS[kind](rng, rows or int(rng.choice(_LENGTHS)))


def _phase(rng: Generator, rows: int) -> FloatArray:
    period = rng.uniform(12, min(300, max(rows / 12, 13)))
    period = round(period) if rng.random() < 0.5 else period
    return 2 * np.pi * (np.arange(rows) / period + rng.random())


def _wave(rng: Generator, rows: int) -> FloatArray:
    return np.sin(_phase(rng, rows)) + rng.normal(0, rng.choice([0.01, 0.05, 0.1, 0.3, 0.5]), rows)


def _two_waves(rng: Generator, rows: int) -> FloatArray:
    return _wave(rng, rows) + 0.5 * np.sin(_phase(rng, rows))


def _sharp_wave(rng: Generator, rows: int) -> FloatArray:
    shape = sawtooth if rng.random() < 0.5 else square
    return shape(_phase(rng, rows)) + rng.normal(0, rng.choice([0.03, 0.1]), rows)


def _rising_wave(rng: Generator, rows: int) -> FloatArray:
    return _wave(rng, rows) + np.linspace(0, rng.uniform(1, 8), rows)


def _white_noise(rng: Generator, rows: int) -> FloatArray:
    return rng.normal(size=rows) if rng.random() < 0.7 else rng.random(rows)


def _correlated_noise(rng: Generator, rows: int) -> FloatArray:
    return lfilter([1], [1, -rng.choice([0.5, 0.8, 0.9, 0.95, 0.99])], rng.normal(size=rows))


def _random_walk(rng: Generator, rows: int) -> FloatArray:
    return rng.normal(size=rows).cumsum()


def _counts(rng: Generator, rows: int) -> FloatArray:
    """Arrivals that follow the day and drop at weekends, over at least three weeks."""
    day = rng.choice([24, 48, 96, 288])
    days = np.arange(max(rows, 21 * day)) / day
    rate = rng.choice([5, 20, 100, 1000]) * (1 + 0.7 * np.sin(2 * np.pi * days))
    return rng.poisson(rate * np.where(days % 7 >= 5, rng.uniform(0.4, 0.8), 1)).astype(float)


def _channels(rng: Generator, rows: int) -> FloatArray:
    """Two to six channels, either independent or driven by one source."""
    makers = [_wave, _two_waves, _white_noise, _correlated_noise, _random_walk]
    rows, count = min(rows, 5000), rng.integers(2, 7)
    x = np.column_stack([makers[pick](rng, rows) for pick in rng.choice(len(makers), count)])
    if rng.random() < 0.5:
        return x
    return x[:, :1] / x[:, 0].std() * rng.uniform(-2, 2, count) + rng.normal(0, 0.1, x.shape)


KINDS: dict[str, Callable[[Generator, int], FloatArray]] = {
    "wave": _wave,
    "two waves": _two_waves,
    "sharp wave": _sharp_wave,
    "rising wave": _rising_wave,
    "white noise": _white_noise,
    "correlated noise": _correlated_noise,
    "random walk": _random_walk,
    "counts": _counts,
    "channels": _channels,
}
