"""Everything that one run found, as plain data."""

from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from tsad._aliases import with_aliases
from tsad.data.recording import Recording
from tsad.events.confidence import event_confidence
from tsad.events.extraction import Event, event_rows, find_events
from tsad.events.feedback import Feedback
from tsad.events.spans import event_spans, span_rows
from tsad.kernels.windows import runs
from tsad.scoring.aggregation import AggregationConfig
from tsad.scoring.scores import Band, FitInfo, Scores
from tsad.store.marks import Marks
from tsad.store.memo import Memo
from tsad.thresholds.dynamic import DynamicThreshold
from tsad.thresholds.threshold import Threshold, decision_scores
from tsad.types import BoolArray, FloatArray, IntArray, Span, storable

if TYPE_CHECKING:
    import pandas as pd

_PERIOD_ROWS = 20_000
_TAKES_OVER = {True: 0.5, False: 0.8}  # A mark on more of an event than this gives it its edges.
_VERDICTS = {True: "real", False: "false", None: ""}


@storable
@dataclass(frozen=True, eq=False)
class Original:
    """What the detector itself gave, kept by a re-ranked run so that it can go back."""

    scores: FloatArray
    cutoff: Threshold
    aggregation: AggregationConfig | None
    unconfirmed: FloatArray | None = None
    log_odds: FloatArray | None = None


@storable
@dataclass(frozen=True, eq=False)
class Learned:
    """What marks taught a run, and what it was before."""

    feedback: Feedback
    inherited: Feedback | None
    """The part of it that came from another run."""
    before: Original
    detected: BoolArray
    """The working rows that were flagged before."""
    matched: list[tuple[Span, int]]
    """The stretches that were lowered or raised, each with the number of its pattern."""


