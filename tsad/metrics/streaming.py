"""The score of the Numenta Anomaly Benchmark, which rewards early alerts and counts false ones."""

from typing import Any

import numpy as np

from tsad.kernels.windows import run_edges
from tsad.types import BoolArray, FloatArray, IntArray

_FALSE_ALERT = 0.11
_UNSCORED_SHARE, _MOST_UNSCORED = 0.15, 750


def nab_gain(labels: BoolArray, alerts: IntArray) -> tuple[float, int]:
    """A series' raw score under the standard profile, and its windows.

    Each labelled stretch is a window, and ``alerts`` are rows in order. From "Evaluating Real-time
    Anomaly Detection Algorithms: the Numenta Anomaly Benchmark".
    """
    starts, stops = run_edges(labels)
    alerts = alerts[alerts >= _unscored(labels)]
    window = np.where(labels[alerts], stops.searchsorted(alerts, side="right"), -1)
    counted = (window < 0) | (np.diff(window, prepend=-1) != 0)
    missed = np.count_nonzero(stops > _unscored(labels))
    return float(alert_gains(labels, alerts[counted]).sum() - missed), len(starts)


def alert_gains(labels: BoolArray, rows: IntArray) -> FloatArray:
    """What an alert at each row adds to silence, if it is the first in its window or in none."""
    starts, stops = (np.append(-1, edges) for edges in run_edges(labels))
    last = starts.searchsorted(rows, side="right") - 1
    stop, length = stops[last], stops[last] - starts[last]
    reward = 1 + _weight((rows - stop) / length.clip(1)) / _weight(-1.0)
    cost = np.where(last > 0, _weight((rows - stop + 1) / (length - 1).clip(1)), -1.0)
    return np.where(labels[rows], reward, _FALSE_ALERT * cost) * (rows >= _unscored(labels))


def nab_score(gain: Any, windows: Any) -> Any:
    """From the sums of ``nab_gain`` over a set of series: 0 for silence, and 100 at best."""
    return 100 * (gain + windows) / (2 * windows)


def _weight(position: Any) -> FloatArray:
    return np.where(position > 3, -1.0, 2 / (1 + np.exp(5 * np.minimum(position, 3))) - 1)


def _unscored(labels: BoolArray) -> int:
    return min(int(_UNSCORED_SHARE * len(labels)), _MOST_UNSCORED)
