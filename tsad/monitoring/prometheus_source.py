"""Rows from a Prometheus query: its history, and then each step as it comes, however late."""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from tsad.monitoring import prometheus
from tsad.monitoring.endpoint import Endpoint, Refused, Unavailable, back_off
from tsad.monitoring.health import Problems
from tsad.monitoring.prometheus import Page, RangeQuery, Samples
from tsad.monitoring.rows import Batch
from tsad.monitoring.sources import Batches, Position

log = logging.getLogger("tsad")

PARTIAL_SECONDS = 60.0
"""A partial answer is asked for again for this long, and then taken as it is."""

_WAIT = 0.2
_BACKFILL_STEPS = 20_160
_AWAITED_STEPS = 10
_LATE_SECONDS, _LATE_STEPS = 3600.0, 1000
_SWEEP_SECONDS = 60.0
_STALL_SECONDS, _RECOVERY_SECONDS = 10.0, 20.0
_ROUNDING = 0.002


class Progress:
    """The time of the newest sample that each series has given, so that none is given twice."""

    def __init__(self, position: Position) -> None:
        self.done: float = position.get("done") or -math.inf
        """The last step that was asked for."""
        self.newest: float = position.get("newest", self.done) or -math.inf
        """Of all series."""
        self.floor = self.newest
        """Of a series that is not listed."""
        self._series: dict[str, float] = dict(position.get("behind", {}))
        self._heard: dict[str, float] = {}

    def position(self) -> Position:
        return {
            "done": self.done if math.isfinite(self.done) else None,
            "newest": self.newest if math.isfinite(self.newest) else None,
            "behind": {name: at for name, at in self._series.items() if at < self.newest},
        }

    def of(self, name: str) -> float:
        return self._series.get(name, self.floor)

    def take(self, name: str, samples: Samples) -> Samples:
        """Those that are new."""
        known = self.of(name) + _ROUNDING
        if new := [sample for sample in samples if sample[0] > known]:
            self._series[name], self._heard[name] = new[-1][0], time.monotonic()
            self.newest = max(self.newest, new[-1][0])
        return new

    def slowest(self, seconds: float) -> float:
        """How far the slowest series has come, of those heard from within ``seconds``."""
        since = time.monotonic() - seconds
        recent = (self._series[name] for name, at in self._heard.items() if at > since)
        return min(recent, default=self.newest)

    def give_up(self, before: float) -> float:
        """Expect no more samples from ``before`` a time. Returns where one may still be missing."""
        self.floor = max(self.floor, before)
        self._series = {name: at for name, at in self._series.items() if at >= before}
        self._heard = {name: at for name, at in self._heard.items() if name in self._series}
        return min([self.floor, *self._series.values()])


