"""``tsad detect``: the main job."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tsad.cli import options, pipeline, terminal
from tsad.cli.reading import with_reading
from tsad.io.options import ReadOptions

if TYPE_CHECKING:
    from tsad.data.recording import Recording
    from tsad.store.run import Run


@with_reading()
def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tables, or folders of them; - is standard input."),
    ],
    reading: ReadOptions,
    out: pipeline.Out = None,
    method: options.OptionalMethod = None,
    settings: options.Settings = None,
    config: options.Config = None,
    train_rows: options.TrainRows = None,
    sensitivity: options.Sensitivity = None,
    direction: options.Direction = None,
    holidays: options.Holidays = None,
    min_duration: options.MinDuration = None,
    ignore: options.Ignore = None,
    as_json: pipeline.Json = False,
    fail_on_anomaly: pipeline.FailOnAnomaly = False,
    since: pipeline.Since = None,
    no_report: pipeline.NoReport = False,
    peers: pipeline.Peers = False,
    fresh: pipeline.Fresh = False,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    budget: options.Budget = None,
    scheduler: options.Scheduler = None,
    wandb: options.Wandb = False,
    quiet: options.Quiet = False,
) -> int:
    """Find the anomalies in each series, and write scores, events and a report.

    Several series each get a folder inside DIR, beside summary.csv and index.html.
    """
    from tsad.detectors.registry import create, detector_class
    from tsad.detectors.settings import declared_settings
    from tsad.store.journal import fingerprint

    given = options.alarm_settings(direction, holidays, min_duration, ignore)
    given = options.parse_settings(settings, sensitivity=sensitivity, seed=seed, **given)
    method, given = options.choose_method(method, config, given)
    if budget is not None and "budget" in declared_settings(detector_class(method)):
        given["budget"] = budget
    every_setting = create(method, **given).settings
    if budget is not None and "budget" not in given:
        with terminal.progress(quiet):
            terminal.log.warning("%s cannot stop early, so --budget has no effect.", method)
    # A setting may name a file, whose content then counts too.
    texts = (text for text in given.values() if isinstance(text, str))
    named = [fingerprint(Path(text)) for text in filter(os.path.isfile, texts)]
    identity = [method, every_setting, train_rows, named]
    return pipeline.Pipeline(
        out, as_json, fail_on_anomaly, since, no_report, peers, fresh, quiet, jobs, scheduler, wandb
    ).run(
        files, partial(_detect, method, given, train_rows), identity, reading, keep=[config, ignore]
    )


def _detect(
    method: str, settings: dict[str, Any], train_rows: int | None, recording: "Recording"
) -> "Run":
    from tsad.detectors.registry import create
    from tsad.runs.detection import detect_run

    return detect_run(create(method, **settings), recording, train_rows)
