"""``tsad fit``: learn normal behaviour, and save it as a model file."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from tsad.cli import options, terminal
from tsad.cli.reading import with_reading
from tsad.io.options import ReadOptions


@with_reading("group_by")
def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="Normal behaviour; - is standard input.")
    ],
    out: Annotated[
        Path,
        typer.Option("--out", "-o", metavar="MODEL", help="The model file, such as pump.tsad."),
    ],
    reading: ReadOptions,
    method: options.OptionalMethod = None,
    settings: options.Settings = None,
    config: options.Config = None,
    train_rows: Annotated[
        int | None, typer.Option(help="Learn from this many leading rows only.", metavar="N")
    ] = None,
    sensitivity: options.Sensitivity = None,
    min_confidence: options.MinConfidence = None,
    direction: options.Direction = None,
    holidays: options.Holidays = None,
    min_duration: options.MinDuration = None,
    ignore: options.Ignore = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    budget: options.Budget = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Learn normal behaviour and a threshold, for tsad score, stream and repair."""
    from tsad.data.read_log import count
    from tsad.detectors.registry import create
    from tsad.io.reader import read
    from tsad.kernels.threads import thread_limit
    from tsad.store.model_file import is_model_file

    options.check_out_file(out, is_model_file, overwrite, file, config, ignore)
    given = options.alarm_settings(direction, holidays, min_duration, ignore)
    given = options.parse_settings(
        settings, sensitivity=sensitivity, min_confidence=min_confidence, seed=seed, **given
    )
    method, given = options.choose_method(method, config, given)
    detector = create(method, **given)
    with terminal.progress(quiet), thread_limit(jobs):
        if budget is not None and "budget" in detector.settings:
            detector = replace(detector, budget=budget)  # type: ignore[call-arg]
        elif budget is not None:
            terminal.log.warning("%s cannot stop early, so --budget has no effect.", method)
        recording = read(file, reading)
        if train_rows is not None:
            recording = recording.oldest(train_rows)
        detector.fit(recording).save(out)
        insight = detector.insight_
        failures = [f"{name} was left out: {why}" for name, why in insight.failures.items()]
        for sentence in (*recording.repairs, *failures, *insight.notes):
            terminal.log.warning("%s", sentence)
    if not quiet:
        size = f"{count(len(recording), 'row')} of {count(len(recording.channels), 'channel')}"
        print(terminal.printable(f"Fitted {method} on {size}. Model: {out}"))
