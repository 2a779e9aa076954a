"""Rows from a Prometheus query: its history, and then each step as it comes."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tsad.monitoring import prometheus
from tsad.monitoring.endpoint import Endpoint, Refused, Unavailable, back_off
from tsad.monitoring.rows import Batch
from tsad.monitoring.sources import Batches, Position

log = logging.getLogger("tsad")

_WAIT = 0.2
_BACKFILL_STEPS = 20_160


@dataclass
class PrometheusSource:
    """Backfills a query's history, then polls it. Each label set is a series."""

    server: Endpoint
    query: str
    step: float | None = None
    since: float | None = None
    up: bool = False

    def read(self, position: Position) -> Batches:
        return _in_background(partial(self._poll, position))

    def _poll(self, position: Position, stop: threading.Event) -> Iterator[Batch]:
        step, done = self.step or position.get("step"), position.get("done")
        backfilling, failures, answered = position.get("backfilling", True), 0, False
        while not stop.is_set():
            try:
                step = step or prometheus.sample_step(self.server, self.query, time.time())
                end = time.time() - min(step, 10.0)  # A scrape takes a while to be stored.
                oldest = end - (self.since if self.since is not None else _BACKFILL_STEPS * step)
                start = max(oldest, 0) if done is None else done + step / 2
                for done, page in prometheus.pages(self.server, self.query, start, end, step):
                    answered = True
                    at = {"step": step, "done": done, "backfilling": backfilling}
                    yield _page_batch(page, done, backfilling, at)
                if backfilling:
                    backfilling, done = False, end if done is None else done
                    yield Batch(position={"step": step, "done": done, "backfilling": False})
                self.up, failures = True, 0
                stop.wait(min(step / 2, 5.0))
            except (Unavailable, Refused) as error:
                if isinstance(error, Refused) and not answered:
                    raise
                if not failures:
                    log.warning("%s; trying again.", str(error).rstrip("."))
                self.up, failures = False, failures + 1
                stop.wait(back_off(failures))


def _page_batch(page: prometheus.Page, end: float, backfill: bool, position: Position) -> Batch:
    series = [
        name for labels, rows in page for name in [prometheus.series_name(labels)] * len(rows)
    ]
    samples = np.array([sample for _, rows in page for sample in rows], dtype=float).reshape(-1, 2)
    values, times = samples[:, 1:].copy(), np.repeat(samples[:, :1], 2, axis=1)
    batch = Batch(series, ("value",), values, times, "zoned", until=end, position=position)
    return replace(batch, purpose="backfill") if backfill else batch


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
