"""``tsad bench``: compare methods and thresholds on labelled data, and keep the best model."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tsad.cli import experiment_options as shared
from tsad.cli import options, terminal
from tsad.cli.reading import with_reading
from tsad.errors import InputError
from tsad.io.options import ReadOptions

if TYPE_CHECKING:
    from tsad.benchmark.results import Benchmark
    from tsad.training.tracking import Tracker

_LISTED = 5


@with_reading("group_by")
def command(
    out: options.OutFolder,
    reading: ReadOptions,
    data: shared.Data = None,
    config: Annotated[
        Path | None, typer.Option(metavar="YAML", help="A plan; options go before its keys.")
    ] = None,
    methods: Annotated[
        list[str] | None, typer.Option("--method", metavar="A,B", help="Methods; see tsad list.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="[METHOD.]KEY=VALUE", help="A setting; may be repeated."),
    ] = None,
    thresholds: Annotated[
        list[str] | None,
        typer.Option("--threshold", metavar="A,B", help="Such as top_k, gaussian:3 or all."),
    ] = None,
    suites: shared.Suites = None,
    measure: shared.Measure = None,
    validation: shared.Validation = None,
    switch: Annotated[
        bool, typer.Option("--switch", help="Also train a dynamic switch between the methods.")
    ] = False,
    train_rows: options.TrainRows = None,
    sensitivity: options.Sensitivity = None,
    limit: shared.Limit = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    timeout: shared.Timeout = None,
    fresh: shared.Fresh = False,
    wandb: options.Wandb = False,
    quiet: options.Quiet = False,
) -> None:
    """Compare methods and thresholds on labelled data, and save the model to use.

    Run again, it skips the work that is finished.
    """
    from tsad.benchmark.bench import run_bench
    from tsad.benchmark.plan import Plan
    from tsad.execution import Executor
    from tsad.report.bench_report import write_bench_report
    from tsad.training.tracking import track

    plan = (Plan() if config is None else Plan.load(config)).changed(
        reading,
        data=data,
        suites=suites,
        methods=methods,
        settings=options.parse_settings(settings, sensitivity=sensitivity),
        thresholds=thresholds,
        measure=measure,
        validation=validation,
        switch=switch or None,
        train_rows=train_rows,
        limit=limit,
        seed=seed,
    )
    with (
        terminal.progress(quiet),
        Executor(jobs, scheduler, timeout) as executor,
        track(out, "bench", asdict(plan), wandb) as tracker,
    ):
        result = run_bench(plan, out, executor, fresh)
        report = write_bench_report(result, out)
        _track(tracker, result)
    if not result.measured:
        reason = next(iter(result.failures["error"]), "The labels hold no anomaly.")
        raise InputError(f"Nothing could be measured: {reason}")
    if not quiet:
        _summarise(result)
        print(terminal.printable(f"Report: {report}"))


def _track(tracker: "Tracker", result: "Benchmark") -> None:
    tracker.table("summary", result.summary)
    tracker.table("results", result.rows)
    for name, choice in result.recommended.items():
        tracker.summary({f"{name}/{key}": value for key, value in asdict(choice).items()})
        if choice.model is not None:
            tracker.artifact(choice.model)


def _summarise(result: "Benchmark") -> None:
    from tsad.report.bench_report import leader_table, published_table, switch_table

    def say(text: str) -> None:
        print(terminal.printable(text))

    for name, measure in result.measures.items():
        say(f"{name}: means on the test files, ranked by {measure}")
        terminal.print_table(leader_table(result, name).rows, indent="  ")
        if name in result.published:
            say("The best published columns, on the same series")
            terminal.print_table(published_table(result, name).rows[: _LISTED + 1], indent="  ")
        if name in result.switches:
            say("The switch beside its members")
            terminal.print_table(switch_table(result, name).rows, indent="  ")
            say(f"Switch: {result.switches[name].model or 'it cannot be saved as plain data'}")
        if choice := result.recommended.get(name):
            say(f"Use {choice}")
            if saved := choice.model or (choice.config.is_file() and choice.config):
                say(f"Saved: {saved}")
        print()
    for row in result.failures.head(_LISTED).itertuples():
        say(f"Failed: {row.file} ({row.method}): {row.error}")
    if len(result.failures) > _LISTED:
        say(f"The report lists all {len(result.failures):,} failures.")
    say(f"Tasks: {result.ran:,} run, {result.skipped:,} finished earlier.")
