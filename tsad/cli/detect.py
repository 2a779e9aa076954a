"""``tsad detect``: the main job."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tsad.cli import options, terminal
from tsad.cli.reading import with_reading
from tsad.errors import InputError
from tsad.io.options import ReadOptions

if TYPE_CHECKING:
    from tsad.store.run import Run


@with_reading()
def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Tables of values; - is standard input.")
    ],
    out: options.OutFolder,
    reading: ReadOptions,
    method: options.OptionalMethod = None,
    settings: options.Settings = None,
    config: options.Config = None,
    train_rows: options.TrainRows = None,
    sensitivity: options.Sensitivity = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    budget: options.Budget = None,
    scheduler: options.Scheduler = None,
    wandb: options.Wandb = False,
    quiet: options.Quiet = False,
) -> int:
    """Find the anomalies in each file, and write scores, events and a report.

    Several files, or the groups of --group-by, each get a folder inside DIR.
    """
    from tsad.api import Result
    from tsad.detectors.registry import create, detector_class
    from tsad.detectors.settings import declared_settings
    from tsad.execution import Executor
    from tsad.report.wording import cautions, headline
    from tsad.runs.batch import Request, tasks

    given = options.parse_settings(settings, sensitivity=sensitivity, seed=seed)
    method, given = options.choose_method(method, config, given)
    if budget is not None and "budget" in declared_settings(detector_class(method)):
        given["budget"] = budget
    create(method, **given)
    request = Request(method, given, train_rows, reading)
    alone, failures = len(files) == 1 and reading.group_by is None, 0
    with terminal.progress(quiet), Executor(jobs, scheduler) as executor:
        if budget is not None and "budget" not in given:
            terminal.log.warning("%s cannot stop early, so --budget has no effect.", method)
        for task, outcome in executor.map(request, tasks(files, out, reading, executor)):
            try:
                if outcome.value is None:
                    raise InputError(outcome.error)
                terminal.log.info("Writing %s", task.folder)
                result = Result.of(outcome.value)
                result.save(task.folder)
                if wandb:
                    _log_to_wandb(result, task.folder)
            except InputError as error:
                if alone:
                    raise
                failures += 1
                terminal.log.error("tsad: %s: %s", task.title, error)
                continue
            if not alone and not quiet:
                for line in cautions(result):
                    terminal.log.warning("%s: %s", task.title, line)
                print(terminal.printable(f"{task.folder}: {headline(result)}."))
    if alone:
        terminal.summarise(result, out, quiet)
    return 2 if failures else 0


def _log_to_wandb(run: "Run", folder: Path) -> None:
    from tsad.training.tracking import track

    with track(folder, "detect", {"method": run.method} | run.settings, wandb=True) as tracker:
        tracker.summary({"rows": len(run.recording), "events": len(run.found)} | run.measures)
        tracker.table("events", run.events)
