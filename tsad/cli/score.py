"""``tsad score``: judge new data with a fitted model."""

from pathlib import Path
from typing import Annotated

import typer

from tsad.cli import options, terminal
from tsad.cli.reading import with_reading
from tsad.io.options import ReadOptions

Model = Annotated[Path, typer.Argument(metavar="MODEL", help="From tsad fit or tsad train.")]
Sensitivity = Annotated[
    float | None,
    typer.Option(help="Above 1 flags more, below 1 flags less.", show_default="the model's"),
]


@with_reading()
def command(
    model: Model,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="New data; - is standard input.")
    ],
    out: options.OutFolder,
    reading: ReadOptions,
    sensitivity: Sensitivity = None,
    jobs: options.Jobs = None,
    quiet: options.Quiet = False,
) -> None:
    """Score new data with a frozen model, and write scores, events and a report.

    Several files, or the groups of --group-by, each get a folder inside DIR.
    """
    from tsad.api import Result
    from tsad.detectors.loading import load
    from tsad.io.reader import read_groups
    from tsad.io.source import plain_name
    from tsad.kernels.threads import thread_limit
    from tsad.runs.batch import folder_names
    from tsad.runs.detection import score_run
    from tsad.store.run_folder import check_destination

    detector = load(model)
    detector.threshold(sensitivity)
    names = folder_names([plain_name(file).stem for file in files]) if len(files) > 1 else [""]
    for file, name in zip(files, names, strict=True):
        with terminal.progress(quiet):
            groups = read_groups(file, reading, detector.channels_)
        parts = [""] if reading.group_by is None else folder_names(list(groups))
        for recording, part in zip(groups.values(), parts, strict=True):
            folder = out / name / part
            check_destination(folder, model, *files)
            with terminal.progress(quiet), thread_limit(jobs):
                result = Result.of(score_run(detector, recording, sensitivity))
                result.save(folder)
            terminal.summarise(result, folder, quiet)
