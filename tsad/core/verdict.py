"""Whether a peak is an event, and the odds that it is real. Every mode decides by these."""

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
    "deviation",
    "range",
    "trained",
    "stuck",
    "length",
    "in_training",
)
"""What is known of a peak: the highest values of some curves over its rows, and those rows."""

TRAITS = (
    "restless",
    "rivals",
    "messy",
    "new",
    "shaped",
    "many",
    "memory",
    "heavy",
    "counts",
)
"""What is known of its series."""

FEATURES = (*PEAKS, "of_strongest", "of_usual", *TRAITS, "bias")

RECORDS = ("record", "mean_record")
"""How far a value, and a running mean, lie beyond all earlier ones, in widths of their range."""

LIVE_FEATURES = (*FEATURES, *RECORDS, "young")
"""A monitor also knows of records, and of how few rows it has seen."""

LEAST_HEIGHT = 0.02
_MOST_OTHER = 0.8
_MOST_RESTLESS, _MOST_MESSY = 8.0, 1.3


def weight_table(policy: EventPolicy, features: tuple[str, ...] = FEATURES) -> FloatArray:
    """``(tests, features)``, with the tests in the order of the policy's fields."""
    return np.array([[test.get(name, 0.0) for name in features] for test in vars(policy).values()])


@shared
def describe(peaks: Any, strongest: float, usual: float, least: float, out: Any) -> None:
    """Fill in the leading ``FEATURES`` of one peak or of many, from their ``PEAKS``.

    ``strongest`` and ``usual`` are heights of the peaks that were learned from.
    """
    height = np.maximum(peaks[0], LEAST_HEIGHT / 2)
    out[0] = np.log(height + 0.05)
    out[1] = np.log1p(log_surprise(peaks[1], least) / 3) * 3
    out[2] = np.minimum(log_surprise(peaks[2], least), 0.7)
    out[3] = np.minimum(peaks[3], 1.5)
    out[4] = np.minimum(peaks[4], 3.0)
    out[5], out[6], out[7], out[9] = peaks[5], peaks[6], peaks[7], peaks[9]
    out[8] = np.log(peaks[8])
    out[10] = np.minimum(np.log(height / strongest), 1.0)
    out[11] = np.minimum(np.log(height / usual), 3.0)


@shared
def restless(surprise: float, least: float) -> float:
    """How surprising many of a series' blocks are, or for ``rivals`` a few. One more says less."""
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
    confirmed = np.maximum(np.maximum(tests[2], tests[3]), tests[4])
    return np.maximum(tests[0], np.minimum(tests[1], confirmed))


@shared
def live_margin(tests: Any) -> FloatArray:
    """The same for an ``AlertPolicy``."""
    return np.maximum(margin(tests), tests[6])


@shared
def event_score(ranked: FloatArray, margin: FloatArray) -> FloatArray:
    """That of a row of an event, which is above 1."""
    return np.maximum(ranked, 1.001 + margin / 2)
