"""The two places where tasks can run: processes on this machine, and a Dask cluster."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

from tsad.errors import InputError
from tsad.execution.worker import Child

log = logging.getLogger("tsad")

BATCH_SECONDS = 0.3
"""Quick tasks go to a cluster in batches that last about this long."""

_CONNECT_SECONDS = 4
_MOST_SHARED = 8
_DASK_LOG = logging.getLogger("distributed.client")
_held = threading.local()


class Pending(Protocol):
    """What the futures of ``concurrent.futures`` and of Dask have in common."""

    def result(self) -> list[bytes]: ...
    def cancel(self) -> Any: ...
    def add_done_callback(self, callback: Callable[[Any], object], /) -> None: ...


def _run_in_child(
    tasks: list[bytes], shared: dict[str, bytes], timeout: float | None
) -> list[bytes]:
    """Hand tasks to the calling thread's own helper process, and return their outcomes.

    A batch that proves slow is cut short, so that its other tasks can go to idle workers.
    """
    if not hasattr(_held, "child"):
        _held.child = Child(threads=1)
    outcomes, deadline = [], time.monotonic() + 4 * BATCH_SECONDS
    for task in tasks:
        outcomes.append(_held.child.run(task, shared, timeout))
        if time.monotonic() > deadline:
            break
    return outcomes


class LocalPool:
    """Helper processes on this machine, each served by a thread."""

    def __init__(self, processes: int, threads: int) -> None:
        self._children = [Child(threads) for _ in range(processes)]
        free = list(self._children)
        self._threads = ThreadPoolExecutor(
            processes, initializer=lambda: setattr(_held, "child", free.pop())
        )

    def slots(self) -> int:
        return len(self._children)

    def submit(
        self, tasks: list[bytes], shared: dict[str, bytes], timeout: float | None
    ) -> Pending:
        return self._threads.submit(_run_in_child, tasks, shared, timeout)

    def check(self) -> None:
        """Local processes are always within reach."""

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for child in self._children:
            child.stop()


def _check_reachable(address: str) -> None:
    """Connect once. A ``Client`` that fails on a malformed address hangs when it is dropped."""
    import asyncio

    from distributed import Security
    from distributed.comm import connect

    async def visit() -> None:
        options = Security().get_connection_args("client")
        await (await connect(address, timeout=_CONNECT_SECONDS, **options)).close()

    with ThreadPoolExecutor(1) as thread:  # A notebook's own thread already runs an event loop.
        thread.submit(asyncio.run, visit()).result()


class ClusterPool:
    """A Dask cluster. Each worker thread runs its tasks in a one-thread helper process."""

    def __init__(self, address: str) -> None:
        try:
            import dask
            from distributed import Client
        except ImportError as error:
            raise InputError(
                "--scheduler needs Dask; install it with: pip install 'tsad-auto[cluster]'"
            ) from error
        self._address = address
        self._shared: dict[str, Any] = {}
        # Dask logs tracebacks for failures that reach the user here as one sentence.
        self._log_level = _DASK_LOG.level
        _DASK_LOG.setLevel(logging.CRITICAL)
        try:
            _check_reachable(address)
            # Dask would keep its last thousand messages, and with them the files in the tasks.
            with dask.config.set({"distributed.admin.low-level-log-length": 0}):
                self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            _DASK_LOG.setLevel(self._log_level)
            reason = "" if isinstance(error, OSError) else f" ({str(error).rstrip('.')})"
            if address.startswith("tls://"):
                reason = " with this machine's TLS settings"
            raise InputError(
                f"Cannot reach a Dask scheduler at {address}{reason}; "
                "check the address, and that dask scheduler is running there."
            ) from error
        if not self._client.nthreads():
            log.warning("The scheduler at %s has no workers yet; waiting for some.", address)

    def slots(self) -> int:
        self.check()
        try:
            return max(1, sum(self._client.nthreads().values()))
        except OSError as error:
            raise self._lost() from error

    def submit(
        self, tasks: list[bytes], shared: dict[str, bytes], timeout: float | None
    ) -> Pending:
        self.check()
        # As a task's result, a shared value outlives a worker's death; scattered data would not.
        futures = {
            key: self._shared.pop(key, None) or self._client.submit(bytes, value, pure=False)
            for key, value in shared.items()
        }
        self._shared = dict([*self._shared.items()][-_MOST_SHARED:]) | futures
        return self._client.submit(_run_in_child, tasks, futures, timeout, pure=False)

    def check(self) -> None:
        if self._client.status != "running":
            raise self._lost()

    def close(self) -> None:
        self._client.close()
        _DASK_LOG.setLevel(self._log_level)

    def _lost(self) -> InputError:
        return InputError(f"Lost the Dask scheduler at {self._address}; start it and run again.")
