"""The loop of ``tsad watch``: from a source, through a fleet, to the destinations."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tsad.data.read_log import count
from tsad.errors import InputError
from tsad.monitoring.alerts import Alert
from tsad.monitoring.checkpoints import Checkpoints
from tsad.monitoring.dispatch import Dispatch
from tsad.monitoring.fleet import Fleet
from tsad.monitoring.health import Health
from tsad.monitoring.monitor import Answer
from tsad.monitoring.outputs import Printer, ScoreFile, is_full
from tsad.monitoring.rows import Batch
from tsad.monitoring.sources import Source
from tsad.types import FloatArray

log = logging.getLogger("tsad")

STATE, SCORES, OUTPUT = "state", "scores", "output"

_DRAIN_SECONDS, _DRAIN_WHEN_STOPPED = 15.0, 3.0
_CHECK_SECONDS = 0.2


@dataclass(eq=False)
class Service:
    source: Source
    fleet: Fleet
    health: Health
    printer: Printer
    dispatch: Dispatch = field(default_factory=Dispatch)
    checkpoints: Checkpoints | None = None
    scores: ScoreFile | None = None
    save_every: float = 60.0
    stop: threading.Event = field(default_factory=threading.Event)

    def __post_init__(self) -> None:
        self.problems = self.health.problems
        self.rows, self.last_row, self.last_save = 0, 0.0, 0.0
        self.raised = Counter(firing=0, resolved=0)
        self.unwritable: dict[str, str] = {}
        """What the system said of each file that cannot be written."""
        self._position: dict[str, Any] = {}
        self._unsent: dict[str, tuple[Alert, bool]] = {}
        self._next_save, self._next_check = math.inf, 0.0
        self._changed = self._started = False

    def run(self, history: Iterable[Batch] = ()) -> bool:
        """Until the source ends or ``stop`` is set. ``history`` primes a monitor that is new.

        Returns whether everything was written.
        """
        self._restore()
        try:
            self._catch_up(history)
            with closing(self.source.read(self._position)) as batches:
                for batch in batches:
                    self._take(batch)
                    if self.stop.is_set():
                        break
                    if time.monotonic() > self._next_check:
                        self._check()
                    if self._changed and time.monotonic() > self._next_save:
                        self._save()
            self._finish()
        finally:
            self._report()
        return not self.unwritable

    def _restore(self) -> None:
        saved = self.checkpoints.load() if self.checkpoints else {}
        try:
            if saved:
                self.fleet.restore(saved["fleet"])
                self._position, self._unsent = saved["position"], saved["unsent"]
            if "health" in saved:
                self.health.restore(saved["health"])
            self.printer.add(saved.get("unprinted", ()))
            firing = [one for one in self.fleet.firing() if one["incident"] not in self._unsent]
            self.dispatch.start(saved, [*firing, *self.health.firing.values()])
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError("The saved state is damaged; give another --state.") from error
        if self.scores:
            self._write(SCORES, self.scores.resume, saved)

    def _catch_up(self, history: Iterable[Batch]) -> None:
        if not self.fleet.members:
            for batch in history:
                self._apply(replace(batch, purpose="history", position=None))
            if self.fleet.members:
                self.fleet.pause()
        for batch in self.checkpoints.replay() if self.checkpoints else ():
            self._apply(batch)
        self.dispatch.replayed()
        self.health.begin()
        self._save()
        self._started = True

    def _take(self, batch: Batch) -> None:
        used = empty = 0
        if batch.series or batch.position or (batch.waited and self.fleet.members):
            if self.checkpoints:
                self._write(STATE, self.checkpoints.record, batch)
            lost = self.problems.rows()
            self._apply(batch)
            self._changed = True
            empty = int(np.isnan(batch.values).all(axis=1).sum())
            used = max(len(batch.series) - empty - (self.problems.rows() - lost), 0)
        self.health.count(used, empty)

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
        if batch.purpose == "live":
            self._send(raised)
        else:
            for alert in raised:  # Nobody is called out for an incident that is long over.
                if shown := batch.purpose == "backfill":
                    self.printer.add([alert])
                if self._unsent.pop(alert["incident"], None) is None:
                    self._unsent[alert["incident"]] = alert, shown
        self._flush()

    def _announce(self) -> None:
        """Send the alerts from the past that are still firing."""
        unsent, self._unsent = self._unsent, {}
        for alert, shown in unsent.values():
            self._send([alert], show=not shown)

    def _send(self, alerts: list[Alert], show: bool = True) -> None:
        if alerts:
            self.dispatch.send(alerts)
            self.raised.update(alert["status"] for alert in alerts)
            self.printer.add(alerts if show else ())

    def _check(self) -> None:
        self._next_check = time.monotonic() + _CHECK_SECONDS
        members, undelivered = self.fleet.members, self.dispatch.faults()
        if OUTPUT in self.unwritable:
            undelivered[OUTPUT] = self.unwritable[OUTPUT].rstrip(".")
        silent = bool(members) and all(one.silence for one in members.values())
        raised = self.health.check(self.source.up, len(members), silent, undelivered)
        self._send(raised)
        self._flush()
        if raised:  # The journal cannot bring these back.
            self._save()

    def _finish(self) -> None:
        self._announce()
        self.health.count(0)
        if not self.stop.is_set():
            self.health.end()
            self._check()
        self._flush(always=True)
        self.dispatch.drain(_DRAIN_WHEN_STOPPED if self.stop.is_set() else _DRAIN_SECONDS)
        self._save()

    def _flush(self, always: bool = False) -> None:
        if self.scores and (always or self.scores.waiting):
            self._write(SCORES, self.scores.flush, mends=True)
        self._write(OUTPUT, self.printer.flush, mends=True)

    def _save(self) -> None:
        if self.checkpoints is None:
            return
        started = time.monotonic()
        content: dict[str, Any] = {
            "fleet": self.fleet.snapshot(),
            "position": self._position,
            "unsent": self._unsent,
            "health": self.health.snapshot(),
            "unprinted": list(self.printer.waiting),
        }
        content |= self.dispatch.snapshot() | (self.scores.mark() if self.scores else {})
        self._write(STATE, self.checkpoints.save, content, mends=True)
        # A large fleet spends at most a twentieth of its time saving.
        self._next_save = started + max(self.save_every, 20 * (time.monotonic() - started))
        self._changed = STATE in self.unwritable
        if not self._changed:
            self.last_save = time.time()

    def _write(
        self, file: str, write: Callable[..., object], *arguments: Any, mends: bool = False
    ) -> None:
        """A full disk must not stop the alerts; only a wrong setting stops the start.

        With ``mends``, a write that works makes up for those that failed.
        """
        try:
            write(*arguments)
        except InputError as error:
            if not (self._started or is_full(error)):
                raise
            if file not in self.unwritable:
                log.error("%s Scoring goes on.", error)
            self.unwritable[file] = str(error)
        else:
            if mends and file in self.unwritable:
                del self.unwritable[file]
                log.warning("The %s can be written again.", file)

    def _report(self) -> None:
        kept = self.checkpoints is not None and STATE not in self.unwritable
        self.dispatch.close(kept)
        if OUTPUT in self.unwritable:
            fate = "kept for the next start" if kept else "lost"
            log.error(
                "%s for standard output: %s.", count(len(self.printer.waiting), "alert"), fate
            )
        if self.printer.dropped:
            log.error("%s for standard output: dropped.", count(self.printer.dropped, "alert"))
        if self.scores and (rows := self.scores.unwritten()):
            log.error("%s lacks the scores of %s.", self.scores.path, count(rows, "row"))
        if summary := self.problems.summary():
            log.warning("Rows that could not be used: %s.", summary)
