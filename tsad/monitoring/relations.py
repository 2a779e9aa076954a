"""Judging each channel by what the others say it should be: the online joint model."""

import math
from typing import Any

import numpy as np

from tsad.kernels.compiler import kernel
from tsad.monitoring.state import LEVEL, WARM_UP

_RELATION_ROWS = 1000
_REFIT_ROWS = 64
_ROWS_PER_CHANNEL = 8.0
_RIDGE = 0.002
_LEAST_FIT = 0.8
_RELATION_CLIP = 15.0
_RELATION_RATE = 0.4


@kernel()
def relate(channels: Any, moments: Any, precision: Any) -> None:
    """Follow what the other channels leave unexplained in each, for the next row's verdict.

    ``moments`` holds running covariances of the residuals from the level, and ``precision`` their
    inverse. A fault upsets the channels that follow it too, so only the worst one takes it in full.
    """
    count, rows, normal = len(moments), 0, True
    for i in range(count):
        rows = max(rows, channels[i].rows)
        normal = normal and not channels[i].incident.open
    if rows % _REFIT_ROWS == 0 and rows >= max(WARM_UP, _ROWS_PER_CHANNEL * count):
        _invert(moments, precision)
    residuals, unexplained = np.empty(count), np.empty(count)
    for i in range(count):
        residuals[i] = channels[i].models[LEVEL].residual
    for i in range(count):
        z = 0.0
        if precision[i, i] * moments[i, i] * (1 - _LEAST_FIT) > 1:
            for j in range(count):
                z += precision[i, j] * residuals[j]
            z /= math.sqrt(precision[i, i])
        unexplained[i] = abs(z)
    worst = unexplained.max()
    for i in range(count):
        z, tail = unexplained[i], channels[i].relation
        z = min(z if z == worst else min(z, 3.0), _RELATION_CLIP)
        tail.value += _RELATION_RATE * (z - tail.value)
    if normal:
        rate = 1 / min(rows + 1, _RELATION_ROWS)
        for i in range(count):
            for j in range(count):
                moments[i, j] += rate * (residuals[i] * residuals[j] - moments[i, j])


@kernel()
def _invert(moments: Any, inverse: Any) -> None:
    """Gauss-Jordan elimination, with a ridge for copies. An idle channel takes no part."""
    count = len(moments)
    for i in range(count):
        for j in range(count):
            inverse[i, j] = moments[i, j]
        inverse[i, i] = moments[i, i] * (1 + _RIDGE) if moments[i, i] > 1e-20 else 1.0
    for pivot in range(count):
        scale = 1 / inverse[pivot, pivot]
        inverse[pivot, pivot] = 1.0
        for j in range(count):
            inverse[pivot, j] *= scale
        for i in range(count):
            if i != pivot:
                factor, inverse[i, pivot] = inverse[i, pivot], 0.0
                for j in range(count):
                    inverse[i, j] -= factor * inverse[pivot, j]
