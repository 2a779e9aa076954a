"""Whether a peak is an event, and the odds that it is real. Every mode decides by these."""

from dataclasses import fields
from typing import Any

import numpy as np

from tsad.core.curves import log_surprise
from tsad.core.policy import EventPolicy
from tsad.kernels.shared import shared
from tsad.types import FloatArray

PEAKS = (
    "height",
    "surprise",
    "plain_surprise",
    "shape",
    "relation",
    "residual",
    "trained",
    "stuck",
    "length",
    "in_training",
)
"""What is known of a peak: the highest values of some curves over its rows, and those rows."""

TRAITS = (
    "restless",
    "messy",
    "new",
    "shaped",
    "many",
    "memory",
    "heavy",
    "counts",
)
"""What is known of its series."""

LIVE = ("record", "young")
"""A monitor also knows how far a row lies beyond all earlier peaks, and how few it has seen."""

FEATURES = (*PEAKS, "of_strongest", "of_usual", *LIVE, *TRAITS, "bias")

TESTS = tuple(item.name for item in fields(EventPolicy))

LEAST_HEIGHT = 0.02
_MANY = FEATURES.index("many")
_MOST_OTHER = 0.8
_MOST_RESTLESS, _MOST_MESSY = 6.0, 1.3


def weight_table(policy: EventPolicy) -> FloatArray:
    """``(TESTS, FEATURES)``."""
    return np.array([[test.get(name, 0.0) for name in FEATURES] for test in vars(policy).values()])


@shared
def describe(peaks: Any, known: Any, least: float, out: Any) -> None:
    """Fill in the leading ``FEATURES`` of one peak or of many, from their ``PEAKS``.

    ``out`` must have its ``TRAITS``. Of the peaks that were learned from, ``known`` has the
    heights ``strongest`` and ``usual``, and the ``usual_residual``.
    """
    height = np.maximum(peaks[0], LEAST_HEIGHT / 2)
    out[0] = np.log(height + 0.05)
    out[1] = np.log1p(log_surprise(peaks[1], least) / 3) * 3
    out[2] = np.minimum(log_surprise(peaks[2], least), 0.7)
    out[3] = np.minimum(peaks[3], 1.5)
    out[4] = np.minimum(peaks[4], 2.0)
    # Among many channels, one always has a large residual.
    out[5] = np.minimum(np.maximum(peaks[5] - known.usual_residual, 0.0), 3.0)
    out[5] *= 1 - np.sqrt(out[_MANY])
    out[6], out[7], out[9] = peaks[6], peaks[7], peaks[9]
    out[8] = np.log(peaks[8])
    out[10] = np.minimum(np.log(height / known.strongest), 1.0)
    out[11] = np.minimum(np.log(height / known.usual), 3.0)


@shared
def usual_place(blocks: int) -> int:
    """Among blocks' peaks, highest first, the place of that which a quarter of them reach.

    A short series has few blocks, and its faults must not pass for those.
    """
    return min(max(blocks // 4, 3), blocks - 1)


@shared
def restless(surprise: float, least: float) -> float:
    """How surprising many of a series' blocks are. One more surprise then says less."""
    return min(max(log_surprise(surprise, least), 0.0), np.log(_MOST_RESTLESS))


@shared
def messy(highest_surprise: float, least: float) -> float:
    """0 if anything in a series is clearly more than noise, and else below 0."""
    return 4 * min(log_surprise(highest_surprise, least) - np.log(_MOST_MESSY), 0.0)


@shared
def ranking(height: FloatArray, strongest: float, usual: float) -> FloatArray:
    """A height in units in which an event's peak is about 1 or more."""
    return height / max(strongest / 2, 2 * usual)


@shared
def other_score(ranked: FloatArray) -> FloatArray:
    """The score of a row that is on no peak. It keeps their order, and stays well under 1."""
    return _MOST_OTHER * ranked / (1 + np.abs(ranked))


@shared
def near_score(margin: FloatArray) -> FloatArray:
    """That of a peak that is no event, which a higher sensitivity finds first."""
    return np.exp(3 * np.minimum(margin, 0.0))


@shared
def margin(tests: Any) -> FloatArray:
    """Above 0 for an event. ``tests`` is the product of ``weight_table`` and the features."""
    return np.maximum(tests[0], np.minimum(tests[1], tests[2]))


@shared
def event_score(ranked: FloatArray, margin: FloatArray) -> FloatArray:
    """That of a row of an event, which is above 1."""
    return np.maximum(ranked, 1.001 + margin / 2)
