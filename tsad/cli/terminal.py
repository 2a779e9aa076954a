"""What commands show: progress and cautions on standard error, summaries on standard output."""

import logging
import math
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tsad.runs.fleet import Fleet
    from tsad.store.run import Run

_LISTED = 5
_SILENT_SECONDS = 2
_TRAIN_ROWS = "--train-rows N"

log = logging.getLogger("tsad")


class _Progress(logging.Handler):
    """On a terminal, progress is one line that changes. Elsewhere it is a line now and then.

    There, the first moments pass in silence, so that a quick refusal is all that is printed.
    """

    def __init__(self, spinner: Any) -> None:
        super().__init__()
        self.spinner = spinner
        self.silent_until = time.monotonic() + _SILENT_SECONDS
        self.estimate = TimeLeft()

    def emit(self, record: logging.LogRecord) -> None:
        message, now = printable(record.getMessage()), time.monotonic()
        if counted := getattr(record, "progress", None):
            done, total = counted
            message += self.estimate(done, total, now, getattr(record, "skipped", 0))
        if record.levelno > logging.INFO:
            print(message, file=sys.stderr, flush=True)
        elif self.spinner is not None:
            from rich.text import Text

            self.spinner.update(text=Text(message))
        elif now > self.silent_until:
            print(message, file=sys.stderr, flush=True)
            self.silent_until = now + _SILENT_SECONDS * bool(counted)


class TimeLeft:
    """Words the time left from the pace so far. Work that was skipped says nothing of the pace."""

    def __init__(self) -> None:
        self.since, self.first, self.last = 0.0, 0.0, math.inf

    def __call__(self, done: float, total: float, now: float, skipped: int = 0) -> str:
        worked = done - skipped
        if worked < self.last or not self.first:  # A new stage; its first step includes start-up.
            self.since, self.first = now, worked
        self.last = worked
        if worked == self.first or done >= total:
            return ""
        seconds = (now - self.since) / (worked - self.first) * (total - done)
        if seconds < 90:
            return f" (about {math.ceil(seconds)} s left)"
        if seconds < 5400:
            return f" (about {seconds / 60:.0f} min left)"
        return f" (about {seconds / 3600:.1f} h left)"


@contextmanager
def progress(quiet: bool = False) -> Iterator[None]:
    """Show what the ``tsad`` logger says during the block. ``quiet`` lets only errors through."""
    with ExitStack() as stack:
        spinner = None
        if not quiet and sys.stderr.isatty():
            from rich.console import Console
            from rich.live import Live
            from rich.spinner import Spinner

            spinner = Spinner("dots", "Starting")
            console = Console(stderr=True)
            stack.enter_context(
                Live(spinner, console=console, transient=True, redirect_stdout=sys.stdout.isatty())
            )
        handler = _Progress(spinner)
        stack.callback(log.setLevel, log.level)
        stack.callback(log.removeHandler, handler)
        handler.setLevel(logging.ERROR if quiet else logging.INFO)
        log.setLevel(min(log.getEffectiveLevel(), logging.INFO))
        log.addHandler(handler)
        yield


def summarise(run: "Run", folder: Path | None, quiet: bool = False, report: bool = True) -> None:
    """Say what was repaired or left out, what was found, and where the results are."""
    if quiet:
        return
    from tsad.report import wording
    from tsad.report.page import cell
    from tsad.store.run_folder import EVENTS, REPORT

    for line in (*wording.cautions(run), *run.insight.notes, *run.changes[:_LISTED]):
        print(printable(line), file=sys.stderr)
    headline = f"{run.recording.name}: {wording.headline(run)}."
    remarks = wording.remarks(run, _TRAIN_ROWS)
    for line in [" ".join([headline, *remarks])] if run.active else [headline, *remarks]:
        print(printable(line))
    entries = wording.entries(run, 0, _LISTED + len(run.found) - len(run.active))
    if listed := [e for e in entries if e.verdict is not False][:_LISTED]:
        rows = [
            (
                e.start,
                e.event.kind,
                cell(e.event.score),
                _confidence(e.event.confidence),
                e.sentence,
            )
            for e in listed
        ]
        print_table([("start", "kind", "score", "confidence", "what happened"), *rows], "  ")
    _and_more(len(run.active) - len(listed))
    if run.measures:
        print(wording.measures_sentence(run))
    if folder is not None:
        print(printable(f"Report: {folder / REPORT}" if report else f"Events: {folder / EVENTS}"))


def summarise_fleet(fleet: "Fleet", title: str, folder: Path | None, report: bool) -> None:
    """Name the worst series, those that differ from their peers, and the widest incidents."""
    from tsad.report.fleet_report import headline, incident_sentence, remarks, stamp
    from tsad.report.page import cell
    from tsad.runs.fleet_runner import INDEX, SUMMARY

    cautions = defaultdict(list)
    for item in fleet.series:
        for line in item.cautions:
            cautions[line].append(item.name)
    for line, names in islice(cautions.items(), 4 * _LISTED):
        which = names[0] if len(names) == 1 else f"{len(names):,} series"
        print(printable(f"{which}: {line}"), file=sys.stderr)
    if len(cautions) > 4 * _LISTED:
        print("Each series' run.json has the remaining notes on reading.", file=sys.stderr)
    print(printable(f"{title}: {headline(fleet)}."))
    for line in remarks(fleet):
        print(printable(line))
    if hit := [row for row in fleet.summary() if row["events"]]:
        rows = [
            (
                r["series"],
                f"{r['events']:,}",
                cell(r["severity"]),
                _confidence(r["confidence"]),
                stamp(r["start"]),
                r["description"],
            )
            for r in hit[: 2 * _LISTED]
        ]
        header = "series", "events", "severity", "confidence", "strongest", "what happened"
        print_table([header, *rows], "  ")
        _and_more(len(hit) - len(rows))
    apart = [item for item in fleet.series if item.differs]
    for item in apart[:_LISTED]:
        print(printable(f"{item.name} differs from the rest: {item.peer_note}."))
    _and_more(len(apart) - _LISTED)
    if fleet.peers and not apart:
        print("No series differs from its peers.")
    for incident in fleet.incidents[:_LISTED]:
        when = f"from {stamp(incident.start_stamp)} to {stamp(incident.end_stamp)}"
        print(f"{incident_sentence(incident)} {when}.")
    _and_more(len(fleet.incidents) - _LISTED)
    if fleet.skipped:
        print(f"Skipped {fleet.skipped:,} unchanged series; --fresh runs them again.")
    if folder is not None:
        print(printable(f"Overview: {folder / (INDEX if report else SUMMARY)}"))


def _confidence(value: float) -> str:
    from tsad.events.confidence import DOUBTFUL
    from tsad.report.wording import confidence_text

    return confidence_text(value) + " doubtful" * (value < DOUBTFUL)


def _and_more(number: int) -> None:
    if number > 0:
        print(f"  and {number:,} more")


def print_table(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(printable(indent + "  ".join(map(str.ljust, row, widths)).rstrip()))


def printable(text: str) -> str:
    """Names come from files, so their control characters must not reach the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
