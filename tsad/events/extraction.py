"""From flagged rows to events: when, how strong, what kind, which channels and which members."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsad.core.policy import read_policy
from tsad.data.recording import Recording
from tsad.data.timeaxis import TimeAxis
from tsad.events.departure import Departure, measure_departure
from tsad.events.diagnosis import diagnose
from tsad.events.kinds import Kind, kind_from_curves
from tsad.events.spans import event_spans, span_peaks
from tsad.scoring.aggregation import AggregationConfig
from tsad.scoring.normalise import Normaliser
from tsad.scoring.scores import Scores
from tsad.types import BoolArray, FloatArray, IntArray, Span

# Channels and members are listed down to these shares of the first one's.
_CHANNEL_SHARE, _MEMBER_SHARE = 1 / 2, 1 / 3
_MOST_LISTED = 8


@dataclass(frozen=True)
class Event:
    """One unbroken stretch of flagged rows."""

    span: Span
    """Its working rows."""
    start_row: int
    end_row: int
    """Its first and last input row."""
    oldest_row: int
    newest_row: int
    """The input rows at which it begins and ends in time."""
    score: float
    kind: Kind
    channels: tuple[str, ...]
    members: tuple[str, ...]
    """Both lists have the most responsible first."""
    view: Span
    """Its working rows, with some on either side."""
    match: Span | None
    """The unflagged working rows most like ``view`` in the first channel, if there are any."""
    departure: Departure = Departure()
    """What the first channel did, against what was expected of it."""
    confidence: float = math.nan
    """The chance that it is a real incident. A run fills it in, from its threshold and marks."""


def find_events(
    recording: Recording,
    scoring: Scores,
    flags: BoolArray,
    aggregation: AggregationConfig | None = None,
    rankings: Mapping[str, Sequence[str]] | None = None,
) -> list[Event]:
    """Describe each run of flagged working rows, strongest first. A gap ends an event."""
    spans, input_rows = _flagged_spans(recording, flags)
    if not len(spans):
        return []
    blame = None if scoring.channels is None else span_peaks(scoring.channels, spans)
    diagnoses = diagnose(recording, flags, spans, blame)
    names, shares = _member_shares(
        scoring, spans, aggregation or AggregationConfig(), rankings or {}
    )
    strengths = span_peaks(scoring.scores, spans).tolist()
    events, kinds = [], _told_kinds(scoring, spans)
    for span, rows, strength, found, told, share in zip(
        spans.tolist(),
        input_rows,
        strengths,
        diagnoses,
        kinds,
        shares,
        strict=True,
    ):
        kind = told or found.kind
        length = found.view[1] - found.view[0]
        channels = _foremost(
            recording.channels, found.blame, _CHANNEL_SHARE, 1 + (kind == "relation")
        )
        lead = recording.channels.index(channels[0])
        events.append(
            Event(
                span=(span[0], span[1]),
                start_row=int(rows.min()),
                end_row=int(rows.max()),
                oldest_row=int(rows[0]),
                newest_row=int(rows[-1]),
                score=strength,
                kind=kind,
                channels=channels,
                members=_foremost(names, share, _MEMBER_SHARE),
                view=found.view,
                match=None if found.match is None else (found.match, found.match + length),
                departure=measure_departure(recording, scoring.band, lead, (span[0], span[1])),
            )
        )
    return sorted(events, key=lambda event: -event.score)


def event_rows(events: list[Event], time: TimeAxis) -> dict[str, Any]:
    """The leading columns of ``events.csv``, to which a run adds its own."""

    def column(name: str, dtype: type = np.int64) -> np.ndarray:
        return np.array([getattr(event, name) for event in events], dtype=dtype)

    oldest, newest = column("oldest_row"), column("newest_row")
    return {
        "start": time.text(oldest) if time.is_datetime else time.values[oldest],
        "end": time.text(newest) if time.is_datetime else time.values[newest],
        "start_row": column("start_row"),
        "end_row": column("end_row"),
        "score": column("score", float),
        "kind": [event.kind for event in events],
        "channels": [";".join(event.channels) for event in events],
        "members": [";".join(event.members) for event in events],
        "direction": [event.departure.direction for event in events],
        "observed": np.array([event.departure.observed for event in events], dtype=float),
        "expected": np.array([event.departure.expected for event in events], dtype=float),
    }


def _flagged_spans(recording: Recording, flags: BoolArray) -> tuple[IntArray, list[IntArray]]:
    """The flagged spans ``(events, 2)`` that hold input rows, and those rows, oldest first."""
    rows = np.flatnonzero(recording.to_input(flags, fill=False))
    rows = rows[np.argsort(recording.position[rows], kind="stable")]
    spans = event_spans(flags, recording.cuts)
    edges = np.searchsorted(recording.position[rows], spans)
    held = edges[:, 1] > edges[:, 0]
    return spans[held], [rows[first:last] for first, last in edges[held].tolist()]


def _told_kinds(scoring: Scores, spans: IntArray) -> list[Kind | None]:
    """What the core's tests tell of each span. Other methods have members of the same names."""
    if not scoring.members.keys() >= {"surprise", "stuck"}:
        return [None] * len(spans)
    least = read_policy().weights.least_surprise
    peaks = np.transpose([span_peaks(curve, spans) for curve in scoring.members.values()])
    return [
        kind_from_curves(dict(zip(scoring.members, own, strict=True)), least)
        for own in peaks.tolist()
    ]


def _member_shares(
    scoring: Scores,
    spans: IntArray,
    aggregation: AggregationConfig,
    rankings: Mapping[str, Sequence[str]],
) -> tuple[list[str], FloatArray]:
    """The members that count, and how far each rises above its usual score in each span."""
    chosen = aggregation.choose(list(scoring.members), rankings)
    names = [name for name in chosen if name in scoring.members]
    shares = np.zeros((len(spans), len(names)))
    for column, name in enumerate(names):
        curve = scoring.members[name]
        scale = Normaliser.fit(curve, "zscore")
        rise = span_peaks(curve, spans) - scale.centre
        unit = 1.0 if aggregation.normalisation == "none" else scale.scale
        shares[:, column] = aggregation.weights.get(name, 1.0) * rise / unit
    return names, shares


def _foremost(
    names: Sequence[str], shares: FloatArray, cut: float, least: int = 1
) -> tuple[str, ...]:
    ranked = sorted(zip(names, shares.tolist(), strict=True), key=lambda pair: -pair[1])
    return tuple(
        name
        for place, (name, share) in enumerate(ranked[:_MOST_LISTED])
        if place < least or share > cut * abs(ranked[0][1])
    )
