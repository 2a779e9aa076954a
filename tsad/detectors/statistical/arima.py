"""One-step errors of an ARIMA model whose orders are chosen from the data.

After "Automatic Time Series Forecasting: The forecast Package for R". Coefficients come from the
two regressions of "Recursive Estimation of Mixed Autoregressive-Moving Average Order", which cost
so little that every order is tried.
"""

from itertools import product
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tsad.detectors.residual import ErrorDetector
from tsad.detectors.settings import setting
from tsad.kernels.regression import solve_ridge
from tsad.types import FloatArray, Segments

_KPSS_AT_5_PERCENT = 0.463
_LONG_ORDER = 30
_MOST_LAGS = 256
_LARGEST_ROOT = 0.97  # Beyond it, a shock's weight would not fade within the lags that are kept.


class Arima(ErrorDetector):
    """Forecast error of an ARIMA model of each channel, with its orders chosen by AIC."""

    name = "arima"

    p: int = setting(5, "The highest autoregressive order.", low=0, high=64, search=(1, 12))
    d: int | Literal["auto"] = setting(
        "auto", "Times to difference; auto asks the KPSS test.", low=0, high=2, search=[0, 1, 2]
    )
    q: int = setting(5, "The highest moving-average order.", low=0, high=64, search=(0, 5))

    @property
    def error_reach(self) -> int:
        return max(map(len, self.filters_)) - 1

    @property
    def min_batch(self) -> int:
        return 2 * self.error_reach

    def _fit(self, segments: Segments) -> None:
        self.filters_, self.offsets_, orders = [], [], []
        for channel in range(segments[0].shape[1]):
            parts = [x[:, channel] for x in segments]
            d = _differences(max(parts, key=len)) if self.d == "auto" else self.d
            parts = [np.diff(part, d) for part in parts]
            mean = float(np.concatenate(parts).mean()) if d == 0 else 0.0
            p, q, weights = _best_arma([part - mean for part in parts], self.p, self.q)
            self.offsets_.append(mean * weights.sum())
            for _ in range(d):
                weights = np.convolve(weights, [1, -1])
            self.filters_.append(weights)
            orders.append([p, d, q])
        self.insight_.inferred["orders"] = orders

    def _errors(self, x: FloatArray) -> FloatArray:
        """The first rows have no past, so they are forecast backwards from the rows after them."""
        errors = np.empty_like(x)
        for channel, (weights, offset) in enumerate(zip(self.filters_, self.offsets_, strict=True)):
            values, lags = x[:, channel], len(weights) - 1
            errors[lags:, channel] = np.convolve(values, weights, "valid") - offset
            if lags:
                errors[:lags, channel] = np.correlate(values[: 2 * lags], weights) - offset
        return np.abs(errors)


def _differences(x: FloatArray) -> int:
    """How often to difference, at most twice, until the KPSS test accepts a steady level."""
    for d in range(2):
        y = np.diff(x, d)
        if len(y) < 8 or not np.ptp(y):
            return d
        y, lags = y - y.mean(), int(3 * np.sqrt(len(y)) / 13)
        spread = y @ y + sum(
            2 * (1 - lag / (lags + 1)) * (y[lag:] @ y[:-lag]) for lag in range(1, lags + 1)
        )
        if np.square(y.cumsum()).sum() <= _KPSS_AT_5_PERCENT * len(y) * spread:
            return d
    return 2


def _best_arma(parts: Segments, most_p: int, most_q: int) -> tuple[int, int, FloatArray]:
    """The orders of least AIC, and the filter that turns values into that model's errors."""
    from scipy.signal import lfilter

    room = max(map(len, parts)) // 8
    if not room:
        return 0, 0, np.ones(1)
    most_p, most_q = min(most_p, room), min(most_q, room)
    long, lags = min(max(_LONG_ORDER, most_p), room), max(most_p, most_q)
    parts = [part for part in parts if len(part) > long + lags]
    table = np.concatenate([_lagged(part, long) for part in parts])
    whitener = np.append(1, -solve_ridge(table[:, 1:].T @ table[:, 1:], table[:, 0] @ table[:, 1:]))
    values = np.concatenate([_lagged(part[long:], lags) for part in parts])
    shocks = np.concatenate([_lagged(_lagged(part, long) @ whitener, lags) for part in parts])
    table = np.column_stack([values, shocks[:, 1:]])
    gram, impulse = table.T @ table, np.eye(1, min(_MOST_LAGS, 2 * room) + 1)[0]

    best = (np.inf, 0, 0, np.ones(1))
    for p, q in product(range(most_p + 1), range(most_q + 1)):
        used = np.r_[1 : p + 1, lags + 1 : lags + q + 1]
        found = solve_ridge(gram[np.ix_(used, used)], gram[used, 0]) if p + q else np.zeros(0)
        ar, ma = np.append(1, -found[:p]), np.append(1, found[p:])
        if np.abs(np.roots(ma)).max(initial=0) > _LARGEST_ROOT:
            continue
        errors = np.concatenate([lfilter(ar, ma, part)[long + lags :] for part in parts])
        aic = len(errors) * np.log(np.square(errors).mean() + 1e-12) + 2 * (p + q)
        if aic < best[0]:
            best = (aic, p, q, lfilter(ar, ma, impulse))
    _, p, q, weights = best
    return p, q, weights[: np.flatnonzero(np.abs(weights) > 1e-4)[-1] + 1]


def _lagged(x: FloatArray, lags: int) -> FloatArray:
    """A row for each value that has ``lags`` before it: the value, then those, nearest first."""
    return sliding_window_view(x, lags + 1)[:, ::-1]
