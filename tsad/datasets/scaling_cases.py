"""Plain cases in which a size varies with the seed: the channels, the rows or the faults."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator

from tsad.datasets.clean_series import KINDS, clean_series
from tsad.datasets.field_signals import Case, healthy_channels


def _table(x: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(x).add_prefix("m")


def _among_healthy(rng: Generator, faulty: int, size: float, rows: int) -> Case:
    """A fault of so many deviations in a channel of one kind, beside up to 40 healthy ones."""
    x = healthy_channels(rng, 2000, faulty + int(rng.choice([1, 3, 6, 12, 20, 40])))
    start = int(rng.integers(1100, 1900))
    x[start : start + rows, faulty] += size * np.hanning(rows + 2)[1:-1] ** 0.25
    return _table(x), [(start, start + rows)]


def _many_spikes(rng: Generator) -> Case:
    x = rng.normal(size=6000)
    at = np.sort(rng.choice(np.arange(100, 6000, 40), rng.choice([15, 30, 100]), replace=False))
    at += rng.integers(0, 20, len(at))
    x[at] += rng.uniform(100, 600, len(at))
    return _table(x), [(row, row + 1) for row in at.tolist()]


def _spikes_beside_a_glitch(rng: Generator) -> Case:
    x = rng.normal(size=3000)
    at = rng.permutation(np.arange(300, 3000, 600) + rng.integers(0, 250, 5))
    x[at] += [1e5, *rng.uniform(12, 30, 4)]
    return _table(x), [(row, row + 1) for row in sorted(at.tolist())]


def _unlike_faults(rng: Generator) -> Case:
    """A long shift, a stuck sensor and a burst of noise must not hide a spike."""
    x = np.sin(np.arange(3000)[:, None] / 8 + np.arange(3)) + rng.normal(0, 0.05, (3000, 3))
    shift, stuck, burst, spike = rng.permutation(
        np.arange(500, 2900, 600) + rng.integers(0, 300, 4)
    ).tolist()
    x[shift : shift + 60, 1] += 8
    x[stuck : stuck + 100, 2] = x[stuck, 2]
    x[burst : burst + 50, 0] += rng.normal(0, 1, 50)
    x[spike, 0] += 1.2
    faults = (shift, shift + 60), (stuck, stuck + 100), (burst, burst + 50), (spike, spike + 1)
    return _table(x), sorted(faults)


def _spike_in_few_rows(rng: Generator) -> Case:
    x = rng.normal(size=int(rng.choice([30, 60, 120, 250])))
    x[at := int(rng.integers(2 * len(x) // 3, len(x)))] += 15
    return _table(x), [(at, at + 1)]


def _changed_wave(rng: Generator, change: Callable[[Generator, np.ndarray], np.ndarray]) -> Case:
    x = np.sin(np.arange(2400) * 2 * np.pi / rng.uniform(20, 60)) + rng.normal(0, 0.05, 2400)
    start = int(rng.integers(1300, 2300))
    x[start : start + 50] = change(rng, x[start : start + 50])
    return _table(x), [(start, start + 50)]


def _shifts_that_repeat(rng: Generator) -> Case:
    x, starts = rng.normal(size=3000), np.array([400, 1200, 2100]) + rng.integers(0, 300, 3)
    stops = starts + rng.permutation([30, 60, 150])
    faults = list(zip(starts.tolist(), stops.tolist(), strict=True))
    for start, stop in faults:
        x[start:stop] += 3
    return _table(x), faults


def _step_in_a_walk(rng: Generator) -> Case:
    x = rng.normal(size=3000).cumsum()
    x[(at := int(rng.integers(1600, 2800))) :] += 15
    return _table(x), [(at, at + 1)]


def _broken_relation(rng: Generator) -> Case:
    """Each channel looks normal by itself."""
    source, other, idle = healthy_channels(rng, 3000, 10)[:, 1::4].T
    blend = np.interp(np.arange(3000), [2000, 2010, 2090, 2100], [0, 1, 1, 0]) * np.pi / 2
    copy = (np.cos(blend) * source + np.sin(blend) * other) ** rng.integers(1, 3)
    x = np.column_stack([source, copy, idle]) + rng.normal(0, 0.05, (3000, 3))
    return _table(x), [(2000, 2100)]


def _clean(rng: Generator, kind: str) -> Case:
    return _table(clean_series(kind, int(rng.integers(1 << 30)), rng.choice([400, 1000, 3000]))), []


_MAKERS: dict[str, Callable[[Generator], Case]] = {
    "spike_among_healthy_channels": partial(_among_healthy, faulty=0, size=15, rows=1),
    "shift_among_healthy_channels": partial(_among_healthy, faulty=0, size=6, rows=40),
    "surge_among_healthy_channels": partial(_among_healthy, faulty=1, size=15, rows=40),
    "offset_among_healthy_channels": partial(_among_healthy, faulty=2, size=2, rows=30),
    "healthy_channels": lambda rng: (
        _table(healthy_channels(rng, 2000, int(rng.integers(2, 30)))),
        [],
    ),
    "many_spikes": _many_spikes,
    "spikes_beside_a_glitch": _spikes_beside_a_glitch,
    "unlike_faults": _unlike_faults,
    "spike_in_few_rows": _spike_in_few_rows,
    "wave_that_speeds_up": partial(_changed_wave, change=lambda rng, x: np.sin(np.arange(50.0))),
    "wave_with_a_burst_of_noise": partial(_changed_wave, change=lambda rng, x: rng.normal(x, 0.5)),
    "shifts_that_repeat": _shifts_that_repeat,
    "step_in_a_walk": _step_in_a_walk,
    "broken_relation": _broken_relation,
    "noise_with_power_tails": lambda rng: (_table(rng.standard_t(rng.integers(3, 6), 4000)), []),
    **{f"clean_{kind.replace(' ', '_')}": partial(_clean, kind=kind) for kind in KINDS},
}


def _seeded(name: str, seed: int = 0) -> Case:
    return _MAKERS[name](np.random.default_rng([seed, *name.encode()]))


SCALING_CASES: dict[str, Callable[..., Case]] = {name: partial(_seeded, name) for name in _MAKERS}
