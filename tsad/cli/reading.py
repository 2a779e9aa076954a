"""The options that say how to read a file, for every command that reads one."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from tsad.errors import InputError
from tsad.io.options import ReadOptions

if TYPE_CHECKING:
    from tsad.data.recording import Recording


def _option(kind: Any, help: str, *names: str, metavar: str | None = None) -> Any:
    about = typer.Option(
        *names, help=help, metavar=metavar, show_default=False, rich_help_panel="Reading"
    )
    return Annotated[kind | None, about]


_OPTIONS = {
    "columns": _option(list[str], "The channels, by name or number from 0.", metavar="A,B"),
    "time_column": _option(str, "The time column, DATE,TIME for two, or none.", metavar="NAME"),
    "label_column": _option(str, "The column that marks anomalies, or none.", metavar="NAME"),
    "group_by": _option(str, "The column that names each series of a long table.", metavar="NAME"),
    "encoding": _option(str, "The text encoding, such as cp1251.", metavar="NAME"),
    "delimiter": _option(str, "One character, tab or space.", metavar="MARK"),
    "decimal": _option(str, "The decimal mark: . or ,", metavar="MARK"),
    "header": _option(bool, "Whether the first row holds names.", "--header/--no-header"),
    "skip_lines": _option(int, "Lines above the header.", metavar="N"),
    "sheet": _option(str, "The sheet of a workbook.", metavar="NAME"),
    "table": _option(str, "The table, section, group or variable to read.", metavar="NAME"),
    "day_first": _option(bool, "How to read 01/02/2024.", "--day-first/--month-first"),
    "time_format": _option(str, "A strptime pattern for the stamps.", metavar="PATTERN"),
    "epoch": _option(str, "Unit of stamps since 1970: s, ms, us, ns or none.", metavar="UNIT"),
    "missing": _option(
        list[str],
        "A value that means missing, such as -999; none keeps such values.",
        metavar="TEXT",
    ),
}


def with_reading(*without: str) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Give a command the reading options, which reach it as ``reading: ReadOptions``.

    ``without`` names the fields of ``ReadOptions`` that make no sense for the command.
    """
    without += ("table",) * ("sheet" in without)  # Both choose a part of a file.
    offered = {name: option for name, option in _OPTIONS.items() if name not in without}

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(command)
        def run(**arguments: Any) -> Any:
            given = {name: arguments.pop(name, None) for name in offered}
            if lists := given.get("columns"):
                given["columns"] = [name for text in lists for name in text.split(",")]
            settled = {name: value for name, value in given.items() if value not in (None, [])}
            return command(**arguments, reading=ReadOptions(**settled))

        own = inspect.signature(command).parameters
        parameters = [parameter for name, parameter in own.items() if name != "reading"] + [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
            for name, option in offered.items()
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def read_query(
    url: str, query: str, since: str, step: str | None, reading: ReadOptions, apart: bool
) -> "dict[str, Recording]":
    """The label sets of a Prometheus query, as the channels of one series.

    With ``reading.group_by`` there is a series for each value of those labels, and else with
    ``apart`` one for each label set.
    """
    from tsad.data.read_log import listing, quote
    from tsad.io.reader import read
    from tsad.monitoring.prometheus import look_back, series_name

    table = look_back(url, query, since, step)
    label_sets, notes, table.attrs = table.attrs["labels"], table.attrs["notes"], {}
    keys = [key.strip() for key in reading.group_by.split(",")] if reading.group_by else []
    known = sorted({key for labels in label_sets.values() for key in labels})
    if unknown := [key for key in keys if key not in known]:
        others = f"; its labels are {listing(known)}" if known else ""
        raise InputError(f"The query's answer has no label {quote(unknown[0])}{others}.")
    groups: dict[tuple[str, ...], dict[str, str]] = {}
    for column, labels in sorted(label_sets.items()):
        if keys:
            rest = {key: value for key, value in labels.items() if key not in keys}
            values = tuple(labels.get(key, "unnamed") for key in keys)
            groups.setdefault(values, {})[column] = series_name(rest)
        else:
            groups.setdefault((column,) * apart, {})[column] = "value" if apart else column
    found = {}
    for values, channels in groups.items():
        name = "-".join(values)
        while name in found:  # As x-1 with 2, and x with 1-2.
            name += "+"
        own = table[["time", *channels]].dropna(how="all", subset=list(channels))
        own = own.set_axis(["time", *channels.values()], axis=1)
        recording = read(own, replace(reading, group_by=None) if keys or not apart else None)
        title = f"{query}, {name}" if name else query
        found[name] = replace(recording, name=title, repairs=(*recording.repairs, *notes))
    return found
