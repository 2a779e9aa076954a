"""What became of one task."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

from tsad.errors import InputError

_Value = TypeVar("_Value")

Status = Literal["ok", "failed", "timeout"]


@dataclass(frozen=True)
class Outcome(Generic[_Value]):
    """A task's value, or one sentence on why there is none."""

    status: Status
    value: _Value | None = None
    error: str = ""
    seconds: float = 0.0
    bad_input: bool = False
    """Whether the failure was an ``InputError``."""


def attempt(function: Callable[[Any], _Value], item: Any) -> Outcome[_Value]:
    """Call a function, and turn whatever it raises into an outcome."""
    started = time.perf_counter()
    try:
        return Outcome("ok", function(item), seconds=time.perf_counter() - started)
    except Exception as error:
        return failure(error, time.perf_counter() - started)


def failure(error: BaseException, seconds: float = 0.0) -> Outcome[Any]:
    expected = isinstance(error, InputError)
    text = str(error) if expected else f"{type(error).__name__}: {error}"
    return Outcome("failed", None, " ".join(text.split()), seconds, expected)
