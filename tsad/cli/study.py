"""``tsad study``: run every variant of the model-selection study on a suite."""

from pathlib import Path
from typing import Annotated

import typer

from tsad.cli import options, terminal


def command(
    data: Annotated[
        Path, typer.Argument(metavar="DATA", help="A folder of suites, pretrain among them.")
    ],
    out: options.OutFolder,
    suite: Annotated[str, typer.Option(help="The suite to measure on.")] = "study",
    pool: Annotated[str, typer.Option(help="study, light, A,B or a YAML file.")] = "study",
    methods: Annotated[
        str | None, typer.Option("--method", metavar="A,B", help="Only these methods' variants.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="YAML", help="How selectors train; see tsad pretrain.")
    ] = None,
    limit: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Measure on N evenly spaced series.")
    ] = None,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
) -> None:
    """Run the 60 variants of the model-selection study, and set them beside the published scores.

    Run again, it skips the work that is finished.
    """
    from tsad.benchmark.pretraining import PretrainConfig
    from tsad.benchmark.study import run_study
    from tsad.execution import Executor
    from tsad.report.study_report import write_study_report
    from tsad.report.tables import Table

    plan = None if config is None else PretrainConfig.load(config)
    only = methods.split(",") if methods else ()
    with terminal.progress(quiet), Executor(jobs) as executor:
        study = run_study(
            data, out, executor, suite=suite, pool=pool, methods=only, limit=limit, pretraining=plan
        )
        report = write_study_report(study, out)
    if not quiet:
        print(f"Mean VUS-PR over {len(study.comparison.scores):,} series")
        terminal.print_table(Table.of(study.beside_published()).rows, indent="  ")
        print(terminal.printable(f"Report: {report}"))
