"""The matrix profile by its definition."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def windows_of(x, window, normalize):
    rows = sliding_window_view(np.where(np.isfinite(x), x, np.nan), window)
    if not normalize:
        return rows
    rows = rows - rows[:, :1]
    spread = rows.std(axis=1, keepdims=True)
    return (rows - rows.mean(axis=1, keepdims=True)) / np.where(spread == 0, 1, spread)


def distance_table(x, window, reference=None, normalize=True, exclusion=None):
    """The distance between every two windows, infinite where the pair does not count."""
    own = windows_of(x, window, normalize)
    other = own if reference is None else windows_of(reference, window, normalize)
    table = np.array([np.linalg.norm(other - row, axis=1) for row in own])
    if reference is None:
        rows = np.arange(len(own))
        zone = np.ceil(window / 4) if exclusion is None else exclusion
        table[np.abs(rows[:, None] - rows) <= zone] = np.inf
    return np.where(np.isnan(table), np.inf, table)
