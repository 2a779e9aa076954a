"""Sharing costly results between a frozen object and its changed copies."""

from collections.abc import Callable
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class Memo:
    """The latest result under each name, with the inputs that it was computed from.

    A result is used again only for equal inputs, so a copy never gets a stale one.
    """

    def __init__(self) -> None:
        self._latest: dict[str, tuple[tuple[Any, ...], Any]] = {}

    def get(self, name: str, inputs: tuple[Any, ...], compute: Callable[[], _Result]) -> _Result:
        """The result of ``compute``, which must depend on nothing but the ``inputs``."""
        latest = self._latest.get(name)
        if latest is None or latest[0] != inputs:
            latest = self._latest[name] = inputs, compute()
        return latest[1]
