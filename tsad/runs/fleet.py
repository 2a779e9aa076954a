"""What a fleet's series have to say together: which are worst, and which events coincide."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from tsad.data.recording import Recording
from tsad.data.timeaxis import TimeAxis
from tsad.events.confidence import event_confidence
from tsad.runs.closest import closest_stretch, lacks_normal_rows
from tsad.store.run import Run
from tsad.store.run_tables import plain
from tsad.types import FloatArray

SPARKLINE_BINS, SPARKLINE_TOP = 100, 99

_TOGETHER_SHARE = 0.6
_FEWEST_TOGETHER = 3


@dataclass(frozen=True)
class Overview:
    """One series in brief, as JSON values. Times are seconds since 1970, or its own numbers."""

    name: str
    folder: str
    """Relative to the fleet's folder."""
    error: str = ""
    left_out: bool = False
    """Whether the error is that of one group, in a table that could be read."""
    rows: int = 0
    channels: int = 0
    score: float = 0.0
    """That of the strongest event that is not dismissed, or else the highest unflagged one."""
    severity: float = 0.0
    """On a scale that series share: at least 1 with an event, and under 1 without."""
    flagged_rows: int = 0
    events: list[dict[str, Any]] = field(default_factory=list)
    """The rows of ``events.csv``."""
    extents: list[list[float]] = field(default_factory=list)
    """When each event that is not dismissed begins and ends, and its place among ``events``."""
    description: str = ""
    """The strongest of those, in words."""
    cautions: list[str] = field(default_factory=list)
    dated: bool = False
    utc_offset: int | None = None
    """Minutes east of UTC at the first row, if the stamps have a zone."""
    first: float = 0.0
    last: float = 0.0
    sparkline: list[list[int]] = field(default_factory=list)
    """The number, lowest and highest value of each bin of time that holds rows."""
    channel: str = ""
    """The channel that the sparkline shows."""
    peer_score: float | None = None
    """How far it lies from its peers, where 1 is the threshold; ``None`` if not compared."""
    peer_note: str = ""
    lacks_normal_rows: bool = False
    """Whether it had neither ``train_rows`` nor a fitted model."""

    @property
    def differs(self) -> bool:
        return (self.peer_score or 0) > 1

    @property
    def status(self) -> str:
        return "failed" if self.error else "anomalous" if self.extents or self.differs else "ok"


@dataclass(frozen=True)
class Incident:
    """Events of several series, joined by overlapping in time."""

    start: float
    end: float
    dated: bool
    start_stamp: Any
    end_stamp: Any
    series: list[str]
    """In the order in which they were hit."""
    events: int
    at_once: int
    """The most series that had an event at one moment."""
    reporting: int
    """The series that have rows around that time."""

    @property
    def together(self) -> bool:
        """Whether most of the fleet moved at once, which points to a common cause."""
        return self.at_once >= max(_FEWEST_TOGETHER, _TOGETHER_SHARE * self.reporting)

    def row(self) -> dict[str, Any]:
        """Its row of ``incidents.csv``."""
        return {
            "start": self.start_stamp,
            "end": self.end_stamp,
            "count": len(self.series),
            "events": self.events,
            "together": self.together,
            "series": ";".join(self.series),
        }


INCIDENT_COLUMNS = ("start", "end", "count", "events", "together", "series")


@dataclass(frozen=True)
class Fleet:
    """The series of one command."""

    members: Sequence[Overview]
    peers: bool = False
    since: str | None = None
    skipped: int = 0
    """How many series were not run again, since nothing about them had changed."""

    @cached_property
    def series(self) -> list[Overview]:
        """Those that differ from their peers first, then by severity, and the failures last."""

        def place(item: Overview) -> tuple[Any, ...]:
            apart = (item.peer_score or 0) * item.differs
            worst = (-apart, not item.extents, -item.severity, -item.score)
            return bool(item.error), *worst, item.name

        return sorted(self.members, key=place)

    @cached_property
    def failures(self) -> list[Overview]:
        return [item for item in self.series if item.error]

    @cached_property
    def incidents(self) -> list[Incident]:
        """The widest first. Series with dates and series without are kept apart."""
        found = [item for dated in (True, False) for item in _incidents(self.on_axis(dated))]
        return sorted(found, key=lambda item: (-len(item.series), -item.events, item.start))

    def on_axis(self, dated: bool) -> list[Overview]:
        return [item for item in self.series if not item.error and item.dated == dated]

    def summary(self) -> list[dict[str, Any]]:
        """The rows of ``summary.csv``."""
        return [self._row(item) for item in self.series]

    def _row(self, item: Overview) -> dict[str, Any]:
        worst = item.events[int(item.extents[0][2])] if item.extents else {}
        figures = {
            "events": len(item.extents),
            "severity": item.severity,
            "score": item.score,
            "rows": item.rows,
            "flagged_rows": item.flagged_rows,
            **{name: worst.get(name) for name in ("start", "end", "kind", "channels")},
            "description": item.description,
        }
        if self.peers:
            figures |= {"peer_score": item.peer_score, "peers": item.peer_note}
        later = {name: worst.get(name) for name in ("confidence", "impact")}
        return (
            {"series": item.name, "status": item.status}
            | (dict.fromkeys(figures) if item.error else figures)
            | {"folder": "" if item.error else item.folder, "error": item.error}
            | later
        )


