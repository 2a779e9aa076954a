"""Generated sets of sequences, some with a planted anomaly."""

import numpy as np

from tsad.augment.exact import generate


def sequences(count, points=64, channels=1, seed=0):
    """Noisy waves of period 16 and random phase, shaped (count, points, channels)."""
    rng = np.random.default_rng(seed)
    cycles = np.arange(points)[:, None] / 16 + rng.random((count, 1, channels))
    return np.sin(2 * np.pi * cycles) + 0.05 * rng.standard_normal(cycles.shape)


def spoiled(count, kind, level, length=16, points=64, channels=1, seed=1):
    """Sequences of which every eighth has an anomaly in its last channel, and the labels."""
    x, labels = sequences(count, points, channels, seed), np.arange(count) % 8 == 0
    rng = np.random.default_rng(seed)
    for row in np.flatnonzero(labels):
        x[row, :, -1] = generate(x[row, :, -1], kind, level, rng.integers(points - length), length)
    return x, labels
