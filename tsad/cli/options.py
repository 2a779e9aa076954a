"""Options that mean the same in every command."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from tsad.cli.intervals import read_intervals, row_or_text
from tsad.detectors.spelling import parse_value
from tsad.errors import InputError
from tsad.store.atomic import check_target, writing


def _method_names(incomplete: str) -> list[str]:
    from tsad.detectors.registry import methods

    return [name for name in methods() if name.startswith(incomplete)]


_METHOD: dict[str, Any] = {"help": "The detector; see tsad list.", "autocompletion": _method_names}
Method = Annotated[str, typer.Option(**_METHOD)]
OptionalMethod = Annotated[str | None, typer.Option(**_METHOD, show_default="auto")]
TunedMethod = Annotated[str | None, typer.Option(**_METHOD)]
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
MIN_CONFIDENCE: dict[str, Any] = {
    "metavar": "0..1",
    "help": "Leave out events whose chance of being real is lower.",
}
MinConfidence = Annotated[float | None, typer.Option(**MIN_CONFIDENCE, show_default="0")]
Seed = Annotated[int | None, typer.Option(help="Seed of every random choice.", show_default="0")]
Jobs = Annotated[int | None, typer.Option(min=1, help="Cores to use.", show_default="all")]
Budget = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Return the best result after this long.")
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Wandb = Annotated[bool, typer.Option("--wandb", help="Log to Weights & Biases.")]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Print only errors.")]
OutFolder = Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="Where results go.")]
Direction = Annotated[
    str | None, typer.Option(metavar="up|down", help="Report only rises, or only drops.")
]
Holidays = Annotated[
    str | None, typer.Option(metavar="CODE", help="Expect this country's holidays, such as DE.")
]
MinDuration = Annotated[
    str | None,
    typer.Option(metavar="ROWS|DURATION", help="Leave out shorter events; such as 5 or 15min."),
]
Ignore = Annotated[
    Path | None, typer.Option(metavar="FILE", help="CSV of start,end: stretches to leave out.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace a file that this command did not write.")
]
Config = Annotated[
    Path | None, typer.Option(metavar="YAML", help="A config file, or a shipped one such as mlp.")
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


def alarm_settings(
    direction: str | None, holidays: str | None, min_duration: str | None, ignore: Path | None
) -> dict[str, Any]:
    """The settings that say what is worth an alarm. Those not given are ``None``."""
    return {
        "direction": direction,
        "holidays": holidays,
        "min_duration": min_duration and row_or_text(min_duration),
        "ignore": None if ignore is None else read_intervals(ignore),
    }


def choose_method(
    method: str | None, config: Path | None, settings: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    """The method and its settings. What the command line gives wins over the ``--config`` file."""
    if config is None:
        return method or "auto", settings
    from tsad.detectors.spec import MethodSpec

    spec = MethodSpec.load(config, method=method)
    return spec.method, spec.settings | settings


def parse_settings(pairs: Sequence[str] | None, **options: Any) -> dict[str, Any]:
    """Join ``--set`` pairs, whose values are read as YAML, with the options that were given."""
    settings = {name: value for name, value in options.items() if value is not None}
    for pair in pairs or ():
        key, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not {pair!r}.")
        settings[key.strip()] = parse_value(text)
    return settings
