"""``tsad detect``: the main job."""

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tsad.cli import options, pipeline, terminal
from tsad.cli.reading import read_query, with_reading
from tsad.errors import InputError
from tsad.io.options import ReadOptions

if TYPE_CHECKING:
    from tsad.data.recording import Recording
    from tsad.store.run import Run


@with_reading()
def command(
    reading: ReadOptions,
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="Tables, or folders of them; - is standard input."),
    ] = None,
    out: pipeline.Out = None,
    method: options.OptionalMethod = None,
    settings: options.Settings = None,
    config: options.Config = None,
    train_rows: options.TrainRows = None,
    sensitivity: options.Sensitivity = None,
    min_confidence: options.MinConfidence = None,
    direction: options.Direction = None,
    holidays: options.Holidays = None,
    min_duration: options.MinDuration = None,
    ignore: options.Ignore = None,
    feedback: Annotated[
        Path | None, typer.Option(metavar="RUN", help="Learn from the marks of this run folder.")
    ] = None,
    prometheus: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Read from this server, as far back as --since (14d)."),
    ] = None,
    query: Annotated[
        str | None, typer.Option(metavar="PROMQL", help="What to ask --prometheus for.")
    ] = None,
    step: Annotated[
        str | None,
        typer.Option(metavar="DURATION", help="Between rows of --query.", show_default="chosen"),
    ] = None,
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
    from tsad.store.run_folder import ARCHIVE, MARKS, read_run

    if bool(files) == (prometheus is not None) or (prometheus is None) != (query is None):
        raise InputError("Name the data: either FILE..., or --prometheus URL with --query PROMQL.")
    if step is not None and prometheus is None:
        raise InputError("--step needs --prometheus.")
    recent = since if prometheus is None else None
    plan = pipeline.Pipeline(
        out,
        as_json,
        fail_on_anomaly,
        recent,
        no_report,
        peers,
        fresh,
        quiet,
        jobs,
        scheduler,
        wandb,
    )
    given = options.alarm_settings(direction, holidays, min_duration, ignore)
    given = options.parse_settings(
        settings, sensitivity=sensitivity, min_confidence=min_confidence, seed=seed, **given
    )
    method, given = options.choose_method(method, config, given)
    if budget is not None and "budget" in declared_settings(detector_class(method)):
        given["budget"] = budget
    every_setting = create(method, **given).settings
    if budget is not None and "budget" not in given:
        with terminal.progress(quiet):
            terminal.log.warning("%s cannot stop early, so --budget has no effect.", method)
    # A setting may name a file, whose content then counts too.
    texts = (text for text in given.values() if isinstance(text, str))
    named = [Path(text) for text in filter(os.path.isfile, texts)]
    reviewed = None
    if feedback is not None:
        reviewed = read_run(feedback)
        if not reviewed.feedback and reviewed.learned is None:
            raise InputError(f"{feedback} has no marks to learn from; mark some events first.")
        named += [feedback / ARCHIVE, feedback / MARKS]
    return plan.run(
        files or read_query(str(prometheus), str(query), since or "14d", step, reading, peers),
        partial(_detect, method, given, train_rows, reviewed),
        [method, every_setting, train_rows, list(map(fingerprint, named))],
        reading,
        keep=[config, ignore],
    )


def _detect(
    method: str,
    settings: dict[str, Any],
    train_rows: int | None,
    reviewed: "Run | None",
    recording: "Recording",
) -> "Run":
    from tsad.api import Result
    from tsad.detectors.registry import create
    from tsad.runs.detection import detect_run

    run = detect_run(create(method, **settings), recording, train_rows)
    return run if reviewed is None else Result.of(run).apply_feedback(reviewed)