@dataclass
class PrometheusSource:
    """Backfills a query's history, then polls it. Each label set is a series.

    A poll asks for every step that a series which reported lately has not given yet. Now and
    then a sweep asks for the last hour, to find the series that are further behind.
    """

    server: Endpoint
    query: str
    problems: Problems
    step: float | None = None
    since: float | None = None
    delay: float | None = None
    up: bool = False

    def read(self, position: Position) -> Batches:
        self._progress, self._backfilling = Progress(position), position.get("backfilling", True)
        step = self.step or position.get("step", 0.0)
        self._asking = RangeQuery(self.server, self.query, step, position.get("phase", 0.0))
        self._withheld: float | None = None
        self._partial_since: float | None = None
        self._last_end: float | None = None
        self._next_sweep = self._recovered = -math.inf
        self._answered, self._failures = False, 0
        return _in_background(self._keep_polling)

    def _keep_polling(self, stop: threading.Event) -> Iterator[Batch]:
        while not stop.is_set():
            try:
                yield from self._poll()
                self.up, self._failures = True, 0
                stop.wait(min(self._asking.step / 2, 5.0) if self._partial_since is None else 2.0)
            except (Unavailable, Refused) as error:
                if isinstance(error, Refused) and not self._answered:
                    raise
                if not self._failures:
                    log.warning("%s; trying again.", str(error).rstrip("."))
                self.up, self._failures = False, self._failures + 1
                self._withheld, self._next_sweep = None, -math.inf
                stop.wait(back_off(self._failures, error))

    def _poll(self) -> Iterator[Batch]:
        progress, started = self._progress, time.monotonic()
        end, sweep = self._end(), started >= self._next_sweep
        step, newest = self._asking.step, progress.newest
        start = self._sweep_start(end) if sweep else self._poll_start(end)
        behind: set[str] = set()
        doubt = ""
        for page in self._asking.pages(start, end) if end >= start + step * (not sweep) else ():
            self._answered, doubt = True, page.partial or doubt
            if page.partial and self._is_worth_asking_again(page.partial):
                return
            found = [(prometheus.series_name(labels), rows) for labels, rows in page.series]
            if not sweep:  # A series that was not awaited may have rows before these.
                edge = start + step - _ROUNDING
                behind |= {n for n, rows in found if progress.of(n) < start and rows[0][0] < edge}
            yield self._batch(page, [pair for pair in found if pair[0] not in behind], end)
        if behind:
            self._next_sweep = -math.inf
        elif sweep:  # A large fleet spends at most a twentieth of its time on sweeps.
            pause = min(_AWAITED_STEPS * step, _SWEEP_SECONDS)
            self._next_sweep = started + max(pause, 20 * (time.monotonic() - started))
        if not doubt:
            self._partial_since = None
        empty = f"{self.server} has no samples for this query" * (progress.newest == -math.inf)
        self.problems.of_source(doubt or empty)
        if self._backfilling:
            self._backfilling = False
            yield Batch(position=self._position())
        elif progress.newest == newest and self._last_end and self._counts_silence(end):
            yield Batch(waited=max(end - self._last_end, 0.0))
        self._last_end = end

    def _end(self) -> float:
        """The newest time that is worth asking for."""
        now, asking = time.time(), self._asking
        if not self.step and (not asking.step or self._progress.newest == -math.inf):
            step, phase = prometheus.sample_grid(self.server, self.query, now)
            if (step, phase) != (asking.step, asking.phase):
                self._asking = asking = RangeQuery(self.server, self.query, step, phase)
        if self._withheld is None:
            self._withheld = prometheus.withheld_seconds(self.server, now)
        # A scrape takes a while to be stored.
        end = now - max(self._withheld, min(asking.step, 10) if self.delay is None else self.delay)
        recovery = _RECOVERY_SECONDS + 2 * asking.step
        before = self._last_end or end
        stalled = end - before > max(3 * asking.step, _STALL_SECONDS)
        # A server that is always slow must not excuse every silence.
        if self._failures or (stalled and before > self._recovered + recovery):
            self._recovered = end + recovery
        return end

    def _counts_silence(self, end: float) -> bool:
        """A series is not to blame while the server, back from an outage, resumes its scraping."""
        return end > self._recovered and self._partial_since is None

    def _lateness(self) -> float:
        step = self._asking.step
        return max(min(_LATE_SECONDS, _LATE_STEPS * step), _AWAITED_STEPS * step)

    def _poll_start(self, end: float) -> float:
        slowest = self._progress.slowest(max(_AWAITED_STEPS * self._asking.step, _SWEEP_SECONDS))
        return max(slowest, min(end - self._lateness(), self._progress.done))

    def _sweep_start(self, end: float) -> float:
        progress, longest = self._progress, _BACKFILL_STEPS * self._asking.step
        if progress.newest == -math.inf and progress.floor == -math.inf:
            progress.floor = max(end - (longest if self.since is None else self.since), 0.0)
        start = progress.give_up(progress.newest - self._lateness())
        return max(start, min(end - longest, progress.done))

    def _is_worth_asking_again(self, doubt: str) -> bool:
        self.problems.of_source(doubt)
        self._partial_since = self._partial_since or time.monotonic()
        if time.monotonic() < self._partial_since + PARTIAL_SECONDS:
            return True
        if self._partial_since > -math.inf:
            self.problems("lost", f"{doubt}. Its answers are now taken as they are.", 0)
        self._partial_since = -math.inf
        return False

    def _batch(self, page: Page, found: list[tuple[str, Samples]], end: float) -> Batch:
        progress = self._progress
        if histograms := sum(at > progress.done + _ROUNDING for at in page.histograms):
            self.problems("malformed", f"Skipped samples: {prometheus.HISTOGRAMS}.", histograms)
        new = [(name, progress.take(name, rows)) for name, rows in found]
        progress.done = max(progress.done, page.end)
        series = [name for name, rows in new for _ in rows]
        if not series:
            return Batch()
        samples = np.array([sample for _, rows in new for sample in rows], dtype=float)
        values, times = samples[:, 1:].copy(), np.repeat(samples[:, :1], 2, axis=1)
        # Silence is judged against the newest sample, so data that all comes late raises none.
        until = progress.newest if self._counts_silence(end) else -math.inf
        batch = Batch(series, ("value",), values, times, "zoned", until, position=self._position())
        return replace(batch, purpose="backfill") if self._backfilling else batch

    def _position(self) -> Position:
        grid = {"step": self._asking.step, "phase": self._asking.phase}
        return grid | self._progress.position() | {"backfilling": self._backfilling}


def _in_background(produce: Callable[[threading.Event], Iterator[Batch]]) -> Batches:
    """A slow server must not hold up saving and stopping."""
    waiting: queue.Queue[Batch | Exception] = queue.Queue(2)
    stop = threading.Event()

    def work() -> None:
        try:
            for batch in produce(stop):
                waiting.put(batch)
                if stop.is_set():
                    return
        except Exception as error:
            waiting.put(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        while True:
            try:
                item = waiting.get(timeout=_WAIT)
            except queue.Empty:
                item = Batch()
            if isinstance(item, Exception):
                raise item
            yield item
    finally:
        stop.set()
