"""A scan statistic: the means of a signal over windows of many lengths, each against its tail."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tsad.core.policy import TailPolicy
from tsad.core.tail import noise_ceiling, reach, side_heaviness
from tsad.kernels.compiler import kernel
from tsad.kernels.robust import deviation, quantile
from tsad.kernels.shared import shared
from tsad.types import FloatArray, storable

MARGIN = 8
"""A stretch reaches at most two windows and this many rows past the middle of its window."""

_TESTS = 8  # About as many independent tests are made on each row.


@shared
def chance_per_test(rate: float, window: int) -> float:
    """A window's share of the false-alarm rate. Long ones overlap, so they have fewer tries."""
    return min(rate * window**0.5 / _TESTS, 0.01)


@storable
@dataclass(frozen=True, eq=False)
class Scan:
    """How far the means of one signal stray when nothing is wrong."""

    centre: float
    unit: float
    """The signal's usual value and deviation."""
    windows: tuple[int, ...]
    centres: FloatArray
    limits: FloatArray
    """``(windows, 2)``: how far below and above its centre a mean goes at the false-alarm rate."""
    heavy: FloatArray
    """The ``heaviness`` of the first window's lower and upper tail."""

    @classmethod
    def fit(
        cls,
        signal: FloatArray,
        windows: Sequence[int],
        rate: float,
        policy: TailPolicy,
        least: float,
    ) -> "Scan":
        """Learn from a signal in time order, whose deviation is at least ``least``."""
        centre = quantile(signal, 0.5)
        unit = max(deviation(signal - centre), least, 1e-300)
        z = (signal - centre) / unit
        z = z[np.abs(z) <= noise_ceiling(np.abs(z), policy)]
        centres, limits = [], []
        tails: list[FloatArray] = [np.zeros(2)]
        for window in windows:
            means = window_means(z, window, policy.cap)
            centres.append(quantile(means, 0.5))
            size = max(deviation(means - centres[-1]), window**-0.5)
            scaled = (means - centres[-1]) / size
            heavy = side_heaviness(scaled, window, policy)
            tails.append(tails[-1] if heavy is None else heavy)
            chance, independent = chance_per_test(rate, window), independent_values(scaled, window)
            limits.append([size * reach(chance, side, independent, policy) for side in tails[-1]])
        return cls(centre, unit, tuple(windows), np.array(centres), np.array(limits), tails[:2][-1])

    @property
    def reach(self) -> int:
        return 4 * max(self.windows, default=0) + 2 * MARGIN

    def surprise(self, signal: FloatArray, policy: TailPolicy) -> FloatArray:
        """``(2, rows)``: how low and how high the stretch is that each row lies in.

        1 is the limit at the false-alarm rate.
        """
        z, out = (signal - self.centre) / self.unit, np.zeros((2, len(signal)))
        capped = z.clip(-policy.cap, policy.cap)
        for window, centre, limits in zip(self.windows, self.centres, self.limits, strict=True):
            means = window_means(z, window, policy.cap) - centre
            for side, sign in enumerate((-1.0, 1.0)):
                ratios = means * (sign / limits[side])
                if window == 1:
                    np.maximum(out[side], ratios, out=out[side])
                if ratios.max() > policy.floor:
                    own = sign * (capped - centre)
                    mark_stretches(ratios, own, window, policy.floor, policy.recovered, out[side])
        return out


def window_means(z: FloatArray, window: int, cap: float) -> FloatArray:
    """The mean around each row, to which one row adds no more than ``cap``.

    Rows past an end count as ordinary, so that a short mean is no noisier.
    """
    if window == 1:
        return z
    sums, half = np.zeros(len(z) + window), window // 2
    z.clip(-cap, cap, out=sums[half + 1 : half + 1 + len(z)])
    sums = sums.cumsum()
    return (sums[window:] - sums[:-window]) / window


def independent_values(scaled: FloatArray, window: int) -> float:
    """About how many independent values a statistic holds, told from how fast it changes."""
    capped = scaled.clip(-3, 3)
    if len(capped) <= window:
        return 1.0
    changes = capped[window:] - capped[:-window]
    memory = (capped @ capped / len(capped)) / (2 * (changes @ changes) / len(changes) + 1e-9)
    return len(scaled) / window / max(1.0, float(memory))


def memory_of(z: FloatArray) -> float:
    """The mean autocorrelation at the first three lags."""
    z = z.clip(-3, 3)
    if not (power := float((z := z - z.mean()) @ z)):
        return 0.0
    return float(np.mean([z[lag:] @ z[:-lag] for lag in (1, 2, 3)]) / power)


@kernel()
def mark_stretches(
    surprise: FloatArray,
    z: FloatArray,
    window: int,
    floor: float,
    recovered: float,
    out: FloatArray,
) -> None:
    """Raise ``out`` to each peak of ``surprise`` over the stretch that ``z`` stays raised for.

    That stretch is the one of greatest sum above half its own mean, or above ``recovered`` if
    that is less, around the peak's window.
    """
    rows, half = len(z), window // 2
    for row in range(rows):
        peak = surprise[row]
        if peak <= floor or (row and surprise[row - 1] > peak):
            continue
        first, stop = max(row - half, 0), min(row + half + 1, rows)
        highest = True
        for other in range(first, stop):
            if surprise[other] > peak:
                highest = False
                break
        if not highest:
            continue
        low, high = max(row - 2 * window - MARGIN, 0), min(row + 2 * window + MARGIN + 1, rows)
        start, end = first, stop
        for _ in range(3):
            total = 0.0
            for at in range(start, end):
                total += z[at]
            level = min(max(total / (end - start) / 2, 0.0), recovered)
            start, end = _best_stretch(z, level, first, stop)
            start = _farthest(z, level, start - 1, low - 1, -1)
            end = _farthest(z, level, end, high, 1) + 1
        for at in range(start, end):
            out[at] = max(out[at], peak)


@kernel()
def _best_stretch(z: FloatArray, level: float, first: int, stop: int) -> tuple[int, int]:
    best, total, opened, start, end = -np.inf, 0.0, first, first, stop
    for row in range(first, stop):
        if total <= 0:
            total, opened = 0.0, row
        total += z[row] - level
        if total > best:
            best, start, end = total, opened, row + 1
    return start, end


@kernel()
def _farthest(z: FloatArray, level: float, first: int, stop: int, step: int) -> int:
    """The farthest row from ``first`` on that is worth adding, or else the one before it."""
    best, total, last = 0.0, 0.0, first - step
    for row in range(first, stop, step):
        total += z[row] - level
        if total > best:
            best, last = total, row
    return last
