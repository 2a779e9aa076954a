"""``tsad rerank``: new scores, events and report from a run folder."""

from pathlib import Path
from typing import Annotated

import typer

from tsad.cli import options, terminal
from tsad.detectors.spelling import as_number


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="DIR", help="Write here.", show_default="in place"),
    ] = None,
    ranking: Annotated[str | None, typer.Option(help="One of the rankings in run.json.")] = None,
    k: Annotated[int | None, typer.Option("--k", "-k", help="Use the best k members.")] = None,
    members: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Use just these.")
    ] = None,
    combination: Annotated[
        str | None, typer.Option(help="mean, max, median, sum or excess.")
    ] = None,
    normalisation: Annotated[
        str | None, typer.Option(help="zscore, minmax, gaussian or none.")
    ] = None,
    weights: Annotated[
        list[str] | None,
        typer.Option("--weight", metavar="MEMBER=FACTOR", help="A weight; may be repeated."),
    ] = None,
    sensitivity: Annotated[
        float | None, typer.Option(help="Above 1 flags more, below 1 flags less.")
    ] = None,
    min_confidence: Annotated[float | None, typer.Option(**options.MIN_CONFIDENCE)] = None,
    dynamic: Annotated[
        bool | None,
        typer.Option(
            "--dynamic/--static", help="A threshold that follows the scores, or one line."
        ),
    ] = None,
    reset: Annotated[
        bool, typer.Option("--reset", help="First go back to what the detector gave.")
    ] = False,
    quiet: options.Quiet = False,
) -> None:
    """Join a run's members another way, or move its threshold, without running them again.

    What is not given stays as it is.
    """
    from tsad.api import open_run

    pairs = [pair.rpartition("=") for pair in weights or ()]
    result = open_run(folder).rerank(
        ranking=ranking,
        k=k,
        members=members or None,
        combination=combination,
        normalisation=normalisation,
        weights={name: as_number(factor) for name, _, factor in pairs} or None,
        sensitivity=sensitivity,
        min_confidence=min_confidence,
        dynamic=dynamic,
        reset=reset,
    )
    terminal.summarise(result, result.save(out or folder), quiet)
