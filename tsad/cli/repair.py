"""``tsad repair``: write a file again, with flagged values replaced by expected ones."""

from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from tsad.cli import options, terminal
from tsad.cli.reading import with_reading
from tsad.errors import InputError
from tsad.io.options import ReadOptions


@with_reading()
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table; - is standard input.")],
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="FILE", help="Its suffix gives the format.")
    ],
    reading: ReadOptions,
    model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Find the faults with a model, such as pump.tsad."),
    ] = None,
    method: options.OptionalMethod = None,
    settings: options.Settings = None,
    config: options.Config = None,
    train_rows: options.TrainRows = None,
    sensitivity: options.Sensitivity = None,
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
    """Replace flagged values by what was expected there, and mark them in the column repaired.

    Every other value stays as it was, and the input is never overwritten.
    """
    from tsad.data.read_log import count
    from tsad.io.rewriting import check_format
    from tsad.kernels.threads import thread_limit
    from tsad.report.wording import cautions
    from tsad.runs.repair import repair

    check_format(out)
    options.check_out_file(
        out, partial(_is_repaired, reading), overwrite, file, model, config, ignore
    )
    given = options.alarm_settings(direction, holidays, min_duration, ignore)
    given = options.parse_settings(
        settings, sensitivity=sensitivity, seed=seed, budget=budget, **given
    )
    method, given = options.choose_method(method, config, given)
    with terminal.progress(quiet), thread_limit(jobs):
        done = repair(file, method, train_rows, model=model, **given | asdict(reading))
        done.save(out)
        for key, run in done.runs.items():
            for sentence in cautions(run):
                terminal.log.warning("%s", f"{key}: {sentence}" if key else sentence)
    if not quiet:
        events = count(sum(len(run.found) for run in done.runs.values()), "event")
        values = count(int(done.replaced.sum()), "value")
        print(terminal.printable(f"Replaced {values} in {events}. Written: {out}"))


def _is_repaired(reading: ReadOptions, path: Path) -> bool:
    """Whether a table has the column ``repaired``, or else no names by which to tell."""
    from tsad.data.names import REPAIR_MARK
    from tsad.detectors.base import MIN_ROWS
    from tsad.io.formats.dispatch import open_table

    for way in (replace(reading, sheet=None), ReadOptions()):
        with suppress(InputError):
            table = open_table(path, way)
            if REPAIR_MARK in table.names or (not table.header and len(table) >= MIN_ROWS):
                return True
    return False
