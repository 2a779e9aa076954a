"""Generated series with planted anomalies, to train selectors on more than the data at hand."""

import numpy as np

from tsad.augment.inject import KINDS, inject
from tsad.augment.patterns import PATTERNS, pattern
from tsad.types import BoolArray, FloatArray

_ROWS = 4096


def generate(index: int, seed: int = 0) -> tuple[FloatArray, BoolArray]:
    """Values and labels: a repeated pattern with noise and some drift, spoilt in one place."""
    rng = np.random.default_rng([seed, index])
    period = int(np.exp(rng.uniform(np.log(20), np.log(300))))
    cycle = pattern(str(rng.choice(list(PATTERNS))), 100, rng)
    x = np.interp(np.arange(_ROWS) % period * 100 / period, np.arange(100), cycle)
    x += rng.choice([0, 0, 1]) * pattern("random_walk", _ROWS, rng)
    x += 10 ** rng.uniform(-2.5, -1) * rng.standard_normal(_ROWS)
    while True:
        length = int(np.clip(period * rng.uniform(0.3, 2), 16, 300))
        if planted := inject(x, str(rng.choice(list(KINDS))), length, rng):
            return planted.values, planted.labels
