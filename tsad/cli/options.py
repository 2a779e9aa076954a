"""Options that mean the same in every command."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from tsad.errors import InputError

Method = Annotated[str, typer.Option(help="The detector; see tsad list.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="A setting of the method; may be repeated."),
]
TrainRows = Annotated[
    int | None, typer.Option(help="This many leading rows are believed normal.", metavar="N")
]
Sensitivity = Annotated[
    float | None, typer.Option(help="Above 1 flags more, below 1 flags less.", show_default="1")
]
Seed = Annotated[int, typer.Option(help="Seed of every random choice.")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Cores to use.", show_default="all")]
Budget = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Return the best result after this long.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Wandb = Annotated[bool, typer.Option("--wandb", help="Log to Weights & Biases.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only errors.")]
OutFolder = Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="Where results go.")]


def parse_settings(pairs: Sequence[str] | None, **options: Any) -> dict[str, Any]:
    """Join ``--set`` pairs, whose values are read as YAML, with the options that were given."""
    settings = {name: value for name, value in options.items() if value is not None}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not {pair!r}.")
        settings[key.strip()] = _value(text)
    return settings


def _value(text: str) -> Any:
    import yaml

    for number in (int, float):  # YAML alone would take 1e-3 for text.
        try:
            return number(text)
        except ValueError:
            continue
    try:
        return yaml.safe_load(text)
    except yaml.YAMLError:
        return text
