"""``tsad pretrain``: train the selectors on labelled series."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from tsad.cli import experiment_options as shared
from tsad.cli import options, terminal
from tsad.cli.reading import with_reading
from tsad.errors import InputError
from tsad.io.options import ReadOptions


@with_reading("group_by")
def command(
    out: Annotated[Path, typer.Option("--out", "-o", metavar="FILE", help="The selectors' file.")],
    reading: ReadOptions,
    data: shared.Data = None,
    config: Annotated[
        Path | None, typer.Option(metavar="YAML", help="These options as keys; flags go first.")
    ] = None,
    pool: Annotated[
        str | None, typer.Option(help="light, study, A,B or a YAML file.", show_default="light")
    ] = None,
    collections: Annotated[
        str | None, typer.Option(metavar="A,B", help="Learn only from these collections.")
    ] = None,
    per_collection: Annotated[
        int | None, typer.Option(metavar="N", help="Take N series of each collection at most.")
    ] = None,
    generated: Annotated[
        int | None, typer.Option(metavar="N", help="Add this many generated series.")
    ] = None,
    max_rows: Annotated[
        int | None, typer.Option(metavar="N", help="Cut series to N rows.", show_default="8192")
    ] = None,
    credit: Annotated[str | None, typer.Option(help="Whose data it is; kept in the file.")] = None,
    evaluate: Annotated[
        bool, typer.Option("--evaluate", help="Also measure them on series that are left out.")
    ] = False,
    cache: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the members' scores, to resume.")
    ] = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Train the seven selectors on labelled series.

    Use them with: tsad detect FILE --method ureg --set selectors=OUT --set pool=POOL
    """
    from tsad.benchmark.pretraining import (
        PretrainConfig,
        cross_validate,
        make_examples,
        training_series,
    )
    from tsad.execution import Executor
    from tsad.store.archive import archive_kind

    given: dict[str, Any] = {
        "pool": pool,
        "collections": collections and collections.split(","),
        "per_collection": per_collection,
        "generated": generated,
        "max_rows": max_rows,
        "credit": credit,
        "seed": seed,
    }
    plan = PretrainConfig() if config is None else PretrainConfig.load(config)
    plan = replace(plan, **{key: value for key, value in given.items() if value is not None})
    series = training_series(data or []) if data or not plan.generated else []
    inputs = [config, *(item.path for item in series)]
    options.check_out_file(out, lambda path: archive_kind(path) == "selectors", overwrite, *inputs)
    if absent := set(plan.collections) - {item.collection for item in series}:
        raise InputError(f"The data has no collection {min(map(str, absent))!r}.")
    allowed = [item for item in series if plan.allows(item.collection)]
    with terminal.progress(quiet), Executor(jobs) as executor:
        examples = make_examples(allowed, plan, executor, cache, reading)
        selectors = plan.train(examples)
        selectors.save(out)
        table = cross_validate(examples, plan) if evaluate else None
    if quiet:
        return
    if table is not None and table.empty:
        print("There are too few recordings to leave any out.")
    elif table is not None:
        rows = [[name, *(f"{value:.3f}" for value in row)] for name, *row in table.itertuples()]
        terminal.print_table([["VUS-PR", *table], *rows])
    learned = f"{len(examples):,} series and {len(selectors.methods)} members"
    print(terminal.printable(f"Trained {', '.join(selectors.models)} on {learned}: {out}"))
