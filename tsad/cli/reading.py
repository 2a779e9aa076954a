"""The options that say how to read a file, for every command that reads one."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from tsad.io.options import ReadOptions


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
