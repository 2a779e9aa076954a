"""Everything that one run found, as plain data."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from tsad.alarms.alarm import Alarm
from tsad.alarms.events import Event, event_rows, find_events
from tsad.alarms.scoring import Insight, Scoring
from tsad.data.recording import Recording
from tsad.types import BoolArray, FloatArray

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """A recording, its scores and the threshold. Flags and events follow from these."""

    recording: Recording
    scoring: Scoring
    """Scores by working row. ``scores``, ``flags`` and ``members`` give them by input row."""
    alarm: Alarm
    insight: Insight
    method: str
    settings: dict[str, Any] = field(default_factory=dict)
    train_rows: int | None = None
    sensitivity: float = 1.0
    marked: BoolArray | None = None
    """Flags by working row from a rule of their own, such as the dynamic threshold."""

    @property
    def threshold(self) -> float:
        """The score above which a row is flagged."""
        return self.alarm.threshold(self.sensitivity)

    @cached_property
    def working_flags(self) -> BoolArray:
        return self.scoring.scores > self.threshold if self.marked is None else self.marked

    @cached_property
    def scores(self) -> FloatArray:
        """One finite score per input row. Higher is stranger."""
        return self.recording.to_input(self.scoring.scores)

    @cached_property
    def flags(self) -> BoolArray:
        """Which input rows belong to an event."""
        return self.recording.to_input(self.working_flags, fill=False)

    @cached_property
    def found(self) -> list[Event]:
        """The events, strongest first."""
        return find_events(self.recording, self.scoring, self.working_flags, self.insight.recipe)

    @cached_property
    def events(self) -> "pd.DataFrame":
        """The events, strongest first, with the columns of ``events.csv``."""
        import pandas as pd

        return pd.DataFrame(event_rows(self.found, self.recording.time))

    @cached_property
    def members(self) -> "pd.DataFrame":
        """One column of scores per ensemble member, by input row."""
        import pandas as pd

        members = self.scoring.members or {self.method: self.scoring.scores}
        return pd.DataFrame({name: self.recording.to_input(row) for name, row in members.items()})

    def __repr__(self) -> str:
        rows, events = len(self.recording), len(self.found)
        return f"<{type(self).__name__} of {self.method}: {events} events in {rows:,} rows>"
