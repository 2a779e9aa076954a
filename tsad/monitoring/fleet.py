"""Many series that come and go, each with a monitor of its own, and an alert for silence."""

import heapq
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from tsad.data.read_log import count, listing, quote
from tsad.errors import InputError
from tsad.monitoring import alerts, fleet_channels, saved_state
from tsad.monitoring.alerts import Alert
from tsad.monitoring.monitor import Answer, Monitor
from tsad.monitoring.rows import KEY_SEPARATOR, Batch, is_dated, time_value
from tsad.monitoring.saved_state import SavedLayout
from tsad.monitoring.shards import Shard
from tsad.types import FloatArray

MOST_SERIES = 20_000

Report = Callable[[str, str, int], object]
"""Hears of rows that were lost: the reason, a sentence, and how many."""

_SILENT_STEPS, _SILENT_GAPS, _SILENT_SECONDS = 5, 2.5, 2.0
_KEPT_SECONDS, _KEPT_STEPS = 7 * 86_400, 5000
_LATE_BUT_HEARD = 256  # Rows for which a series whose clock is behind does not count as silent.


@dataclass(eq=False)
class Member:
    monitor: Monitor
    heard: float = -math.inf
    """The fleet's clock when the last row came."""
    offset: float = 0.0
    """Seconds from that row's instant to its wall clock."""
    due: float | None = None
    """When the series is next looked at."""
    silence: Alert | None = None
    reached: float = -math.inf
    """Where its rows have got to on the fleet's clock. It is behind while a backlog is read."""
    key: str | None = None
    """What tells it from another series whose parts spell the same name."""
    absences: fleet_channels.Absences = field(default_factory=dict)


