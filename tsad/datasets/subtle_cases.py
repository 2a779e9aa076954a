"""Plain cases whose faults are slight, come again, or lie inside the range of the series."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.signal import lfilter

from tsad.datasets.field_signals import Case, load, stamped

SUBTLE_CASES: dict[str, Callable[..., Case]] = {}


def _case(make: Callable[[Generator], Case]) -> None:
    name = make.__name__
    SUBTLE_CASES[name] = lambda seed=0: make(np.random.default_rng([seed, *name.encode()]))


@_case
def small_shift(rng: Generator) -> Case:
    x = rng.normal(50, 1, 2000)
    x[1100:1180] += 2
    return stamped("15min", x), [(1100, 1180)]


@_case
def noise_that_grows(rng: Generator) -> Case:
    x = rng.normal(size=2000)
    x[1100:1140] *= 4
    return stamped("15min", x), [(1100, 1140)]


@_case
def spikes_in_tame_noise(rng: Generator) -> Case:
    x, rows = rng.normal(100, 1, 5000), np.arange(500, 4900, 650) + rng.integers(0, 300, 7)
    x[rows] = 108
    return pd.DataFrame({"value": x}), [(row, row + 1) for row in rows.tolist()]


@_case
def shape_that_changes_again(rng: Generator) -> Case:
    x = np.sin(np.arange(5000) * 2 * np.pi / 40)
    starts = (np.arange(800, 4800, 1100) + 40 * rng.integers(0, 10, 4)).tolist()
    for start in starts:
        x[start : start + 40] = np.sin(np.arange(40) * 2 * np.pi / 10)
    return pd.DataFrame({"value": rng.normal(x, 0.05)}), [(at, at + 40) for at in starts]


@_case
def spike_in_a_walk(rng: Generator) -> Case:
    x = 100 + rng.normal(0, 0.2, 3000).cumsum()
    x[2000] += rng.choice([-5, 5])
    return pd.DataFrame({"value": x}), [(2000, 2001)]


@_case
def disk_that_fills(rng: Generator) -> Case:
    return stamped("15min", rng.normal(40 + np.arange(3000) / 100, 0.05)), []


@_case
def disk_that_jumps(rng: Generator) -> Case:
    rows = np.arange(3000)
    return stamped("15min", rng.normal(40 + rows / 100 + 3 * (rows >= 1800), 0.05)), [(1800, 1801)]


@_case
def short_outage_after_a_long_one(rng: Generator) -> Case:
    x, faults = load(rng, 42, 96), [(14 * 96, 17 * 96), (29 * 96, 29 * 96 + 30)]
    for start, stop in faults:
        x[start:stop] *= 0.3
    return stamped("15min", x), faults


@_case
def early_spike_among_many(rng: Generator) -> Case:
    x = rng.normal(50, 1, (1200, 30))
    x[500, 7] = 58
    return pd.DataFrame(x).add_prefix("m"), [(500, 501)]


@_case
def visits_that_grow(rng: Generator) -> Case:
    return stamped("15min", load(rng, 56, 96, noise=0.04) * np.geomspace(1, 4, 56 * 96)), []


@_case
def channels_that_part_ways(rng: Generator) -> Case:
    shared = rng.normal(0, 10, 2000)
    x = np.column_stack([rng.normal(shared), shared, rng.normal(size=2000)])
    x[1500:1540, 0] *= -1
    return pd.DataFrame(x).add_prefix("m"), [(1500, 1540)]


@_case
def square_law_that_breaks(rng: Generator) -> Case:
    source, other, idle = lfilter([0.44], [1, -0.9], rng.normal(size=(3, 3000)))
    copy = np.concatenate([source[:1500], other[1500:1600], source[1600:]])
    x = rng.normal(np.column_stack([source, copy**2, idle]), 0.05)
    return pd.DataFrame(x).add_prefix("m"), [(1500, 1600)]


@_case
def latency_that_is_skewed(rng: Generator) -> Case:
    return stamped("15min", rng.lognormal(4, 0.5, 5000)), []
