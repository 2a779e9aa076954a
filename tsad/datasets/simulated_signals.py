"""Normal behaviour for the simulator: one function for each family of series."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter, sawtooth, square

from tsad.types import FloatArray

_ROWS_PER_DAY = np.array([1, 24, 48, 96, 288, 1440])


@dataclass(frozen=True, eq=False)
class Signal:
    """A series with nothing wrong, and what a fault must respect."""

    values: FloatArray
    """``(time,)`` or ``(time, channels)``."""
    period: int | None = None
    rows_per_day: int | None = None
    """Given if the series follows the calendar, from midnight on a Monday."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    whole: bool = False
    """Whether the values are whole numbers."""
    cumulative: bool = False
    """Whether the values are increments, of which a meter shows the running total."""
    look_alikes: tuple[str, ...] = ()
    """What it holds that resembles a fault and is none."""


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _noise(rng: Generator, rows: int, memory: float = 0.0) -> FloatArray:
    """Autoregressive noise of unit variance."""
    shocks = rng.normal(size=rows)
    shocks[1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks)


def _wander(rng: Generator, rows: int, span: float) -> FloatArray:
    """A smooth curve of about unit size that takes ``span`` rows to change."""
    knots = rng.normal(size=int(rows / span) + 2)
    at, part = np.divmod(np.arange(rows) / span, 1)
    before, after = knots[at.astype(int)], knots[at.astype(int) + 1]
    return before + (after - before) * (1 - np.cos(np.pi * part)) / 2


def _load(rng: Generator, rows: int) -> Signal:
    """Demand of about 1, without noise: hours, weekends, years, growth and scheduled jobs."""
    day = int(rng.choice(_ROWS_PER_DAY[(rows >= 4 * _ROWS_PER_DAY) | (_ROWS_PER_DAY == 1)]))
    days, alike = np.arange(rows) / day, []
    harmonics = np.arange(1, 4)[:, None]
    waves = np.cos(2 * np.pi * (harmonics * days + rng.random((3, 1)))) / harmonics**1.5
    log = rng.choice([0, 0.15, 0.4, 0.8]) * waves.sum(axis=0) * (day > 1)
    if days[-1] >= 21 and rng.random() < 0.7:
        log -= rng.uniform(0.1, 0.9) * (days % 7 >= 5)
        alike.append("weekend")
    if days[-1] >= 730:
        log += rng.uniform(0, 0.4) * np.sin(2 * np.pi * (days / 365.25 + rng.random()))
    if rng.random() < 0.3:
        log += np.linspace(0, rng.uniform(-0.5, 1.5), rows)
        alike.append("growth")
    if day > 1 and rng.random() < 0.25:
        running = (days - rng.integers(24) / 24) % 1 < max(rng.uniform(0.01, 0.08), 1.01 / day)
        log += rng.uniform(0.5, 1.5) * running
        alike.append("scheduled job")
    log += rng.uniform(0, 0.08) * _wander(rng, rows, max(day, 14) * rng.uniform(0.5, 3))
    return Signal(np.exp(log), day if day > 1 else 7, day, (0, np.inf), look_alikes=tuple(alike))


def _seasonal(rng: Generator, rows: int) -> Signal:
    load = _load(rng, rows)
    noise = log_uniform(rng, 0.01, 0.15) * _noise(rng, rows, rng.choice([0, 0.5, 0.9]))
    return replace(load, values=log_uniform(rng, 1, 1e5) * load.values * np.exp(noise))


def _counts(rng: Generator, rows: int) -> Signal:
    """From sparse to large, and often more varied than Poisson counts are."""
    load, shape = _load(rng, rows), rng.choice([5, 50, 1e6])
    rate = log_uniform(rng, 0.05, 1000) * load.values * rng.gamma(shape, 1 / shape, rows)
    return replace(load, values=rng.poisson(rate).astype(float), whole=True)


def _counter(rng: Generator, rows: int) -> Signal:
    load = _load(rng, rows)
    steps = rng.poisson(log_uniform(rng, 10, 1000) * load.values).astype(float)
    return replace(load, values=steps, whole=True, cumulative=True)


def _latency(rng: Generator, rows: int) -> Signal:
    load = _load(rng, rows)
    tail = rng.uniform(0.05, 0.4) * rng.pareto(rng.uniform(2.5, 5), rows)
    body = np.exp(rng.uniform(0.03, 0.3) * _noise(rng, rows, rng.uniform(0, 0.6)))
    values = log_uniform(rng, 5, 500) * load.values ** rng.uniform(0, 0.6) * (body + tail)
    return replace(load, values=values, look_alikes=(*load.look_alikes, "heavy tail"))


def _share(rng: Generator, rows: int) -> Signal:
    load = _load(rng, rows)
    noise = rng.uniform(0.05, 0.4) * _noise(rng, rows, rng.uniform(0, 0.8))
    odds = log_uniform(rng, 0.01, 100) * load.values * np.exp(noise)
    return replace(load, values=odds / (1 + odds), bounds=(0, 1))


def _bursts(rng: Generator, rows: int) -> Signal:
    """A quiet floor with bursts that are too many, and too alike, to be faults."""
    gap = rng.uniform(15, max(min(rows / 20, 300), 16))
    kicks = (rng.random(rows) < 1 / gap) * rng.lognormal(0, 0.2, rows)
    bursts = lfilter([1], [1, -np.exp(-1 / rng.uniform(0.3, gap / 8))], kicks)
    floor = rng.uniform(0.1, 1) + log_uniform(rng, 0.01, 0.08) * rng.normal(size=rows)
    return Signal(np.abs(floor + bursts), bounds=(0, np.inf), look_alikes=("bursts",))


