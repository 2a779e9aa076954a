"""What commands show: progress and cautions on standard error, summaries on standard output."""

import logging
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tsad.store.run import Run

_LISTED_EVENTS = 5
_SILENT_SECONDS = 2

log = logging.getLogger("tsad")


class _Progress(logging.Handler):
    """On a terminal, progress is one line that changes. Elsewhere each message is a line.

    There, the first moments pass in silence, so that a quick refusal is all that is printed.
    """

    def __init__(self, spinner: Any) -> None:
        super().__init__()
        self.spinner = spinner
        self.silent_until = time.monotonic() + _SILENT_SECONDS

    def emit(self, record: logging.LogRecord) -> None:
        message = printable(record.getMessage())
        if self.spinner is not None and record.levelno <= logging.INFO:
            from rich.text import Text

            self.spinner.update(text=Text(message))
        elif record.levelno > logging.INFO or time.monotonic() > self.silent_until:
            print(message, file=sys.stderr, flush=True)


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


def summarise(run: "Run", folder: Path, quiet: bool = False) -> None:
    """Say what was repaired or left out, what was found, and where the report is."""
    if quiet:
        return
    from tsad.report import wording
    from tsad.report.page import cell
    from tsad.store.run_folder import REPORT

    for line in (*wording.cautions(run), *run.insight.notes):
        print(printable(line), file=sys.stderr)
    print(printable(f"{run.recording.name}: {wording.headline(run)}."))
    if listed := wording.entries(run, 0, _LISTED_EVENTS):
        rows = [
            (e.start, e.length, e.event.kind, cell(e.event.score), cell(e.event.channels[:3]))
            for e in listed
        ]
        print_table([("start", "length", "kind", "score", "channels"), *rows], indent="  ")
    if len(run.found) > len(listed):
        print(f"  and {len(run.found) - len(listed):,} more")
    if run.measures:
        print(wording.measures_sentence(run))
    print(printable(f"Report: {Path(folder, REPORT)}"))


def print_table(rows: Sequence[Sequence[str]], indent: str = "") -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(printable(indent + "  ".join(map(str.ljust, row, widths)).rstrip()))


def printable(text: str) -> str:
    """Names come from files, so their control characters must not reach the terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
