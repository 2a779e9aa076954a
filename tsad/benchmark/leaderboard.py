"""Every method on one sample of every suite, with all scores kept so that a run can resume."""

import logging
import math
import signal
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np
import pandas as pd

from tsad.benchmark.candidates import RANDOM, Candidate
from tsad.data.recording import Recording
from tsad.datasets.suites import (
    MANIFEST,
    TRAINING_SUITE,
    Series,
    load_suite,
    published,
    published_measure,
    suite_names,
)
from tsad.errors import InputError
from tsad.execution.outcome import attempt
from tsad.io.reader import read
from tsad.io.writing import file_name
from tsad.kernels.threads import thread_limit
from tsad.metrics.curves import pr_auc, roc_auc
from tsad.metrics.ranged import range_pr_auc, vus_pr
from tsad.runs.detection import detect_run
from tsad.store.atomic import replacing
from tsad.store.journal import fingerprint
from tsad.types import FloatArray

_UNLABELLED = ("clean", "calendar")

log = logging.getLogger("tsad.leaderboard")


class _Result(NamedTuple):
    scores: FloatArray
    seconds: float
    error: str


@dataclass(frozen=True)
class Entry:
    """One series of the sample, without its ``skipped`` oldest training rows."""

    root: Path
    suite: str
    series: Series
    skipped: int = 0

    @cached_property
    def recording(self) -> Recording:
        recording = self.series.read()
        if self.skipped:
            recording = read(pd.read_parquet(self.series.path).iloc[self.skipped :])
        if recording.labels is None or not recording.labels.any():
            raise InputError(f"{self.series.path} has no labelled anomaly.")
        return recording

    @property
    def train_rows(self) -> int | None:
        return self.series.train_rows and self.series.train_rows - self.skipped

    def path(self, folder: Path, method: str) -> Path:
        """Where a method's scores are kept. A changed series or split gets another file."""
        return folder / file_name(method) / file_name(self.suite) / f"{self._stem}.npz"

    def measure(self, scores: FloatArray) -> dict[str, float]:
        """VUS-PR by steps, the measure that the suite's authors use, and the point-wise areas."""
        labels, window = self.recording.labels, self.series.vus_window or 0
        by_steps = as_published = vus_pr(labels, scores, window, "step")
        if published_measure(self.suite) == "range_pr_auc":
            as_published = range_pr_auc(labels, scores)
        elif self.suite == "study":
            as_published = vus_pr(labels, scores, window, "trapezoid")
        points = {"pr_auc": pr_auc(labels, scores), "roc_auc": roc_auc(labels, scores)}
        return {"vus_pr": by_steps, "as_published": as_published} | points

    @cached_property
    def _stem(self) -> str:
        about = fingerprint(self.series.path), self.train_rows, self.skipped
        return f"{file_name(self.series.name)}-{crc32(repr(about).encode()):08x}"


def choose(series: Sequence[Series], count: int, most_rows: int) -> list[Series]:
    """A sample that no result bears on, and that a larger ``count`` only adds to.

    The collections take turns, each giving its series in the order of their names' checksums.
    Series of more than ``most_rows`` are left out. If all are, the shortest stands alone.
    """
    ordered = sorted(series, key=lambda item: crc32(item.name.encode()))
    short = [item for item in ordered if (item.rows or 0) <= most_rows]
    turns = {
        item: sum(item.collection == other.collection for other in short[:place])
        for place, item in enumerate(short)
    }
    return sorted(short, key=turns.__getitem__)[:count] or [
        min(ordered, key=lambda item: item.rows or 0)
    ]


def sample(data: Path, count: int, most_rows: int, suites: Sequence[str] = ()) -> list[Entry]:
    """Series of each labelled suite under ``data`` and ``data/field``, or of those named."""
    roots = [data, *([data / "field"] if (data / "field" / MANIFEST).is_file() else [])]
    found = {suite: root for root in roots for suite in suite_names(root)}
    known = [suite for suite in found if suite not in (TRAINING_SUITE, *_UNLABELLED)]
    if unknown := [suite for suite in suites if suite not in known]:
        raise InputError(f"There is no suite {unknown[0]!r}; choose from {', '.join(known)}.")
    return [
        Entry(found[suite], suite, series, _surplus(series, most_rows))
        for suite in suites or known
        for series in choose(load_suite(found[suite], suite), count, most_rows)
    ]


