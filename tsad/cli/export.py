"""``tsad export``: labels or a model from a run folder."""

from pathlib import Path
from typing import Annotated

import typer

from tsad.cli import options, terminal
from tsad.errors import InputError


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    model: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Fit the run's method on its normal rows, and save it."),
    ] = None,
    labels: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the marks as one label per row.")
    ] = None,
    quiet: options.Quiet = False,
) -> None:
    """Turn a run into a model for new data, or its marks into labels."""
    from tsad.api import open_run
    from tsad.store.run_folder import FILES

    targets = [path for path in (labels, model) if path is not None]
    if not targets:
        raise InputError("Say what to export: --model FILE, --labels FILE or both.")
    for path in targets:
        if path.resolve() in [(folder / name).resolve() for name in FILES]:
            raise InputError(f"{path} belongs to the run; choose another name.")
    result = open_run(folder)
    if labels is not None:
        result.save_labels(labels)
    if model is not None:
        with terminal.progress(quiet):
            result.fit().save(model)
    if not quiet:
        print(terminal.printable(f"Wrote {' and '.join(map(str, targets))}."))
