"""``tsad calibrate``: fit the numbers of ``auto`` and the monitor to labelled collections."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tsad.cli import options, terminal
from tsad.errors import InputError


def command(
    data: Annotated[
        list[Path],
        typer.Argument(metavar="DATA", help="Folders of labelled files, or with a manifest.csv."),
    ],
    out: options.OutFolder,
    policy: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Start from this.", show_default="tsad's own"),
    ] = None,
    folds: Annotated[
        int, typer.Option(min=0, metavar="N", help="Folds of collections. 0 only measures.")
    ] = 5,
    afresh: Annotated[
        bool, typer.Option("--afresh", help="Start every fit from neutral numbers.")
    ] = False,
    modes: Annotated[
        str, typer.Option(metavar="A,B", help="What to score.")
    ] = "detect,fitted,live",
    effort: Annotated[
        float, typer.Option(min=0.01, max=100, help="A factor on the length of each search.")
    ] = 1.0,
    plain_seeds: Annotated[
        int, typer.Option(min=0, metavar="N", help="Sets of generated cases to keep right.")
    ] = 4,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
) -> None:
    """Fit the weights and the rules for events again, and judge them on left-out collections.

    Each folder is a collection, and a file whose labels are all 0 is healthy. Run again,
    it scores only the series that are new or changed.
    """
    from tsad.calibration.evidence import MODES
    from tsad.calibration.run import POLICY, Plan, calibrate
    from tsad.core.policy import read_policy
    from tsad.execution import Executor
    from tsad.report.tables import Table

    chosen: Any = modes.split(",")
    if not {"detect"} <= set(chosen) <= set(MODES):
        raise InputError(f"--modes takes detect, and may add fitted and live, not {modes!r}.")
    plan = Plan([mode for mode in MODES if mode in chosen], folds, afresh, effort, plain_seeds)
    with terminal.progress(quiet), Executor(jobs) as executor:
        result = calibrate(data, out, read_policy(policy), plan, executor)
    if not quiet:
        print("Means over collections" + ", each left out of the fit that judges it" * bool(folds))
        terminal.print_table(
            Table.of(result.figures.rename_axis("measure").reset_index()).rows, indent="  "
        )
        print(
            terminal.printable(f"Use it with --set policy={out / POLICY}, or tsad watch --policy.")
        )
