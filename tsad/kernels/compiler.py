"""The decorator behind every compiled loop: cached on disk, free of the GIL, and announced."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event, runtime

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[_Function], _Function]:
    """Compile with numba. Options such as ``fastmath`` and ``inline`` are passed on."""

    def decorate(function: _Function) -> _Function:
        compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
        try:
            compiled._cache = _QuickCache(function)
        except RuntimeError:
            _say_once("No folder for compiled code is writable; set NUMBA_CACHE_DIR to keep it.")
        return cast(_Function, compiled)

    return decorate


class _QuickCache(caching.FunctionCache):
    """Loads machine code without first importing all that compiling needs, scipy included."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        runtime.rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


@cache
def _say_once(message: str) -> None:
    logging.getLogger("tsad").warning(message)


class _Announcer(event.Listener):
    def on_start(self, started: event.Event) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith("tsad."):
            _say_once("Compiling the numeric kernels; this happens only once after installing.")

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())
