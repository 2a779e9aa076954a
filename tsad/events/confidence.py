"""The chance that an event is a real incident, and leaving out the events where it is low."""

from collections.abc import Sequence
from numbers import Real

from tsad.errors import InputError
from tsad.events.spans import event_spans, span_peaks, span_rows
from tsad.scoring.scores import Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import BoolArray, FloatArray, IntArray

DOUBTFUL = 0.5
"""An event with less confidence than this is more likely false than real."""


def event_confidence(scoring: Scores, threshold: Threshold, spans: IntArray) -> FloatArray:
    """For each span, the confidence of its highest row, moved by what verdicts have taught."""
    learned = 0.0 if scoring.log_odds is None else span_peaks(scoring.log_odds, spans)
    return threshold.confidence(span_peaks(scoring.scores, spans), learned)


def confident_flags(
    flags: BoolArray, scoring: Scores, threshold: Threshold, cuts: Sequence[int], least: float
) -> BoolArray:
    """The flags of the events whose confidence is at least ``least``."""
    if not least:
        return flags
    spans = event_spans(flags, cuts)
    return span_rows(spans[event_confidence(scoring, threshold, spans) >= least], len(flags))


def checked_min_confidence(given: object, default: float) -> float:
    """The ``min_confidence`` that was given, or the default for ``None``."""
    if given is None:
        return default
    if isinstance(given, bool) or not isinstance(given, Real) or not 0 <= float(given) <= 1:
        raise InputError(f"The minimum confidence must be a number from 0 to 1, not {given!r}.")
    return float(given)