def _surplus(series: Series, most_rows: int) -> int:
    """A series that is too long keeps only half as many training rows as the bound."""
    too_long = (series.rows or 0) > most_rows
    return max((series.train_rows or 0) - most_rows // 2, 0) * too_long


def run(
    entries: Sequence[Entry],
    methods: Sequence[str],
    folder: Path,
    limit: float = math.inf,
    budget: float = math.inf,
) -> bool:
    """Score what ``folder`` lacks, on one thread, and say whether all is done.

    A method is stopped after ``limit`` CPU seconds on a series, and none starts after ``budget``
    seconds.
    """
    deadline = time.monotonic() + budget
    for method in dict.fromkeys([RANDOM, *methods]):
        due = [entry for entry in entries if not entry.path(folder, method).is_file()]
        for place, entry in enumerate(due):
            if time.monotonic() >= deadline:
                return False
            with thread_limit(1):
                if not place:
                    _warm_up(method)
                result = _score(method, entry, limit)
            log.info("%s, %s: %.1f s %s", method, entry.series.name, *result[1:])
            with replacing(entry.path(folder, method)) as scratch, scratch.open("wb") as file:
                np.savez(file, **result._asdict())
    return True


def forget(entries: Iterable[Entry], methods: Sequence[str], folder: Path) -> None:
    """Drop these methods' results, as is needed once their code has changed."""
    for entry in entries:
        for method in methods:
            entry.path(folder, method).unlink(missing_ok=True)


def results(entries: Sequence[Entry], methods: Sequence[str], folder: Path) -> pd.DataFrame:
    """A row per series for each method that has them all. A failure scores as chance does."""

    def row(entry: Entry, method: str) -> dict[str, Any]:
        with np.load(entry.path(folder, method)) as kept:
            scores, seconds, error = kept["scores"], float(kept["seconds"]), str(kept["error"])
        about = {"method": method, "suite": entry.suite, "series": entry.series.name}
        measures = row(entry, RANDOM) if error else entry.measure(scores)
        return measures | about | {"seconds": seconds, "error": error}

    rows = [
        row(entry, method)
        for method in dict.fromkeys([RANDOM, *methods])
        if all(entry.path(folder, method).is_file() for entry in entries)
        for entry in entries
    ]
    if not rows:
        raise InputError(f"No method has a result for every series in {folder}.")
    return pd.DataFrame(rows)


def published_scores(entries: Iterable[Entry]) -> dict[str, pd.DataFrame]:
    """For each suite that has any, what others published for the series of the sample."""
    tables = {suite: published(root, suite) for root, suite in {(e.root, e.suite) for e in entries}}
    return {suite: table for suite, table in sorted(tables.items()) if table is not None}


def _score(method: str, entry: Entry, limit: float) -> _Result:
    detector, recording = Candidate.parse(method).create(), entry.recording
    scores: FloatArray = np.empty(0)
    started = time.process_time()
    try:
        with _cpu_limit(limit):
            outcome = attempt(partial(detect_run, detector, recording), entry.train_rows)
        scores, error = scores if outcome.value is None else outcome.value.scores, outcome.error
    except _OutOfTime:
        error = f"Stopped after {limit:g} s."
    return _Result(scores, time.process_time() - started, error)


def _warm_up(method: str) -> None:
    """Keep imports and compilation out of the times."""
    detector = Candidate.parse(method).create()
    attempt(detector.analyse, read(np.sin(np.arange(200) / 3)))


class _OutOfTime(BaseException):
    """No ``Exception``, which an ensemble would take for the failure of one member."""


@contextmanager
def _cpu_limit(seconds: float) -> Iterator[None]:
    """Interrupt the block once it has used this much CPU time, where the system can."""
    if math.isinf(seconds) or not hasattr(signal, "SIGPROF"):
        yield
        return

    def stop(*_: Any) -> None:
        raise _OutOfTime

    before = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)
