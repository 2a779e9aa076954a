"""Labelled examples made from unlabelled data, for choosing settings and models without labels."""

import numpy as np

from tsad.augment.inject import KINDS, inject
from tsad.data.recording import Recording
from tsad.datasets.splits import rebuilt
from tsad.errors import InputError
from tsad.kernels.period import estimate_period

_KINDS = [name for name, kind in KINDS.items() if kind.pace is None]  # These keep the rows.
_MOST_ROWS = 4096
_APERIODIC_LENGTH = 32


def planted(recording: Recording, number: int, seed: int = 0) -> Recording:
    """A stretch of the recording with one labelled anomaly. The kinds take turns by ``number``."""
    rng = np.random.default_rng([seed, number])
    x = max(recording.split(recording.values), key=len)
    period = estimate_period(x) or _APERIODIC_LENGTH
    rows = max(_MOST_ROWS, 10 * period)
    x = x[rng.integers(max(len(x) - rows, 0) + 1) :][:rows]
    length = max(4, min(round(period * rng.uniform(0.5, 1.5)), len(x) // 8))
    for turn in range(number, number + len(_KINDS)):
        if injection := inject(x, _KINDS[turn % len(_KINDS)], length, rng):
            return rebuilt(recording, [injection.values], injection.labels)
    raise InputError(f"{recording.name} is too short or too flat to plant an anomaly in.")
