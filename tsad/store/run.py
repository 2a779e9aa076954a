"""Everything that one run found, as plain data."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from tsad._aliases import with_aliases
from tsad.data.recording import Recording
from tsad.events.extraction import Event, event_rows, find_events
from tsad.scoring.aggregation import AggregationConfig
from tsad.scoring.scores import Band, FitInfo, Scores
from tsad.thresholds.dynamic import DynamicThreshold
from tsad.thresholds.threshold import Threshold
from tsad.types import BoolArray, FloatArray, Span, storable

if TYPE_CHECKING:
    import pandas as pd

_PERIOD_ROWS = 20_000


@storable
@dataclass(frozen=True, eq=False)
class Original:
    """What the detector itself gave, kept by a re-ranked run so that it can go back."""

    scores: FloatArray
    cutoff: Threshold
    aggregation: AggregationConfig | None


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
    feedback: dict[Span, bool] = field(default_factory=dict)
    """Working rows that the user has marked as a real anomaly, or as a false alarm."""

    @property
    def threshold(self) -> float:
        """The score that a row must pass to be flagged."""
        return self.cutoff.threshold(self.sensitivity)

    @cached_property
    def working_flags(self) -> BoolArray:
        if not self.dynamic:
            return self.cutoff.flags(self.scoring.scores, self.sensitivity)
        usual = DynamicThreshold()
        rule = DynamicThreshold(
            z_low=min(usual.z_low / self.sensitivity, usual.z_high),
            prune=min(usual.prune / self.sensitivity, 1),
        )
        return np.concatenate([rule.flag(x) for x in self.recording.split(self.scoring.scores)])

    @cached_property
    def scores(self) -> FloatArray:
        """One finite score per input row. Higher is stranger."""
        return self.recording.to_input(self.scoring.scores, fill=self.cutoff.typical)

    @cached_property
    def flags(self) -> BoolArray:
        """Which input rows belong to an event."""
        return self.recording.to_input(self.working_flags, fill=False)

    @cached_property
    def band(self) -> Band:
        """What was expected of each working row."""
        from tsad.expectation.band import estimate_band

        return self.scoring.band or estimate_band(self.recording)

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
    def found(self) -> list[Event]:
        """The events, strongest first."""
        band = self.band if self.working_flags.any() else None
        scoring = replace(self.scoring, members=self.member_scores, band=band)
        aggregation, rankings = self.insight.aggregation, self.insight.rankings
        return find_events(self.recording, scoring, self.working_flags, aggregation, rankings)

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

        known, scores = self.recording.to_working(labels), self.scoring.scores
        if known.all() or not known.any():
            return {}
        window = estimate_period(self.recording.values[:_PERIOD_ROWS, 0]) or DEFAULT_WINDOW
        ranked = score_measures(known, scores, window, ("vus_pr", "range_pr_auc"))
        return ranked | {"vus_window": window} | flag_measures(known, self.working_flags)

    @cached_property
    def events(self) -> "pd.DataFrame":
        """The events, strongest first, with the columns of ``events.csv``."""
        import pandas as pd

        return pd.DataFrame(event_rows(self.found, self.recording.time))

    @cached_property
    def members(self) -> "pd.DataFrame":
        """One column of scores per ensemble member, by input row."""
        import pandas as pd

        members = self.member_scores.items()
        return pd.DataFrame({name: self.recording.to_input(row) for name, row in members})

    def __repr__(self) -> str:
        rows, events = len(self.recording), len(self.found)
        return f"<{type(self).__name__} of {self.method}: {events} events in {rows:,} rows>"