@with_aliases
@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A recording, its scores and the threshold. Flags and events follow from these."""

    recording: Recording
    scoring: Scores
    """Scores by working row. ``scores``, ``flags`` and ``members`` give them by input row."""
    cutoff: Threshold
    insight: FitInfo
    method: str
    settings: dict[str, Any] = field(default_factory=dict)
    train_rows: int | None = None
    sensitivity: float = 1.0
    dynamic: bool = False
    """Whether Hundman's dynamic threshold flags the rows, in place of ``threshold``."""
    original: Original | None = None
    feedback: Marks = field(default_factory=Marks)
    """Working rows that the user has marked as a real anomaly, or as a false alarm."""
    learned: Learned | None = None
    _: KW_ONLY
    min_confidence: float = 0.0
    """Events with less confidence are left out, and their rows are not flagged."""
    from_model: bool = False
    """Whether a fitted model scored the rows, in place of a look at the whole series."""
    recent: BoolArray | None = None
    """If given, only the events that end in these input rows are ``found``."""
    memo: Memo = field(default_factory=Memo)
    """Shared with changed copies, so that a new mark does not describe every event again."""

    def __post_init__(self) -> None:
        if not isinstance(self.feedback, Marks):
            object.__setattr__(self, "feedback", Marks(self.feedback))

    @property
    def state(self) -> Original:
        """What re-ranking and learning change."""
        own, aggregation = self.scoring, self.insight.aggregation
        return Original(own.scores, self.cutoff, aggregation, own.unconfirmed, own.log_odds)

    def restored(self, state: Original) -> Self:
        """This run with another state, and nothing learned. The band stays as it is."""
        return replace(
            self,
            scoring=replace(
                self.scoring,
                scores=state.scores,
                unconfirmed=state.unconfirmed,
                log_odds=state.log_odds,
            ),
            cutoff=state.cutoff,
            insight=replace(self.insight, aggregation=state.aggregation),
            learned=None,
        )

    @property
    def threshold(self) -> float:
        """The value that a row's ``decision_scores`` must exceed for it to be flagged."""
        return self.cutoff.threshold(self.sensitivity)

    @cached_property
    def detected(self) -> BoolArray:
        """The working rows that the scores flag, whatever the marks and ``min_confidence`` say."""
        inputs = self.recording, self.scoring, self.cutoff, self.sensitivity, self.dynamic
        return self.memo.get("detected", inputs, self._detect)

    def _detect(self) -> BoolArray:
        if not self.dynamic:
            return self.cutoff.flags(self.scoring.scores, self.sensitivity)
        usual = DynamicThreshold()
        rule = DynamicThreshold(
            z_low=min(usual.z_low / self.sensitivity, usual.z_high),
            prune=min(usual.prune / self.sensitivity, 1),
        )
        return np.concatenate([rule.flag(x) for x in self.recording.split(self.scoring.scores)])

    @cached_property
    def candidates(self) -> BoolArray:
        """The working rows of all events, of any confidence, and the dismissed ones included."""
        if not self.feedback:
            return self.detected
        real, false = (self.feedback.mask(verdict, len(self.detected)) for verdict in (True, False))
        listed = self.detected | (false & self.learned.detected if self.learned else False)
        for start, stop in runs(listed):
            shares = real[start:stop].mean(), false[start:stop].mean()
            if shares[0] > _TAKES_OVER[True] or shares[1] > _TAKES_OVER[False]:
                listed[start:stop] &= false[start:stop]
        return listed | real

    @cached_property
    def listed(self) -> BoolArray:
        """The working rows of those that reach ``min_confidence``."""
        if not self.min_confidence:
            return self.candidates
        spans = event_spans(self.candidates, self._cuts(self.candidates))
        return span_rows(spans[self._confidence(spans) >= self.min_confidence], len(self.detected))

    @cached_property
    def working_flags(self) -> BoolArray:
        """The working rows of the events that are not dismissed."""
        if not self.feedback or not self.feedback.unflag:
            return self.listed
        return self.listed & ~self.feedback.mask(False, len(self.listed))

    @cached_property
    def scores(self) -> FloatArray:
        """One finite score per input row. Higher is stranger."""
        return self.recording.to_input(self.scoring.ranking, fill=self.cutoff.typical)

    @cached_property
    def flags(self) -> BoolArray:
        """Which input rows belong to an event that is not dismissed."""
        return self.recording.to_input(self.working_flags, fill=False)

    @cached_property
    def decision_scores(self) -> FloatArray:
        """One value per input row, such that ``decision_scores > threshold`` gives ``flags``.

        This is the curve that the report draws. For most methods it is ``scores``, but ``auto``
        ranks rows by one curve and cuts events from another. Where a mark or a rule about whole
        events overrules a row's own score, it lies at the threshold, or just above it.
        """
        scores = self.recording.to_input(self.scoring.scores, fill=self.cutoff.typical)
        return decision_scores(scores, self.flags, self.threshold)

    @cached_property
    def band(self) -> Band:
        """What was expected of each working row."""
        if (band := self.scoring.band) is None:
            from tsad.core.band import estimate_band

            return self.memo.get("band", (self.recording,), lambda: estimate_band(self.recording))
        if band.seasons:
            return band
        about = self.insight.inferred.get("expected", {})  # Where earlier files name the seasons.
        seasons = (about.get(name, {}).get("seasons", ()) for name in self.recording.channels)
        return replace(band, seasons=tuple(map(tuple, seasons)))

    @cached_property
    def expected(self) -> FloatArray:
        """The value that was expected, ``(input rows, channels)``, in the input's units."""
        return self.recording.interpolate_input(self.band.expected)

    @cached_property
    def lower(self) -> FloatArray:
        """The low edge of the range around ``expected`` that normal values keep to."""
        return self.recording.interpolate_input(self.band.lower)

    @cached_property
    def upper(self) -> FloatArray:
        """The high edge of that range."""
        return self.recording.interpolate_input(self.band.upper)

    @cached_property
    def unfiltered(self) -> list[Event]:
        """The events of any confidence, strongest first."""
        flags, insight = self.candidates, self.insight
        rows = np.packbits(flags).tobytes(), self._cuts(flags)
        inputs = self.recording, self.scoring, self.method, insight.aggregation, insight.rankings
        events = self.memo.get("events", (*inputs, *rows), lambda: self._find_events(flags))
        if self.recent is not None:
            events = [event for event in events if self.recent[event.newest_row]]
        return self._with_confidence(events)

    @cached_property
    def found(self) -> list[Event]:
        """The events, strongest first. Dismissed ones keep their place."""
        return [event for event in self.unfiltered if event.confidence >= self.min_confidence]

    @property
    def active(self) -> list[Event]:
        """The events that are not dismissed."""
        return [event for event in self.found if self.verdict_on(event.span) is not False]

    def describe(self, flags: BoolArray) -> list[Event]:
        """Flagged working rows as events, strongest first."""
        return self._with_confidence(self._find_events(flags))

    def _find_events(self, flags: BoolArray) -> list[Event]:
        recording = replace(self.recording, cuts=self._cuts(flags))
        band = self.band if flags.any() else None
        scoring = replace(self.scoring, members=self.member_scores, band=band)
        aggregation, rankings = self.insight.aggregation, self.insight.rankings
        return find_events(recording, scoring, flags, aggregation, rankings)

    def _cuts(self, flags: BoolArray) -> tuple[int, ...]:
        """Where a new event starts: at a mark's edge, and at a gap outside a confirmed stretch."""
        if not self.feedback:
            return self.recording.cuts
        whole = self.feedback.mask(True, rows := len(flags))
        edges = {edge for span in self.feedback for edge in span if 0 < edge < rows}
        cuts = {edge for edge in edges if flags[edge - 1] and flags[edge]}
        cuts |= {cut for cut in self.recording.cuts if not (whole[cut - 1] and whole[cut])}
        return tuple(sorted(cuts))

    def _confidence(self, spans: IntArray) -> FloatArray:
        """For spans in order of time. A confirmed event has 1, and a dismissed one 0."""
        confidence = event_confidence(self.scoring, self.cutoff, spans)
        for (start, stop), real in self.feedback.items():
            confidence[(start <= spans[:, 0]) & (spans[:, 1] <= stop)] = real
        return confidence

    def _with_confidence(self, events: list[Event]) -> list[Event]:
        spans = sorted(event.span for event in events)
        values = self._confidence(np.array(spans, dtype=np.int64).reshape(-1, 2)).tolist()
        confidence = dict(zip(spans, values, strict=True))
        return [replace(event, confidence=confidence[event.span]) for event in events]

    def verdict_on(self, span: Span) -> bool | None:
        """Whether some working rows are all marked real, or all marked false."""
        mark = self.feedback.covering(span)
        return None if mark is None else self.feedback[mark]

    def note_on(self, span: Span) -> str:
        mark = self.feedback.covering(span)
        return "" if mark is None else self.feedback.notes.get(mark, "")

    def input_range(self, span: Span) -> tuple[int, int]:
        """The first and last input row of some working rows, or of those nearest to them."""
        position = self.recording.position
        rows = np.flatnonzero((position >= span[0]) & (position < span[1]))
        if not len(rows):
            rows = np.array([np.abs(position - span[0]).argmin()])
        return int(rows[0]), int(rows[-1])

    def place(self, span: Span) -> str:
        """Such as "at 2024-03-05 02:00:00, rows 50 to 61"."""
        first, last = self.input_range(span)
        rows, time = (
            f"row {first}" if first == last else f"rows {first} to {last}",
            self.recording.time,
        )
        if not time.is_datetime:
            return f"at {rows}"
        return f"at {min(time.text(np.array([first, last]))).replace('T', ' ')}, {rows}"

    def event_columns(self) -> dict[str, Any]:
        """The columns of ``events.csv``."""
        return event_rows(self.found, self.recording.time) | {
            "verdict": [_VERDICTS[self.verdict_on(event.span)] for event in self.found],
            "note": [self.note_on(event.span) for event in self.found],
            "confidence": np.array([event.confidence for event in self.found], dtype=float),
            "impact": np.array([event.departure.impact for event in self.found], dtype=float),
        }

    @cached_property
    def changes(self) -> list[str]:
        """What learning changed, each with the mark that caused it."""
        from tsad.store.changes import describe_changes

        return describe_changes(self)

    @property
    def member_scores(self) -> dict[str, FloatArray]:
        """Each member's scores by working row. A lone detector is its own only member."""
        return self.scoring.members or {self.method: self.scoring.scores}

    @property
    def marks(self) -> tuple[BoolArray, BoolArray]:
        """By input row: which are marked as a real anomaly, and which are marked at all."""
        real, seen = np.zeros((2, len(self.recording.values)), dtype=bool)
        for (start, stop), verdict in self.feedback.items():
            real[start:stop], seen[start:stop] = verdict, True
        return self.recording.to_input(real, fill=False), self.recording.to_input(seen, fill=False)

    @cached_property
    def measures(self) -> dict[str, float]:
        """How well the scores and flags agree with the input's labels, if it has any."""
        labels = self.recording.labels
        if labels is None or labels.all() or not labels.any():
            return {}
        from tsad.kernels.period import estimate_period
        from tsad.metrics.flagged import flag_measures
        from tsad.metrics.named import DEFAULT_WINDOW, score_measures

        known, scores = self.recording.to_working(labels), self.scoring.ranking
        if known.all() or not known.any():
            return {}
        window = estimate_period(self.recording.values[:_PERIOD_ROWS, 0]) or DEFAULT_WINDOW
        ranked = score_measures(known, scores, window, ("vus_pr", "range_pr_auc"))
        return ranked | {"vus_window": window} | flag_measures(known, self.working_flags)

    @cached_property
    def events(self) -> "pd.DataFrame":
        """The events, strongest first, with the columns of ``events.csv``."""
        import pandas as pd

        return pd.DataFrame(self.event_columns())

    @cached_property
    def members(self) -> "pd.DataFrame":
        """One column of scores per ensemble member, by input row."""
        import pandas as pd

        members = self.member_scores.items()
        return pd.DataFrame({name: self.recording.to_input(row) for name, row in members})

    def __repr__(self) -> str:
        rows, events = len(self.recording), len(self.active)
        return f"<{type(self).__name__} of {self.method}: {events} events in {rows:,} rows>"
