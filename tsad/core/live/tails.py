"""A statistic's tail, learned row by row and judged by the formulas of ``tsad.core.tail``."""

import math
from typing import Any

from tsad.core import tail
from tsad.core.scan import chance_per_test
from tsad.core.tail import BLOCKS, FEWEST_BLOCKS, SHORTEST_BLOCK
from tsad.kernels.compiler import kernel

_LONGEST_BLOCK = 128
_CLIP = 4.0  # The most deviations that one row adds to a centre or a variance.


@kernel()
def add_peak(blocks: Any, value: float, shortest: int) -> bool:
    """Note a row's value, and say whether it completed a block."""
    blocks.current = max(blocks.current, value) if blocks.filled else value
    blocks.filled += 1
    blocks.length = max(blocks.length, shortest)
    if blocks.filled < blocks.length:
        return False
    peaks = blocks.peaks
    peaks[blocks.count], blocks.filled = min(max(blocks.current, -1e30), 1e30), 0
    blocks.count += 1
    if blocks.count == BLOCKS and blocks.length >= max(_LONGEST_BLOCK, 2 * shortest):
        blocks.count -= 1
        for at in range(BLOCKS - 1):
            peaks[at] = peaks[at + 1]
    elif blocks.count == BLOCKS:
        blocks.count, blocks.length = BLOCKS // 2, 2 * blocks.length
        for at in range(BLOCKS // 2):
            peaks[at] = max(peaks[2 * at], peaks[2 * at + 1])
    return True


@kernel()
def ranked_peak(blocks: Any, place: int, first: int) -> float:
    """The peak that ``place`` blocks exceed, of those from the ``first`` on."""
    ceiling, passed = math.inf, 0
    while True:
        highest, equal = -math.inf, 0
        for at in range(first, blocks.count):
            peak = blocks.peaks[at]
            if highest <= peak < ceiling:
                highest, equal = peak, 1 + equal * (peak == highest)
        if not equal:
            return min(ceiling, 1e30)
        ceiling, passed = highest, passed + equal
        if passed > place:
            return highest


@kernel()
def surprise(test: Any) -> float:
    """The statistic's present value over its limit, with its sign, or 0 until there is one."""
    away = test.value - test.centre
    limit = test.limit[1 if away > 0 else 0]
    return away / limit if limit > 0 else 0.0


@kernel()
def deviation(test: Any, least: float) -> float:
    return max(math.sqrt(test.variance), least)


@kernel()
def learn(
    test: Any, shorter: Any, window: int, least: float, normal: bool, rate: float, policy: Any
) -> None:
    """Learn the present value: wholly if it is ``normal``, and else only as a block's peak.

    A test with too few blocks takes its tail from the ``shorter`` one.
    """
    size, away = deviation(test, least), test.value - test.centre
    if normal:
        test.count += 1
        near = min(max(away, -_CLIP * size), _CLIP * size) if test.count > 8 else away
        share = 1 / min(test.count, policy.live.memory_rows + 16 * window)
        test.centre += share * near
        test.variance += share * (near * near * (1 - share) - test.variance)
    if test.count <= 2 * window + 4:
        return
    ceiling = max(test.highest, policy.tail.least_ceiling * size)
    noisy = math.sqrt(test.variance) > policy.tail.least_noise * least
    if noisy and abs(away) > ceiling * tail.wide_gap(test.apart / test.count, policy.tail):
        test.apart += 1
        return
    test.highest = max(test.highest, abs(away))
    for side in range(2):
        blocks = test.blocks[side]
        if add_peak(blocks, away if side else -away, max(2 * window, SHORTEST_BLOCK)):
            heavy = shorter.heavy[side]
            if blocks.count >= FEWEST_BLOCKS:
                place = blocks.count - 1 - tail.usual_block(blocks.count, policy.tail)
                peak = ranked_peak(blocks, place, 0) / size
                draws = blocks.length / max(1, window / 4)
                heavy = tail.heaviness(peak, blocks.count, draws, policy.tail)
            chance, independent = chance_per_test(rate, window), test.count / window
            test.heavy[side] = heavy
            test.limit[side] = size * tail.reach(chance, heavy, independent, policy.tail)