@dataclass(eq=False)
class Fleet:
    """``settings`` are those of each ``Monitor``."""

    report: Report
    settings: dict[str, Any] = field(default_factory=dict)
    most: int = MOST_SERIES
    shard: Shard = Shard()
    members: dict[str, Member] = field(default_factory=dict, init=False)
    clock: float = field(default=-math.inf, init=False)
    """The time by which silence is judged.

    It goes on by the usual gaps between each series' own rows, and while a live source is idle.
    The times themselves do not set it, so that one series' wrong clock cannot harm the others.
    """

    def __post_init__(self) -> None:
        checked = Monitor(**self.settings)
        self.settings = self.settings | {"feedback": checked.feedback, "policy": checked.policy}
        self.threshold = checked.threshold
        self._due: list[tuple[float, str]] = []
        self._silent: dict[str, None] = {}
        self._newest, self._latest_series = -math.inf, ""
        self._step, self._paused = 0.0, False

    def push(
        self, batch: Batch, scored: Callable[[str, FloatArray, Answer], object] | None = None
    ) -> list[Alert]:
        """Score a batch. ``scored`` is given each series' name, its rows' times and its answer."""
        raised: list[Alert] = []
        if self._paused and batch.series and batch.timing != "rows":
            self._resume(batch)
        complete = not np.isnan(batch.values).any()
        for key, rows in self._runs(batch):
            if member := self._member(key, batch, rows, raised):
                if complete and not member.absences and member.monitor.channels == batch.channels:
                    self._score(member, batch, rows, raised, scored)
                else:
                    self._score_changing(member, batch, rows, raised, scored)
            if batch.until is None and batch.timing != "rows":
                self._look(raised)
        if batch.until is not None:
            self.clock = max(self.clock, batch.until)
        self.clock += 0.0 if self._paused else batch.waited
        self._look(raised)
        return raised

    def pause(self) -> None:
        """Do not count the time from now until the next row as anyone's silence."""
        self._paused = True

    def firing(self) -> list[Alert]:
        members = list(self.members.values())
        return [alert for one in members for alert in (one.monitor.alert, one.silence) if alert]

    def snapshot(self) -> dict[str, Any]:
        members = {
            name: vars(member) | {"monitor": member.monitor.snapshot()}
            for name, member in self.members.items()
        }
        return {
            "members": members,
            "layout": saved_state.describe(),
            "clock": (self.clock, self._newest, self._step, self._paused),
            "latest_series": self._latest_series,
            "silent": list(self._silent),
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        layout = SavedLayout.read(snapshot.get("layout"))
        self.clock, newest, self._step, self._paused = snapshot["clock"]
        self._newest = self.clock if layout.version == 1 else newest
        self._latest_series = snapshot.get("latest_series", "")
        for name, saved in snapshot["members"].items():
            if self.shard.holds(name):
                monitor = Monitor(**self.settings, name=name).restore(saved["monitor"], layout)
                self.members[name] = member = Member(**saved | {"monitor": monitor})
                if "reached" not in saved:  # In the first format, a wrong time could set these.
                    member.heard = member.reached = min(member.heard, self.clock)
                    self._plan(member)
        self._silent = {name: None for name in snapshot["silent"] if name in self.members}
        self._due = sorted(
            (one.due, name) for name, one in self.members.items() if one.due is not None
        )

    def _resume(self, batch: Batch) -> None:
        if batch.until is not None or self.clock == -math.inf:
            self.clock = float(batch.times[0, 0])
        self._paused = False
        for member in self.members.values():
            member.heard = member.reached = self.clock
            self._plan(member)

    def _runs(self, batch: Batch) -> Iterator[tuple[str, slice]]:
        """Rows go singly if they move the clock by which other series are judged."""
        start = 0
        for key, run in groupby(batch.series):
            stop = start + len(list(run))
            alone = len(self.members) == (self._name(key) in self.members)
            if alone or batch.until is not None or batch.timing == "rows":
                yield key, slice(start, stop)
            else:
                yield from ((key, slice(row, row + 1)) for row in range(start, stop))
            start = stop

    def _name(self, key: str) -> str:
        """The parts of a key joined by hyphens, with a number if another key gives the same."""
        name = plain = key.replace(KEY_SEPARATOR, "-")
        copies = 1
        while name != key and name in self.members and self.members[name].key not in (key, None):
            copies += 1
            name = f"{plain} ({copies})"
        return name

    def _member(self, key: str, batch: Batch, rows: slice, raised: list[Alert]) -> Member | None:
        if not self.shard.holds(key.replace(KEY_SEPARATOR, "-")):
            return None
        name, size = self._name(key), rows.stop - rows.start
        if (member := self.members.get(name)) is not None:
            member.key = member.key if key == name else key
            if member.monitor.accepts(batch.timing):
                return member
            if member.monitor.rows > 1:
                about = "its times were of another kind"
                self.report("malformed", f"Skipped a row of {quote(name)}: {about}.", size)
                return None
        elif len(self.members) >= self.most:
            if not self._silent:
                limit = f"the limit of {self.most:,} series is reached; --max-series sets it"
                self.report("over_limit", f"Skipped {quote(name)}: {limit}.", size)
                return None
            self._forget(next(iter(self._silent)), raised)
        begun = fleet_channels.beginnings((), batch.channels, batch.values[rows])
        try:
            channels = next(iter(begun.values()), batch.channels)
            monitor = Monitor(**self.settings, name=name, channels=channels)
        except InputError as error:
            self.report("malformed", f"Skipped a row of {quote(name)}: {error}", size)
            return None
        self.members[name] = Member(monitor, key=None if key == name else key)
        return self.members[name]

    def _score_changing(
        self, member: Member, batch: Batch, rows: slice, raised: list[Alert], scored: Any
    ) -> None:
        """Score rows in which channels may begin or go. One joins with its first value."""
        monitor, start = member.monitor, rows.start
        begun = fleet_channels.beginnings(monitor.channels, batch.channels, batch.values[rows])
        for row, new in [*begun.items(), (rows.stop - rows.start, [])]:
            if start < (stop := rows.start + row):
                values = self._score(member, batch, slice(start, stop), raised, scored)
                self._notice_absences(member, values)
            start = stop
            try:
                if new:
                    monitor.set_channels([*monitor.channels, *new])
            except InputError as error:
                self.report("ignored_column", f"Ignored {listing(new)}{_of(monitor)}: {error}", 0)

    def _notice_absences(self, member: Member, values: FloatArray) -> None:
        """Tell of a channel that has gone. It is dropped if it holds up an alert, or after long."""
        monitor, absences = member.monitor, member.absences
        for name in fleet_channels.newly_gone(absences, monitor.channels, values):
            rows = absences[name][0]
            what = (
                f"The channel {quote(name)}{_of(monitor)} has had no value in {count(rows, 'row')}"
            )
            self.report("ignored_column", f"{what}, so its faults go unseen.", rows)
        firing = monitor.alert["channels"] if monitor.alert else ()
        dropped = [
            name
            for name in absences
            if fleet_channels.is_gone(absences, name)
            and (name in firing or absences[name][0] >= fleet_channels.FORGOTTEN_ROWS)
        ]
        if dropped and len(dropped) < len(monitor.channels):
            monitor.set_channels([name for name in monitor.channels if name not in dropped])
            member.absences = {name: absences[name] for name in absences if name not in dropped}

    def _score(
        self, member: Member, batch: Batch, rows: slice, raised: list[Alert], scored: Any
    ) -> FloatArray:
        """Gives the values of the rows that were taken, in the monitor's order."""
        monitor = member.monitor
        values = fleet_channels.arranged(monitor.channels, batch.channels, batch.values[rows])
        times, before = None if batch.timing == "rows" else batch.times[rows], monitor.rows
        newest, elapsed = monitor.pace[0], monitor.elapsed
        answer = monitor.advance(values, times, batch.timing, recount=True)
        taken = monitor.rows - before
        if times is not None and taken < len(values):
            late, first = len(values) - taken, times[answer.skipped][0].tolist()
            when = time_value(first[0], first[1], batch.timing)
            what = count(late, "late or repeated row")
            self.report("late", f"Skipped {what}{_of(monitor)} at {when}.", late)
        if times is not None and taken:
            kept = times[~answer.skipped] if taken < len(values) else times
            if batch.until is None:
                self._move_clock(member, float(kept[0, 0]), newest, monitor.elapsed - elapsed)
            else:
                member.reached = float(kept[-1, 0])
            self._hear(member, kept, before, raised)
        elif 1 < monitor.late_run <= _LATE_BUT_HEARD and member.silence is None:
            member.heard = max(member.heard, self.clock)
        raised += answer.alerts
        if scored is not None and taken:
            scored(monitor.name, batch.times[rows], answer)
        return values if taken == len(values) else values[~answer.skipped]

    def _hear(self, member: Member, times: FloatArray, row: int, raised: list[Alert]) -> None:
        monitor = member.monitor
        if member.silence is not None:
            when = time_value(float(times[0, 0]), float(times[0, 1]), monitor.timing or "rows")
            message = f"{_subject(monitor)} is reporting again"
            raised.append(alerts.resolved(member.silence, when, row, message))
            member.silence = member.due = None
            del self._silent[monitor.name]
        instant, clock = times[-1].tolist()
        member.heard, member.offset = max(member.reached, self.clock), clock - instant
        if member.due is None or monitor.rows < 50:
            self._plan(member)

    def _move_clock(self, member: Member, first: float, before: float, elapsed: float) -> None:
        """Account for rows from the time ``first`` on, which follow a row of the time ``before``.

        Only the ``elapsed`` time can push the clock on. A leap lets a series catch up with it.
        """
        name, newest = member.monitor.name, member.monitor.pace[0]
        if self.clock == -math.inf:
            self.clock = self._newest = first
        if member.reached == -math.inf:
            member.reached, before = self.clock - max(self._newest - first, 0.0), first
        elif name != self._latest_series:  # It runs beside the others, so it is no backlog.
            elapsed = max(elapsed, member.heard - member.reached)
        member.reached += max(elapsed, min(newest - before, self.clock - member.reached))
        if member.reached > self.clock:
            self.clock, self._newest = member.reached, newest
        self._latest_series = name

    def _deadline(self, member: Member) -> float:
        _, step, gap = member.monitor.pace
        dated = is_dated(member.monitor.timing or "rows")
        if member.silence is not None or not gap:
            return member.heard + max(
                _KEPT_SECONDS * dated, _KEPT_STEPS * (step or self._step or 1)
            )
        self._step = step
        return member.heard + max(_SILENT_STEPS * step, _SILENT_GAPS * gap, _SILENT_SECONDS * dated)

    def _plan(self, member: Member) -> None:
        deadline = self._deadline(member)
        if member.due is None or deadline < member.due:
            member.due = deadline
            heapq.heappush(self._due, (deadline, member.monitor.name))

    def _look(self, raised: list[Alert]) -> None:
        while self._due and self._due[0][0] < self.clock:
            due, name = heapq.heappop(self._due)
            if (member := self.members.get(name)) is None or member.due != due:
                continue
            member.due = None
            if (deadline := self._deadline(member)) < self.clock:
                if member.silence is not None or not member.monitor.pace[2]:
                    self._forget(name, raised)
                    continue
                raised.append(self._silence(member, deadline))
            self._plan(member)

    def _silence(self, member: Member, deadline: float) -> Alert:
        """Its time follows from the series' own rows, so that a replay gives the same."""
        monitor, timing = member.monitor, member.monitor.timing or "rows"
        last, wait = monitor.pace[0], round(deadline - member.heard, 3)
        since = time_value(last, last + member.offset, timing)
        member.silence = alerts.firing(
            monitor.name,
            time_value(last + wait, last + wait + member.offset, timing),
            monitor.rows,
            monitor.threshold,
            "silence",
            channels=list(monitor.channels),
            message=f"{_subject(monitor)} not reporting since {since}",
        )
        self._silent[monitor.name] = None
        return member.silence

    def _forget(self, name: str, raised: list[Alert]) -> None:
        member = self.members.pop(name)
        self._silent.pop(name, None)
        monitor = member.monitor
        instant = monitor.pace[0] + max(self.clock - member.heard, 0.0)
        when = time_value(instant, instant + member.offset, monitor.timing or "rows")
        message = f"{_subject(monitor)} is gone, and is no longer watched"
        for alert in filter(None, (monitor.alert, member.silence)):
            raised.append(alerts.resolved(alert, when, monitor.rows, message))


def _of(monitor: Monitor) -> str:
    return f" of {quote(monitor.name)}" if monitor.name else ""


def _subject(monitor: Monitor) -> str:
    return listing(monitor.channels)
