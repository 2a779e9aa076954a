"""Applying ``min_confidence`` to a stream, in which an event's peak may be still to come."""

from dataclasses import dataclass

import numpy as np

from tsad.data.recording import Recording
from tsad.events.spans import event_spans, span_peaks, span_rows
from tsad.scoring.scores import Scores
from tsad.thresholds.threshold import Threshold
from tsad.types import BoolArray, FloatArray, IntArray

_MOST_HELD = 100_000  # An event that stays doubtful for longer must not fill the memory.


@dataclass(frozen=True, eq=False)
class JudgedRows:
    """Consecutive input rows, before ``min_confidence`` is applied."""

    scores: FloatArray
    flags: BoolArray
    confidence: FloatArray
    """What an event would have if it peaked at each row."""
    begins: BoolArray
    """Whether an event has begun since the row before."""

    @classmethod
    def unflagged(cls, scores: FloatArray) -> "JudgedRows":
        none = np.zeros(len(scores), dtype=bool)
        return cls(scores, none, np.zeros(len(scores)), none)

    @classmethod
    def of(
        cls, recording: Recording, scoring: Scores, threshold: Threshold, sensitivity: float
    ) -> "JudgedRows":
        flags = threshold.flags(scoring.scores, sensitivity)
        learned = 0.0 if scoring.log_odds is None else scoring.log_odds
        starts = event_spans(flags, recording.cuts)[:, 0]
        return cls(
            recording.to_input(scoring.ranking, threshold.typical),
            recording.to_input(flags, False),
            recording.to_input(threshold.confidence(scoring.scores, learned), 0.0),
            np.diff(np.searchsorted(starts, recording.position, "right"), prepend=0) != 0,
        )

    def __getitem__(self, rows: IntArray) -> "JudgedRows":
        return JudgedRows(
            self.scores[rows], self.flags[rows], self.confidence[rows], self.begins[rows]
        )


class ConfidenceFilter:
    """Holds the rows of an event back until it reaches ``min_confidence`` or ends."""

    def __init__(self, min_confidence: float) -> None:
        self._least = min_confidence
        self._held: FloatArray = np.empty(0)
        self._released = 0
        self._in_confident_event = False

    def push(self, new: JudgedRows, last: bool) -> tuple[IntArray, FloatArray, BoolArray]:
        """The numbers, scores and flags of the rows that are settled. ``last`` settles all."""
        scores, flags = new.scores, new.flags
        if self._least and len(self._held) + len(scores):
            scores, flags = self._settled(new, last)
        self._released += len(scores)
        return np.arange(self._released - len(scores), self._released), scores, flags

    def _settled(self, new: JudgedRows, last: bool) -> tuple[FloatArray, BoolArray]:
        held = np.ones(len(self._held), dtype=bool)
        scores, flags = np.concatenate([self._held, new.scores]), np.append(held, new.flags)
        sure = np.append(~held, new.confidence >= self._least)
        if self._in_confident_event and not new.begins[0]:
            sure[0] = True
        spans = event_spans(flags, (len(held) + np.flatnonzero(new.begins)).tolist())
        flags, stop = (
            span_rows(spans[span_peaks(sure.astype(float), spans) > 0], len(scores)),
            len(scores),
        )
        undecided = len(spans) > 0 and spans[-1, 1] == stop and not flags[-1] and not last
        if undecided and stop - spans[-1, 0] <= _MOST_HELD:
            stop = spans[-1, 0]
        self._held, self._in_confident_event = scores[stop:], bool(flags[-1])
        return scores[:stop], flags[:stop]
