"""``tsad tune``: search for a method's best settings."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tsad.cli import experiment_options as shared
from tsad.cli import options, terminal
from tsad.cli.reading import with_reading
from tsad.detectors.spelling import parse_value
from tsad.errors import InputError
from tsad.io.options import ReadOptions

if TYPE_CHECKING:
    from tsad.tuning.search import Tuned


@with_reading("group_by")
def command(
    data: shared.Data,
    out: options.OutFolder,
    reading: ReadOptions,
    method: options.TunedMethod = None,
    settings: options.Settings = None,
    config: options.Config = None,
    space: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=LOW:HIGH|A,B", help="What to try for a setting; may be repeated."
        ),
    ] = None,
    trials: Annotated[int, typer.Option(min=1, help="Trials in all, with earlier runs'.")] = 30,
    measure: shared.Measure = None,
    threshold: Annotated[
        str | None, typer.Option(metavar="NAME", help="The threshold, for a measure of flags.")
    ] = None,
    inject: Annotated[
        bool, typer.Option("--inject", help="Judge by planted anomalies, even if there are labels.")
    ] = False,
    sampler: Annotated[str, typer.Option(metavar="NAME", help="tpe, gp or random.")] = "tpe",
    batch: Annotated[int, typer.Option(min=1, help="Trials that run at once.")] = 4,
    prune: Annotated[bool, typer.Option(help="Stop networks that learn badly.")] = True,
    suites: shared.Suites = None,
    validation: shared.Validation = None,
    train_rows: options.TrainRows = None,
    limit: shared.Limit = None,
    seed: options.Seed = None,
    jobs: options.Jobs = None,
    budget: options.Budget = None,
    scheduler: options.Scheduler = None,
    timeout: shared.Timeout = None,
    fresh: shared.Fresh = False,
    wandb: options.Wandb = False,
    quiet: options.Quiet = False,
) -> None:
    """Search for a method's best settings, by the labels or else by planted anomalies.

    Run again, it goes on where it stopped.
    """
    from tsad.benchmark.plan import Plan
    from tsad.detectors.registry import create
    from tsad.execution import Executor
    from tsad.training.tracking import track
    from tsad.tuning.search import Search, tune

    if method is None and config is None:
        raise InputError("Name the method to tune, with --method or --config.")
    narrowed = dict(map(_narrowing, space or ()))
    method, stored = options.choose_method(method, config, {})
    # A config's settings stay fixed, except its defaults and those that --space asks to search.
    usual, checked = create(method).get_params(), create(method, **stored).get_params()
    fixed = {k: v for k, v in stored.items() if checked[k] != usual[k] and k not in narrowed}
    if seed is not None:
        fixed.pop("seed", None)
    plan = Plan().changed(
        reading,
        data=data,
        suites=suites,
        methods=[{"method": method, "settings": fixed | options.parse_settings(settings)}],
        thresholds=threshold,
        measure=measure,
        validation=validation,
        train_rows=train_rows,
        limit=limit,
        seed=seed,
    )
    search = Search(plan, narrowed, trials, sampler, batch, inject, prune, budget)
    with (
        terminal.progress(quiet),
        Executor(jobs, scheduler, timeout) as executor,
        track(out, "tune", asdict(search), wandb) as tracker,
    ):
        tuned = tune(search, out, executor, fresh, tracker)
        tracker.table("trials", tuned.trials)
        tracker.summary({"best": tuned.value, "settings": tuned.best.settings})
        tracker.artifact(tuned.config, "config")
    if not quiet:
        _summarise(tuned)


def _narrowing(text: str) -> tuple[str, Any]:
    key, equals, given = text.partition("=")
    if not equals or not given:
        raise InputError(f"--space takes KEY=LOW:HIGH or KEY=A,B, not {text!r}.")
    words = given.split(":" if ":" in given else ",")
    values = list(map(parse_value, words))
    return key.strip(), tuple(values) if ":" in given else values


def _summarise(tuned: "Tuned") -> None:
    from tsad.report.page import cell

    states = ", ".join(f"{n} {state}" for state, n in tuned.trials["state"].value_counts().items())
    first = tuned.trials.iloc[0]
    start = f" The first reached {first[tuned.measure]:.3f}." * (first["state"] == "complete")
    lines = [
        f"Trials: {states}.{start}",
        f"Best: {tuned}, with {cell(tuned.best.settings) or 'the default settings'}.",
    ]
    for name, choice in tuned.tested.items():
        if choice.test is not None:
            lines.append(f"{name}: {tuned.measure} {choice.test:.3f} on the test files.")
        lines.append(choice.note or f"Saved: {choice.model}")
    for line in (*lines, f"Use it with: --config {tuned.config}"):
        print(terminal.printable(line))
