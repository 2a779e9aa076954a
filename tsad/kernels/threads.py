"""One thread budget for all kernels, and a map whose result does not depend on it."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from tsad.errors import InputError

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")

_limit: ContextVar[int | None] = ContextVar("thread_limit", default=None)
_blas_limited: ContextVar[bool] = ContextVar("blas_limited", default=False)


def core_count() -> int:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """The threads that a kernel may use right now."""
    return _limit.get() or core_count()


@contextmanager
def thread_limit(threads: int | None) -> Iterator[None]:
    """Cap the kernels' threads inside the block. ``None`` leaves the cap as it is."""
    if threads is not None and threads < 1:
        raise InputError(f"The number of jobs must be at least 1, not {threads}.")
    token = _limit.set(threads or _limit.get())
    try:
        yield
    finally:
        _limit.reset(token)


@cache
def _pools() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Keep BLAS to one thread, so that sums are formed in the same order on every machine size."""
    if _blas_limited.get():
        yield
        return
    token = _blas_limited.set(True)
    try:
        with _pools().limit(limits=1, user_api="blas"):
            yield
    finally:
        _blas_limited.reset(token)


def parallel_map(function: Callable[[_Item], _Value], items: Iterable[_Item]) -> list[_Value]:
    """Apply a function that releases the GIL to each item, in order.

    BLAS keeps to one thread meanwhile, and a nested call runs on the thread that makes it.
    """
    work = list(items)
    threads = min(thread_count(), len(work))
    with one_blas_thread():
        if threads <= 1:
            return [function(item) for item in work]
        with ThreadPoolExecutor(threads, initializer=_as_worker) as pool:
            return list(pool.map(function, work))


def _as_worker() -> None:
    _limit.set(1)
    _blas_limited.set(True)
