"""Results that are computed once, with what each would cost to compute from nothing."""

import hashlib
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from tsad import __version__
from tsad.errors import InputError
from tsad.store.archive import read_archive, write_archive
from tsad.store.atomic import WriteError, replacing

_Value = TypeVar("_Value")

_KIND, _FORMAT = "cached result", 1


class Cache:
    """Remembers values by key, and also keeps the ``lasting`` ones in ``folder`` if there is one.

    Each value has a bill: the CPU seconds of its own work and of everything it drew on. Methods
    that share a scored pool can so be timed as if each had run alone.
    """

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._known: dict[str, tuple[Any, dict[str, float]]] = {}
        self._bill: dict[str, float] = {}
        self._billed = 0.0

    def __call__(self, key: str, compute: Callable[[], _Value], lasting: bool = False) -> _Value:
        if key not in self._known:
            self._known[key] = self._lasting(key, compute) if lasting else self._work(key, compute)
        value, bill = self._known[key]
        self._bill |= bill
        return value

    def copy(self) -> "Cache":
        """A memory that starts from what this one knows, and adds nothing to it."""
        twin = Cache(self._folder)
        twin._known = dict(self._known)
        return twin

    def seconds(self, key: str) -> float:
        return sum(self._known[key][1].values())

    def _work(self, key: str, compute: Callable[[], Any]) -> tuple[Any, dict[str, float]]:
        outer, self._bill = self._bill, {}
        started, billed = time.process_time(), self._billed
        try:
            value = compute()
        finally:
            bill, self._bill = self._bill, outer
            bill[key] = time.process_time() - started - (self._billed - billed)
            self._billed += bill[key]
        return value, bill

    def _lasting(self, key: str, compute: Callable[[], Any]) -> tuple[Any, dict[str, float]]:
        if self._folder is None:
            return self._work(key, compute)
        path = self._folder / hashlib.sha256(f"{__version__} {key}".encode()).hexdigest()[:20]
        with suppress(InputError):  # A missing or damaged entry is computed again.
            return read_archive(path, _KIND, _FORMAT)
        entry = self._work(key, compute)
        try:
            with replacing(path) as scratch:
                write_archive(scratch, _KIND, _FORMAT, entry)
        except WriteError as error:  # It must not pass for a failure of the method.
            logging.getLogger("tsad").warning("%s Work goes on without this cache.", error)
            self._folder = None
        return entry
