"""Declared settings. One declaration serves validation, ``tsad list``, tuning and web forms."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from numbers import Integral, Real
from os import PathLike, fspath
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from tsad.errors import InputError

Window = int | Literal["auto"]

_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    tuple: "a list",
    dict: "a mapping",
    NoneType: "null",
}


def setting(
    default: Any,
    help: str,
    *,
    low: float | None = None,
    high: float | None = None,
    search: tuple[float, float] | list[Any] | None = None,
    log: bool = False,
) -> Any:
    """Declare a detector's setting. Its annotation gives the types and choices that it takes.

    ``low`` and ``high`` bound what is valid. ``search`` is what tuning tries: a ``(low, high)``
    range, on a log scale if ``log``, or a list of values.
    """
    about = {"help": help, "low": low, "high": high, "search": search, "log": log}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=about)
    return field(default=default, metadata=about)


@dataclass(frozen=True)
class Setting:
    """One declared setting."""

    name: str
    default: Any
    types: tuple[type, ...]
    choices: tuple[Any, ...]
    help: str = ""
    low: float | None = None
    high: float | None = None
    search: tuple[float, float] | list[Any] | None = None
    log: bool = False

    @property
    def accepts(self) -> str:
        """What is valid, in words."""
        bounds = f" from {self.low:g}" if self.low is not None else ""
        bounds += f" up to {self.high:g}" if self.high is not None else ""
        kinds = [
            _WORDS.get(kind, "an object") + (bounds if kind in (int, float) else "")
            for kind in self.types
        ]
        return " or ".join([*kinds, *map(repr, self.choices)])

    def check(self, value: Any) -> Any:
        """The value as a plain Python one, or an error that says what is valid."""
        value = self._plain(value)
        if type(value) in (str, int) and value in self.choices:
            return value
        number = type(value) in (int, float)
        if object in self.types or (
            type(value) in self.types and (not number or self._fits(value))
        ):
            return value
        raise InputError(f"The setting {self.name} must be {self.accepts}, not {value!r}.")

    def _plain(self, value: Any) -> Any:
        if isinstance(value, PathLike):
            return fspath(value)
        if isinstance(value, Real) and not isinstance(value, bool):
            whole = isinstance(value, Integral) and (int in self.types or float not in self.types)
            return int(float(value)) if whole and abs(float(value)) < 2**53 else float(value)
        if isinstance(value, str):
            listed = tuple in self.types and str not in self.types and value not in self.choices
            return tuple(value.split(",")) if listed else value
        return tuple(value) if isinstance(value, Sequence) else value

    def _fits(self, value: float) -> bool:
        above = self.low is None or value >= self.low
        return math.isfinite(value) and above and (self.high is None or value <= self.high)


@cache
def declared_settings(cls: type) -> dict[str, Setting]:
    """The settings of a detector class, its own before those that all detectors share."""
    hints = get_type_hints(cls)
    settings = {}
    for item in fields(cls):
        hint = hints[item.name]
        options = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
        literal = [option for option in options if get_origin(option) is Literal]
        settings[item.name] = Setting(
            item.name,
            item.default_factory() if callable(item.default_factory) else item.default,
            tuple(get_origin(option) or option for option in options if option not in literal),
            tuple(choice for option in literal for choice in get_args(option)),
            **item.metadata,
        )
    shared = ("scaling", "sensitivity", "seed")
    return dict(sorted(settings.items(), key=lambda entry: entry[0] in shared))


def device_setting() -> Any:
    return setting("cpu", "Where to search for neighbours: cpu, or with torch cuda, cuda:1 or mps.")