def _regimes(rng: Generator, rows: int) -> Signal:
    """A machine that keeps returning to a few modes, each with its own level and vibration."""
    modes, stay = rng.integers(2, 5), rng.uniform(12, max(rows / 25, 13))
    ends = np.cumsum(stay * rng.uniform(0.5, 1.5, int(2 * rows / stay) + 2))
    mode = np.searchsorted(ends, np.arange(rows)) % modes
    level, swing, period, noise = rng.uniform(
        (-2, 0, 5, 0.03), (2, 0.6, stay / 2, 0.2), (modes, 4)
    )[mode].T
    settled = lfilter([0.5], [1, -0.5], level - level[0]) + level[0]
    values = settled + swing * np.sin(2 * np.pi * np.cumsum(1 / period))
    return Signal(values + noise * rng.normal(size=rows), look_alikes=("regimes",))


def _cycles(rng: Generator, rows: int, jitter: float) -> tuple[int, FloatArray]:
    """A period, and the cycles gone by at each row. Their pace varies by the share ``jitter``."""
    period = log_uniform(rng, 12, min(max(rows / 12, 13), 400))
    pace = np.exp(jitter * _wander(rng, rows, 2 * period)) / period
    return round(period), rng.random() + np.cumsum(pace)


def _wave(rng: Generator, rows: int) -> Signal:
    period, cycles = _cycles(rng, rows, rng.choice([0, 0, 0.02]))
    angle, harmonics = 2 * np.pi * cycles, np.arange(1, rng.integers(2, 6))[:, None]
    if (pick := rng.random()) < 0.7:
        shape = (np.sin(harmonics * angle + 7 * rng.random(harmonics.shape)) / harmonics).sum(0)
    else:
        shape = (
            sawtooth(angle, rng.random()) if pick < 0.85 else square(angle, rng.uniform(0.2, 0.8))
        )
    trend = np.linspace(0, rng.choice([0, 0, rng.normal(0, 3)]), rows)
    return Signal(shape + trend + log_uniform(rng, 0.01, 0.3) * rng.normal(size=rows), period)


def _beats(rng: Generator, rows: int) -> Signal:
    """Heartbeats, steps or breaths: a few bumps that repeat at an uneven pace and height."""
    period, cycles = _cycles(rng, rows, rng.uniform(0.02, 0.12))
    bumps = rng.integers(2, 6)
    widths = np.maximum(np.exp(rng.uniform(-4.5, -2, bumps)), 1 / period)
    apart = (cycles[:, None] - rng.random(bumps) + 0.5) % 1 - 0.5
    shape = np.exp(-0.5 * (apart / widths) ** 2) @ (rng.normal(size=bumps) / np.sqrt(widths))
    shape *= np.exp(rng.uniform(0, 0.12) * _wander(rng, rows, 3 * period)) / shape.std()
    baseline = rng.uniform(0, 0.5) * _wander(rng, rows, 5 * period)
    values = shape + baseline + log_uniform(rng, 0.01, 0.2) * rng.normal(size=rows)
    return Signal(values, period, look_alikes=("uneven pace",))


def _sensor(rng: Generator, rows: int) -> Signal:
    """A slow quantity with no season, at times read in coarse steps."""
    values = _noise(rng, rows, 1 - log_uniform(rng, 0.002, 0.5))
    values += log_uniform(rng, 0.02, 0.5) * rng.normal(size=rows)
    if rng.random() < 0.3:
        return Signal(np.round(rng.uniform(2, 10) * values) + 100, whole=True)
    return Signal(values + rng.normal(0, 20))


def _related(rng: Generator, rows: int, channels: int) -> Signal:
    """Channels that follow a few sources, late or along a curve. Some idle, switch or repeat."""
    makers = (_seasonal, _sensor, _sensor, _regimes, _wave, _beats)
    longest_lag, count = 4, rng.integers(1, min(channels // 2, 4) + 1)
    sources = [makers[i](rng, rows + longest_lag) for i in rng.choice(len(makers), count)]
    table = np.column_stack([(s.values - s.values.mean()) / s.values.std() for s in sources])
    mixing = rng.normal(size=(count, channels)) * (rng.random((count, channels)) < 0.5)
    mixing[rng.integers(count, size=channels), np.arange(channels)] = rng.choice([-1, 1], channels)
    lags = rng.integers(longest_lag + 1, size=channels) * (rng.random(channels) < 0.3)
    x = np.take_along_axis(table @ mixing, np.arange(rows)[:, None] + lags, axis=0)
    x = np.where(rng.random(channels) < 0.2, np.tanh(x), x)
    x += np.exp(rng.uniform(-3.5, -0.7, channels)) * rng.normal(size=x.shape)
    x = x * np.exp(rng.normal(0, 2, channels)) + rng.normal(0, 20, channels)
    role = rng.choice(4, channels, p=[0.76, 0.08, 0.08, 0.08]) * (np.arange(channels) >= 2)
    x = np.select([role == 1, role == 2, role == 3], [0.0, x > np.median(x, axis=0), x[:, :1]], x)
    alike = dict.fromkeys(name for source in sources for name in source.look_alikes)
    return Signal(x, sources[0].period, look_alikes=tuple(alike))


FAMILIES: dict[str, Callable[[Generator, int], Signal]] = {
    "seasonal": _seasonal,
    "counts": _counts,
    "counter": _counter,
    "latency": _latency,
    "share": _share,
    "bursts": _bursts,
    "regimes": _regimes,
    "wave": _wave,
    "beats": _beats,
    "sensor": _sensor,
    "few channels": lambda rng, rows: _related(rng, rows, int(rng.integers(2, 9))),
    "many channels": lambda rng, rows: _related(rng, rows, int(rng.integers(9, 25))),
}
