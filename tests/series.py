"""Generated series with planted anomalies."""

import numpy as np


def wave(rows=2000, period=50, noise=0.05, channels=1, seed=0):
    """Noisy sine waves, shaped (rows,) for one channel and (rows, channels) for more."""
    rng = np.random.default_rng(seed)
    phase = 2 * np.pi * np.arange(rows)[:, None] / period + np.arange(channels)
    x = np.sin(phase) + noise * rng.standard_normal((rows, channels))
    return x[:, 0] if channels == 1 else x


def plant(x, kind, start, length=50, seed=1):
    """A copy of x with an anomaly in its first channel, and the labels."""
    x = np.array(x, dtype=float)
    length = 1 if kind == "spike" else length
    channel = x.reshape(len(x), -1)[:, 0]
    part, size = channel[start : start + length], channel.std()
    part[:] = {
        "spike": part + 8 * size,
        "level": part + 3 * size,
        "variance": part + size * np.random.default_rng(seed).standard_normal(length),
        "shape": channel.mean() + 1.4 * size * np.sin(np.linspace(0, 6 * np.pi, length)),
        "flat": part[0],
    }[kind]
    labels = np.zeros(len(x), dtype=bool)
    labels[start : start + length] = True
    return x, labels
