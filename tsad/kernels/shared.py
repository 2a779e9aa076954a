"""Formulas that NumPy applies to whole arrays, and compiled loops to one row at a time."""

import sys
from collections.abc import Callable
from typing import Any

_UNREGISTERED: list[Callable[..., Any]] = []


def shared(function: Callable[..., Any]) -> Callable[..., Any]:
    """Leave a function plain Python, and let kernels call it too, so that it is written once.

    Importing numba is slow, so it hears of the function only once the compiler is loaded.
    """
    _UNREGISTERED.append(function)
    if "tsad.kernels.compiler" in sys.modules:
        register_shared()
    return function


def register_shared() -> None:
    """Tell numba of the shared functions that it does not know yet."""
    from numba.extending import register_jitable

    while _UNREGISTERED:
        register_jitable(error_model="numpy")(_UNREGISTERED.pop())
