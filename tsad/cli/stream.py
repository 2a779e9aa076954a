"""``tsad stream``: score the rows on standard input as they arrive."""

import io
import os
import queue
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Annotated

import typer

from tsad.cli import options, terminal
from tsad.cli.reading import with_reading
from tsad.cli.score import Model, Sensitivity
from tsad.io.options import ReadOptions

_CHUNK = 1 << 16
_CHUNKS_WAITING = 8


@with_reading("group_by", "sheet")
def command(
    model: Model,
    reading: ReadOptions,
    delay: Annotated[
        int | None,
        typer.Option(
            metavar="ROWS",
            help="Rows to wait for before a row is scored. Fewer answer sooner, from less.",
            show_default="as many as the model looks ahead",
        ),
    ] = None,
    sensitivity: Sensitivity = None,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
) -> None:
    """Read CSV on standard input, and write time,score,is_anomaly row by row.

    A malformed line is reported on standard error, and the stream goes on.
    """
    from tsad.data.read_log import count
    from tsad.kernels.threads import thread_limit
    from tsad.monitoring.stream import HEADER, Stream, score_text

    stream = Stream(model, delay, sensitivity)
    with terminal.progress(quiet=True), thread_limit(jobs):
        if not quiet:
            wait = count(stream.delay, "row")
            print(f"Scores follow with a delay of {wait}; --delay sets it.", file=sys.stderr)
        print(HEADER, end="", flush=True)
        for lines in score_text(stream, _arriving(), reading, partial(terminal.log.error, "%s")):
            print(lines, end="", flush=True)


def _arriving() -> Iterator[bytes]:
    """All the input that is waiting, each time that there is some.

    A pipe holds little, so a thread empties it while rows are scored. Batches then grow just when
    the input outruns the scoring.
    """
    waiting: queue.Queue[bytes] = queue.Queue(_CHUNKS_WAITING)
    try:
        read = partial(os.read, sys.stdin.fileno(), _CHUNK)
    except io.UnsupportedOperation:
        read = partial(sys.stdin.buffer.read, _CHUNK)

    def listen() -> None:
        with suppress(OSError):
            while chunk := read():
                waiting.put(chunk)
        waiting.put(b"")

    threading.Thread(target=listen, daemon=True).start()
    while True:
        chunks = [waiting.get()]
        chunks += [waiting.get() for _ in range(waiting.qsize())]
        if content := b"".join(chunks):
            yield content
        if not chunks[-1]:
            return
