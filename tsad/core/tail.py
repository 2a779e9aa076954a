"""How far a statistic's own noise reaches: the one calibration behind every test and mode.

A statistic is a Gaussian stretched by a heavier tail. Its size comes from its middling values, and
its tail from the peaks of blocks of rows, so that an incident counts once however long it lasts,
and a burst that most blocks have is no surprise.
"""

import math
from typing import Any

import numpy as np

from tsad.core.policy import TailPolicy
from tsad.kernels.robust import quantile
from tsad.kernels.shared import shared
from tsad.types import FloatArray

FALSE_ALARM_RATE = 1e-6
"""Events per row, on noise like the series' own."""

BLOCKS, FEWEST_BLOCKS, SHORTEST_BLOCK = 64, 10, 6

_SEARCHED = 0.1  # The share of the largest values among which a gap is looked for.


@shared
def gaussian_limit(chance: float) -> float:
    """The Gaussian value that is passed with this chance, by Hastings' approximation."""
    t = math.sqrt(-2 * math.log(min(max(chance, 1e-300), 0.5)))
    return t - (2.30753 + 0.27061 * t) / (1 + t * (0.99229 + 0.04481 * t))


@shared
def heaviness(peak: float, blocks: int, draws: float, policy: Any) -> float:
    """0 for a Gaussian tail, and more for a heavier one.

    ``peak`` is what all but a share of the ``blocks`` stay under, in deviations, and each block
    holds ``draws`` independent values.
    """
    gaussian = gaussian_limit(1 - (1 - policy.faulty_blocks) ** (1 / draws))
    stretch = max((peak - policy.slack / math.sqrt(blocks)) / gaussian, 1.0)
    return (stretch ** (1 / policy.power) - 1) / max(gaussian**2 - 1, 1.0)


@shared
def reach(chance: float, heavy: float, independent: float, policy: Any) -> float:
    """The deviations that a statistic passes with this chance.

    Student's correction allows for a deviation that was learned from few ``independent`` values.
    """
    gaussian, freedom = gaussian_limit(chance), max(independent / 2, 4.0) + 2
    student = math.sqrt(freedom * math.expm1(gaussian**2 / freedom))
    return student * (1 + heavy * max(gaussian**2 - 1, 0.0)) ** policy.power


def side_heaviness(scaled: FloatArray, window: int, policy: TailPolicy) -> FloatArray | None:
    """That of the lower and the upper tail of a statistic, unless it fills too few blocks."""
    blocks = min(BLOCKS, len(scaled) // max(2 * window, SHORTEST_BLOCK))
    if blocks < FEWEST_BLOCKS:
        return None
    starts = np.arange(blocks) * len(scaled) // blocks
    draws, place = len(scaled) / blocks / max(1, window / 2), usual_block(blocks, policy)
    sides = -np.minimum.reduceat(scaled, starts), np.maximum.reduceat(scaled, starts)
    return np.array([heaviness(np.sort(side)[place], blocks, draws, policy) for side in sides])


@shared
def usual_block(blocks: int, policy: Any) -> int:
    """The place, among the blocks' sorted peaks, of the highest that is taken as normal."""
    return int((1 - policy.faulty_blocks) * (blocks - 1) + 0.5)


@shared
def wide_gap(share: float, policy: Any) -> float:
    """How many times the noise's largest value a share of the rows must be, to be no part of it."""
    return policy.gap + policy.gap_per_share * share


def noise_ceiling(sizes: FloatArray, policy: TailPolicy, window: int = 1) -> float:
    """The size, in deviations, above which values stand apart from all smaller ones.

    A tail thins out gradually. What lies beyond a wide gap is faults, however many there are, and
    they must not be learned as a tail that would hide them. The more rows lie beyond it, the wider
    it must be, since a channel may also have a habit of blips.
    """
    if quantile(sizes, 0.5) < policy.least_noise:  # A channel that rests has no noise to go by.
        return math.inf
    first = int((1 - min(_SEARCHED * window, 0.4)) * len(sizes))
    largest = np.sort(np.partition(sizes, first)[first:]).clip(policy.least_ceiling)
    beyond = np.arange(len(largest) - 1, 0, -1) / len(sizes) / window
    gaps = np.flatnonzero(largest[1:] > wide_gap(beyond, policy) * largest[:-1])
    return float(largest[gaps[0]]) if len(gaps) else math.inf
