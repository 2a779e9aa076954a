"""The loop of ``tsad watch``: from a source, through a fleet, to the destinations."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tsad.data.read_log import count
from tsad.errors import InputError
from tsad.io.writing import csv_line
from tsad.monitoring.alerts import Alert
from tsad.monitoring.checkpoints import Checkpoints
from tsad.monitoring.destinations import Webhook
from tsad.monitoring.fleet import Fleet
from tsad.monitoring.health import Problems
from tsad.monitoring.monitor import Answer
from tsad.monitoring.rows import Batch, Timing, time_value
from tsad.monitoring.sources import Source
from tsad.store.atomic import writing
from tsad.types import FloatArray

log = logging.getLogger("tsad")

_DRAIN_SECONDS, _DRAIN_WHEN_STOPPED = 15.0, 3.0


class ScoreFile:
    """``time,score,is_anomaly``, and the series last if there may be several."""

    def __init__(self, path: Path, grouped: bool) -> None:
        self.path, self.grouped = path, grouped
        self._lines: list[str] = []

    def open(self, size: int | None) -> None:
        """Keep the first ``size`` bytes, which a saved state has accounted for."""
        with writing(self.path):
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self.path.open("ab")
            self._file.truncate(min(size or 0, self._file.tell()))
            if self._file.seek(0, 2) == 0:
                self._lines.append("time,score,is_anomaly" + ",series" * self.grouped + "\n")
        self.flush()

    def add(self, timing: Timing, series: str, times: FloatArray, answer: Answer) -> None:
        end = "," + csv_line([series]) if self.grouped else "\n"
        rows = zip(answer, times.tolist(), answer.skipped.tolist(), strict=True)
        for (row, score, flag), (instant, clock), skipped in rows:
            if not skipped:
                when = row if timing == "rows" else time_value(instant, clock, timing)
                self._lines.append(f"{when},{score:.6g},{flag:d}{end}")

    def flush(self) -> int:
        lines, self._lines = self._lines, []
        with writing(self.path):
            self._file.write("".join(lines).encode())
            self._file.flush()
            return self._file.tell()

    def close(self) -> None:
        self._file.close()


@dataclass(eq=False)
class Service:
    source: Source
    fleet: Fleet
    problems: Problems
    show: Callable[[Alert], object]
    destinations: list[Webhook] = field(default_factory=list)
    checkpoints: Checkpoints | None = None
    scores: ScoreFile | None = None
    save_every: float = 60.0
    stop: threading.Event = field(default_factory=threading.Event)

    def __post_init__(self) -> None:
        self.rows, self.last_row, self.last_save = 0, 0.0, 0.0
        self.raised = Counter(firing=0, resolved=0)
        self._position: dict[str, Any] = {}
        self._unsent: dict[str, tuple[Alert, bool]] = {}
        self._next_save, self._changed, self._failing = math.inf, False, False

    def run(self, history: Iterable[Batch] = ()) -> None:
        """Until the source ends or ``stop`` is set. ``history`` primes a monitor that is new."""
        self._restore()
        try:
            if not self.fleet.members:
                for batch in history:
                    self._apply(replace(batch, purpose="history", position=None))
                if self.fleet.members:
                    self.fleet.pause()
            self._save()
            with closing(self.source.read(self._position)) as batches:
                for batch in batches:
                    self._take(batch)
                    if self.stop.is_set():
                        break
                    if self._changed and time.monotonic() > self._next_save:
                        self._carefully(self._save)
            self._announce()
            seconds = _DRAIN_WHEN_STOPPED if self.stop.is_set() else _DRAIN_SECONDS
            for destination in self.destinations:
                destination.close(seconds)
            self._save()
        finally:
            self._close()

    def _restore(self) -> None:
        saved = (self.checkpoints.load() if self.checkpoints else None) or {}
        try:
            if saved:
                self.fleet.restore(saved["fleet"])
                self._position, self._unsent = saved["position"], saved["unsent"]
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError("The saved state is damaged; give another --state.") from error
        if self.scores:
            self.scores.open(saved.get("scores"))
        firing = [alert for alert in self.fleet.firing() if alert["incident"] not in self._unsent]
        for destination in self.destinations:
            destination.start(saved.get("waiting", {}).get(destination.name, ()), firing)
        for batch in self.checkpoints.replay() if self.checkpoints else ():
            self._apply(batch)

    def _take(self, batch: Batch) -> None:
        if batch.series or batch.position or (batch.waited and self.fleet.members):
            if self.checkpoints:
                self._carefully(self.checkpoints.record, batch)
            self._apply(batch)
            self._changed = True

    def _apply(self, batch: Batch) -> None:
        def keep(series: str, times: FloatArray, answer: Answer) -> None:
            if self.scores:
                self.scores.add(batch.timing, series, times, answer)

        if batch.purpose == "live":
            self._announce()
        raised = self.fleet.push(
            batch, keep if self.scores and batch.purpose != "history" else None
        )
        self._position = batch.position or self._position
        if batch.series:
            self.rows, self.last_row = self.rows + len(batch.series), time.time()
        if self.scores:
            self._carefully(self.scores.flush)
        if batch.purpose == "live":
            self._send(raised)
            return
        for alert in raised:  # Nobody is called out for an incident that is long over.
            if shown := batch.purpose == "backfill":
                self.show(alert)
            if self._unsent.pop(alert["incident"], None) is None:
                self._unsent[alert["incident"]] = alert, shown

    def _announce(self) -> None:
        """Send the alerts from the past that are still firing."""
        unsent, self._unsent = self._unsent, {}
        for alert, shown in unsent.values():
            self._send([alert], show=not shown)

    def _send(self, alerts: list[Alert], show: bool = True) -> None:
        for destination in self.destinations if alerts else ():
            destination.send(alerts)
        for alert in alerts:
            self.raised[alert["status"]] += 1
            if show:
                self.show(alert)

    def _save(self) -> None:
        if self.checkpoints is None:
            return
        started = time.monotonic()
        self._next_save = started + self.save_every
        self.checkpoints.save(
            {
                "fleet": self.fleet.snapshot(),
                "position": self._position,
                "unsent": self._unsent,
                "waiting": {one.name: one.waiting() for one in self.destinations},
                "scores": self.scores.flush() if self.scores else None,
            }
        )
        # A large fleet spends at most a twentieth of its time saving.
        self._next_save = started + max(self.save_every, 20 * (time.monotonic() - started))
        self.last_save, self._changed, self._failing = time.time(), False, False

    def _carefully(self, write: Callable[..., object], *arguments: Any) -> None:
        """A full disk must not stop the alerts."""
        try:
            write(*arguments)
        except InputError as error:
            if not self._failing:
                log.error("%s Scoring goes on.", error)
            self._failing = True

    def _close(self) -> None:
        if self.scores:
            self.scores.close()
        for destination in self.destinations:
            destination.close(0)
            if left := len(destination.waiting()):
                fate = "kept for the next start" if self.checkpoints else "lost"
                log.error("%s for %s: %s.", count(left, "alert"), destination.endpoint, fate)
        if summary := self.problems.summary():
            log.warning("Rows that could not be used: %s.", summary)
