"""``tsad repair``: write a file again, with flagged values replaced by expected ones."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from tsad.cli import options, terminal
from tsad.cli.reading import with_reading
from tsad.io.options import ReadOptions


@with_reading()
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table; - is standard input.")],
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="FILE", help="Its suffix gives the format.")
    ],
    reading: ReadOptions,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Find the faults with this fitted model.")
    ] = None,
    method: options.OptionalMethod = None,
    settings: options.Settings = None,
    config: options.Config = None,
    train_rows: options.TrainRows = None,
    sensitivity: options.Sensitivity = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    budget: options.Budget = None,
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
    from tsad.store.atomic import check_target

    check_target(out, file, model)
    check_format(out)
    given = options.parse_settings(settings, sensitivity=sensitivity, seed=seed, budget=budget)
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
