"""Options that ``tsad bench`` and ``tsad tune`` share."""

from pathlib import Path
from typing import Annotated

import typer

Data = Annotated[
    list[Path] | None,
    typer.Argument(metavar="DATA...", help="Folders with train/ and test/, suites, or files."),
]
Suites = Annotated[
    list[str] | None, typer.Option("--suite", metavar="A,B", help="Suites of DATA's manifest.")
]
Measure = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="What to rank by, such as vus_pr or composite_f1."),
]
Validation = Annotated[
    float | None,
    typer.Option(metavar="SHARE", help="Files of test/ to choose on.", show_default="0.3"),
]
Limit = Annotated[
    int | None, typer.Option(metavar="N", help="Use only N evenly spaced files of each data set.")
]
Timeout = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Stop a task that takes longer, and go on.")
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Repeat work that DIR already holds.")]