def event_records(run: Run) -> list[dict[str, Any]]:
    """The rows of ``events.csv`` as JSON objects."""
    table = plain(run.event_columns())
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]


def axis_of(time: TimeAxis) -> FloatArray:
    """Stamps as numbers that can be compared between series."""
    if time.is_datetime:
        return time.instants().astype("M8[us]").astype(np.int64) / 1e6
    return time.values.astype(float)


def step_of(at: FloatArray) -> float:
    steps = np.diff(np.unique(at))
    return float(np.median(steps)) if len(steps) else 1.0


def overview_of(run: Run, name: str, folder: str, recent: Any = slice(None)) -> Overview:
    """Sum a run up. Without an event, its score is that of the ``recent`` input rows."""
    recording, events = run.recording, event_records(run)
    at = axis_of(recording.time)
    step = step_of(at)
    open_events = {n: e for n, e in enumerate(run.found) if run.verdict_on(e.span) is not False}
    worst = max(open_events.values(), key=lambda event: event.score, default=None)
    typical, quiet = run.cutoff.typical, run.scores[recent][~run.flags[recent]]
    score = float(worst.score if worst else quiet.max(initial=typical))
    channel = worst.channels[0] if worst else recording.channels[0]
    offsets = recording.time.offsets
    return Overview(
        name,
        folder,
        rows=len(recording),
        channels=len(recording.channels),
        score=score,
        severity=severity_of(run),
        flagged_rows=sum(e.end_row - e.start_row + 1 for e in open_events.values()),
        events=events,
        extents=[
            [float(min(ends)), float(max(ends)) + step, place]
            for place, event in open_events.items()
            for ends in [at[[event.oldest_row, event.newest_row]]]
        ],
        dated=recording.time.is_datetime,
        utc_offset=None if offsets is None else int(offsets[0]),
        first=float(at.min()),
        last=float(at.max()) + step,
        sparkline=_sparkline(recording, at, recording.channels.index(channel)),
        channel=channel,
        lacks_normal_rows=lacks_normal_rows(run),
    )


def severity_of(run: Run) -> float:
    """1 plus the largest product of an event's confidence and its size in widths of the band.

    Scores cannot serve, since a threshold may follow the strongest peak of its own series. Without
    an event, it is the confidence of the stretch that came closest.
    """
    if events := run.active:
        return round(1 + max(event.confidence * event.departure.size for event in events), 3)
    if (span := closest_stretch(run)) is None:
        return 0.0
    (confidence,) = event_confidence(run.scoring, run.cutoff, np.array([span])).tolist()
    return min(round(confidence, 3), 0.999)


def _sparkline(recording: Recording, at: FloatArray, channel: int) -> list[list[int]]:
    rows = np.flatnonzero(recording.position >= 0)
    rows = rows[np.argsort(at[rows], kind="stable")]
    x = recording.values[recording.position[rows], channel]
    heights = (x - x.min()) / np.ptp(x) if np.ptp(x) else np.full(len(x), 0.5)
    places = ((at[rows] - at.min()) / (np.ptp(at) or 1) * (SPARKLINE_BINS - 1)).round()
    bins, starts = np.unique(places, return_index=True)
    low, high = (SPARKLINE_TOP * f.reduceat(heights, starts) for f in (np.minimum, np.maximum))
    return np.column_stack([bins, low, high]).round().astype(int).tolist()


def _incidents(series: Sequence[Overview]) -> Iterator[Incident]:
    spans = sorted(
        (start, end, which, int(place))
        for which, item in enumerate(series)
        for start, end, place in item.extents
    )
    groups: list[list[tuple[float, float, int, int]]] = []
    reach = -np.inf
    for span in spans:
        # Sums of seconds are rounded, and events that only touch do not overlap.
        if span[0] >= reach - 1e-6:
            groups.append([])
        groups[-1].append(span)
        reach = max(reach, span[1])
    for group in groups:
        if len(hit := dict.fromkeys(which for _, _, which, _ in group)) < 2:
            continue
        first, last = group[0], max(group, key=lambda span: span[1])
        starts, ends = np.sort(np.array(group)[:, :2], axis=0).T
        at_once = np.arange(1, len(group) + 1) - np.searchsorted(ends, starts + 1e-6, "right")
        yield Incident(
            first[0],
            last[1],
            series[0].dated,
            series[first[2]].events[first[3]]["start"],
            series[last[2]].events[last[3]]["end"],
            [series[which].name for which in hit],
            len(group),
            min(int(at_once.max()), len(hit)),
            sum(item.first < last[1] and item.last > first[0] for item in series),
        )
