"""The decorator behind every compiled loop: cached on disk, free of the GIL, and announced."""

import logging
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from tsad.kernels.shared import register_shared
from tsad.kernels.sources import source_digest

_Function = TypeVar("_Function", bound=Callable[..., Any])

_COMPILING = "Compiling the numeric kernels for this task; each is compiled only once."
_UNWRITABLE = "No folder for compiled code is writable; set NUMBA_CACHE_DIR to keep it."


def kernel(**options: Any) -> Callable[[_Function], _Function]:
    """Compile with numba. Options such as ``fastmath`` and ``inline`` are passed on."""
    njit = partial(numba.njit, nogil=True, error_model="numpy", **options)

    def decorate(function: _Function) -> _Function:
        # numba names its files after the function, so it never finds those of other sources.
        function.__qualname__ += f"_{source_digest(function.__module__)}"
        return cast(_Function, _cached(njit, function))

    return decorate


def _cached(njit: Callable[..., Any], function: Callable[..., Any]) -> Any:
    """With our own cache if this numba allows it, else with numba's, and else with none."""
    compiled = njit()(function)
    try:
        from tsad.kernels.disk_cache import attach

        attach(compiled, partial(_say_once, _UNWRITABLE))
    except Exception:
        try:
            return njit(cache=True)(function)
        except RuntimeError:
            _say_once(_UNWRITABLE)
    return compiled


@cache
def _say_once(message: str) -> None:
    logging.getLogger("tsad").warning(message)


class _Announcer(event.Listener):
    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("tsad."):
            _say_once(_COMPILING)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


register_shared()
