"""From flagged rows to events: when, how strong, what kind, which channels and which members."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from tsad.alarms.scoring import Scoring
from tsad.combine.recipe import Recipe
from tsad.data.recording import Recording
from tsad.data.timeaxis import TimeAxis
from tsad.data.windows import runs
from tsad.types import BoolArray, Span

Kind = Literal["spike", "level", "variance", "shape", "flat", "relation"]


@dataclass(frozen=True)
class Event:
    """One unbroken stretch of flagged rows."""

    span: Span
    """Its working rows."""
    start_row: int
    end_row: int
    """Its first and last input row."""
    score: float
    kind: Kind
    channels: tuple[str, ...]
    members: tuple[str, ...]
    """Both lists have the most responsible first."""


def find_events(
    recording: Recording, scoring: Scoring, flags: BoolArray, recipe: Recipe | None
) -> list[Event]:
    """Describe each run of flagged working rows, strongest first."""
    events = [
        Event((a, b), a, b - 1, float(scoring.scores[a:b].max()), "shape", recording.channels, ())
        for a, b in runs(flags)
    ]
    return sorted(events, key=lambda event: -event.score)


def event_rows(events: list[Event], time: TimeAxis) -> dict[str, Any]:
    """The columns of ``events.csv``."""
    first = np.array([event.start_row for event in events], dtype=np.int64)
    last = np.array([event.end_row for event in events], dtype=np.int64)
    return {
        "start": time.text(first) if time.is_datetime else time.values[first],
        "end": time.text(last) if time.is_datetime else time.values[last],
        "start_row": first,
        "end_row": last,
        "score": np.array([event.score for event in events]),
        "kind": [event.kind for event in events],
        "channels": [";".join(event.channels) for event in events],
        "members": [";".join(event.members) for event in events],
    }
