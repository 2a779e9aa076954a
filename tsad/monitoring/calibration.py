"""Turning a statistic into a surprise, with a tail as heavy as the series has shown."""

import math
from typing import Any

from tsad.kernels.compiler import kernel

THRESHOLD = 5.0
"""The surprise that raises an alert: a chance of 1 in 100,000 for each test of normal noise."""
DEVIATIONS = 4.265
"""The same chance, in standard deviations."""

_MEMORY = 1600
_FEW_ROWS = 20  # The deviation is doubled after this many rows, plus
_FEW_WINDOWS = 7  # this many windows.
_REPEAT_FADES = 80_000  # Rows in which a height that was reached twice fades.
_PEAK_FADES = 7500  # The same for a lone peak.
_TAIL_STARTS = 2.0  # In deviations. Beyond, the tail is taken as exponential.
_NORMAL_EXCESS = 0.37  # The mean excess of normal noise there.
_TAIL_REACH = 6.0  # In mean excesses.
_FEW_EXCESSES, _MOST_EXCESSES = 6.0, 100
_ALARM_FADES = 5000
_PRECEDENT = 0.912  # The share of an earlier alert's height that a second makes usual.


@kernel()
def surprise(z: float) -> float:
    """Minus log10 of the normal tail beyond ``z``. Far out it grows slowly, and stays finite."""
    if z <= 8:
        return -math.log10(0.5 * math.erfc(max(z, 0.0) / math.sqrt(2)))
    return 15.206 * (1 + math.log(min(z, 1e100) / 8))


@kernel()
def deviation(tail: Any, side: int, window: int, least: float, margin: float) -> float:
    """What counts as one standard deviation on this side: wider after few rows, or large peaks."""
    doubt = 1 + (_FEW_ROWS + _FEW_WINDOWS * window) / (tail.count + 1)
    usual = max(math.sqrt(tail.variance), least) * doubt
    heavy = (_TAIL_STARTS + _TAIL_REACH * (_NORMAL_EXCESS + tail.excess[side])) / DEVIATIONS
    usual *= max(heavy, 1.0) if window == 1 else 1.0
    return max(usual, tail.peak[side] * margin * math.sqrt(doubt) / DEVIATIONS)


@kernel()
def standardised(tail: Any, window: int, least: float, margin: float) -> float:
    """The statistic's present value, as the normal deviate that is as rare."""
    if tail.count < 16 + 3 * window:
        return 0.0
    away = tail.value - tail.mean
    return away / deviation(tail, int(away < 0), window, least, margin)


@kernel()
def learn(tail: Any, window: int, least: float) -> None:
    """Take the present value as normal.

    Peaks count only after a delay, or a slow rise would keep raising its own bar. A peak fades
    soon to the height that has been reached twice, and that fades slowly.
    """
    tail.count += 1
    away = tail.value - tail.mean
    side = int(away < 0)
    tail.block[side] = max(tail.block[side], abs(away))
    if tail.count > 16 + 3 * window:
        usual = max(math.sqrt(tail.variance), least)
        away = min(max(away, -4 * usual), 4 * usual)
        if abs(away) > _TAIL_STARTS * usual:
            excess = abs(away) / usual - _TAIL_STARTS - _NORMAL_EXCESS
            tail.exceeded[side] = min(tail.exceeded[side] + 1, _MOST_EXCESSES)
            tail.excess[side] += (excess - tail.excess[side]) / (
                tail.exceeded[side] + _FEW_EXCESSES
            )
    rate = 1 / min(tail.count, _MEMORY + 16 * window)
    tail.mean += rate * away
    tail.variance += rate * (away * away * (1 - rate) - tail.variance)
    rows = 4 + 2 * window
    if tail.count % rows == 0:
        for side in range(2):
            tail.repeated[side] *= 1 - rows / _REPEAT_FADES
            tail.alarmed[side] *= 1 - rows / _ALARM_FADES
            tail.peak[side] -= (tail.peak[side] - tail.repeated[side]) * rows / _PEAK_FADES
            if tail.waiting[side] >= tail.block[side]:
                _add_peak(tail, side, tail.waiting[side])
                tail.block[side] = 0.0
            tail.waiting[side], tail.block[side] = tail.block[side], 0.0


@kernel()
def note_worst(tail: Any) -> None:
    away = tail.value - tail.mean
    tail.worst[int(away < 0)] = max(tail.worst[int(away < 0)], abs(away))


@kernel()
def learn_alarm(tail: Any, window: int, least: float, growth: float) -> None:
    """Let a value that raised an alert widen the tail, so that a habit stops alerting.

    It widens a little, or up to the height of an earlier alert.
    """
    for side in range(2):
        bar = DEVIATIONS * deviation(tail, side, window, least, 1.0)
        most = max(growth * bar, _PRECEDENT * tail.alarmed[side]) if growth else 0.0
        _add_peak(tail, side, min(tail.worst[side], most))
        tail.alarmed[side] = max(tail.alarmed[side], tail.worst[side])
        tail.worst[side] = 0.0


@kernel()
def _add_peak(tail: Any, side: int, height: float) -> None:
    tail.repeated[side] = max(tail.repeated[side], min(height, tail.peak[side]))
    tail.peak[side] = max(tail.peak[side], height)


@kernel()
def reset(tail: Any) -> None:
    tail.count, tail.value, tail.mean, tail.variance = 0, 0.0, 0.0, 0.0
    for side in range(2):
        tail.block[side] = tail.waiting[side] = tail.peak[side] = tail.repeated[side] = 0.0
        tail.alarmed[side] = tail.excess[side] = tail.exceeded[side] = 0.0
