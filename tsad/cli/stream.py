"""``tsad stream``: score the rows on standard input as they arrive."""

import sys
from functools import partial
from typing import Annotated

import typer

from tsad.cli import options, terminal
from tsad.cli.reading import with_reading
from tsad.cli.score import MinConfidence, Model, Sensitivity
from tsad.io.options import ReadOptions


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
    min_confidence: MinConfidence = None,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
) -> None:
    """Read CSV or JSON lines on standard input, and write time,score,is_anomaly row by row.

    A malformed line is reported on standard error, and the stream goes on.
    """
    from tsad.data.read_log import count
    from tsad.io.incremental_files import piped_chunks
    from tsad.kernels.threads import thread_limit
    from tsad.monitoring.stream import HEADER, Stream, score_text

    stream = Stream(model, delay, sensitivity, min_confidence=min_confidence)
    with terminal.progress(quiet=True), thread_limit(jobs):
        if not quiet:
            wait = count(stream.delay, "row")
            print(f"Scores follow with a delay of {wait}; --delay sets it.", file=sys.stderr)
        print(HEADER, end="", flush=True)
        report = partial(terminal.log.error, "%s")
        for lines in score_text(stream, piped_chunks(), reading, report):
            print(lines, end="", flush=True)
