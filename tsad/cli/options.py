"""Options that mean the same in every command."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from tsad.detectors.spelling import as_number, parse_value
from tsad.errors import InputError
from tsad.store.atomic import check_target, writing
from tsad.store.yaml_file import read_yaml

Method = Annotated[str, typer.Option(help="The detector; see tsad list.")]
OptionalMethod = Annotated[
    str | None, typer.Option(help="The detector; see tsad list.", show_default="auto")
]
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
Seed = Annotated[int | None, typer.Option(help="Seed of every random choice.", show_default="0")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Cores to use.", show_default="all")]
Budget = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Return the best result after this long.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Wandb = Annotated[bool, typer.Option("--wandb", help="Log to Weights & Biases.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only errors.")]
OutFolder = Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="Where results go.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace a file that this command did not write.")
]
Config = Annotated[
    Path | None, typer.Option(metavar="YAML", help="A file with method: and settings:.")
]


def check_out_file(
    out: Path, is_earlier: Callable[[Path], bool], overwrite: bool, *inputs: object
) -> None:
    """``--out FILE`` may replace an earlier output of the command, and never an input."""
    check_target(out, *inputs)
    with writing(out):
        occupied = out.exists() and out.stat().st_size > 0
    if occupied and not overwrite and not is_earlier(out):
        raise InputError(
            f"{out} was not written by tsad for this command; choose another, or add --overwrite."
        )


def choose_method(
    method: str | None, config: Path | None, settings: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """The method and its settings. What the command line gives wins over the ``--config`` file."""
    if config is None:
        return method or "auto", settings
    match read_yaml(config):
        case {"method": str(named), **rest} if rest.keys() <= {"settings"}:
            stored = rest.get("settings") or {}
            if isinstance(stored, dict):
                stored = {str(key): as_number(value) for key, value in stored.items()}
                return method or named, stored | settings
    raise InputError(f"{config} must hold method: NAME, and may hold a mapping under settings:.")


def parse_settings(pairs: Sequence[str] | None, **options: Any) -> dict[str, Any]:
    """Join ``--set`` pairs, whose values are read as YAML, with the options that were given."""
    settings = {name: value for name, value in options.items() if value is not None}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not {pair!r}.")
        settings[key.strip()] = parse_value(text)
    return settings
