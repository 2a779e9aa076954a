"""One way to run many tasks: in this process, in local processes, or on a Dask cluster."""

import pickle
import queue
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

from tsad.errors import InputError
from tsad.execution.outcome import Outcome, attempt, failure
from tsad.execution.payload import FilePayload
from tsad.execution.pools import BATCH_SECONDS, ClusterPool, LocalPool, Pending
from tsad.execution.shared import Shared, pack
from tsad.kernels.threads import thread_count, thread_limit

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")

_TASKS_PER_SLOT = 3  # One runs and two wait, which hides the trip to a worker and back.
_LARGEST_BATCH = 16
_LOOK_SECONDS = 1.0


class Executor:
    """Runs tasks on ``jobs`` local cores, or on the cluster behind ``scheduler``.

    A task that raises, crashes its process or outlasts ``timeout`` seconds costs only its own
    result. With one core or one task, and no time limit, tasks run in this process.
    """

    def __init__(
        self, jobs: int | None = None, scheduler: str | None = None, timeout: float | None = None
    ) -> None:
        if timeout is not None and not 0 < timeout < 1e9:
            raise InputError(f"The time limit must be a number of seconds above 0, not {timeout}.")
        with thread_limit(jobs):
            self.jobs = thread_count()
        self.timeout = timeout
        self.remote = scheduler is not None
        self._pool: LocalPool | ClusterPool | None = None
        if scheduler is not None:
            self._pool = ClusterPool(scheduler)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._pool is not None:
            self._pool.close()

    def payload(self, path: str | PathLike[str]) -> FilePayload:
        """Wrap a file for a task. Only a cluster makes this read it, so call it lazily."""
        return FilePayload.packed(Path(path)) if self.remote else FilePayload(Path(path))

    def map(
        self, function: Callable[[_Item], _Value], items: Iterable[_Item]
    ) -> Iterator[tuple[_Item, Outcome[_Value]]]:
        """Yield each item with its outcome, as they finish.

        Items are drawn only as workers come free, so memory does not grow with their number.
        The function, and whatever an item wraps in ``Shared``, is sent to each worker once.
        """
        waiting = iter(items)
        first = list(islice(waiting, self.jobs))
        pool = self._pool_for(len(first)) if first else None
        if pool is not None:
            yield from self._spread(pool, function, chain(first, waiting))
            return
        for item in chain(first, waiting):
            with thread_limit(self.jobs):
                outcome = attempt(function, item)
            yield item, outcome

    def _pool_for(self, processes: int) -> LocalPool | ClusterPool | None:
        if isinstance(self._pool, LocalPool) and self._pool.slots() < processes:
            self._pool.close()
            self._pool = None
        if self._pool is None and (processes > 1 or self.timeout is not None):
            self._pool = LocalPool(processes, threads=self.jobs // processes)
        return self._pool

    def _spread(
        self,
        pool: LocalPool | ClusterPool,
        function: Callable[[_Item], Any],
        items: Iterator[_Item],
    ) -> Iterator[tuple[_Item, Outcome[Any]]]:
        flying: dict[Pending, list[_Item]] = {}
        landed: queue.SimpleQueue[Pending] = queue.SimpleQueue()
        returned: deque[_Item] = deque()
        sent_once, size = Shared(function), 1
        room, looked = 0, float("-inf")
        try:
            while True:
                if time.monotonic() - looked >= _LOOK_SECONDS:  # Workers come and go.
                    room, looked = _TASKS_PER_SLOT * pool.slots(), time.monotonic()
                while len(flying) < room:
                    batch = [returned.popleft()] if returned else list(islice(items, size))
                    if not batch:
                        break
                    packed = [pack((sent_once, item)) for item in batch]
                    shared = {key: value for _, own in packed for key, value in own.items()}
                    pending = pool.submit([task for task, _ in packed], shared, self.timeout)
                    flying[pending] = batch
                    pending.add_done_callback(landed.put)
                if not flying:
                    return
                try:
                    pending = landed.get(timeout=_LOOK_SECONDS)
                except queue.Empty:
                    continue
                batch = flying.pop(pending)
                outcomes = _collect(pool, pending, len(batch))
                returned += batch[len(outcomes) :]
                if self.remote:
                    size = _batch_size(outcomes, size)
                yield from zip(batch, outcomes, strict=False)
        finally:
            for pending in flying:
                attempt(type(pending).cancel, pending)


def _batch_size(outcomes: list[Outcome[Any]], before: int) -> int:
    """As many tasks as make the scheduler's cost for a batch small. It grows step by step."""
    each = sum(outcome.seconds for outcome in outcomes) / len(outcomes)
    return max(1, min(int(BATCH_SECONDS / (each + 1e-6)), 2 * before, _LARGEST_BATCH))


def _collect(pool: LocalPool | ClusterPool, pending: Pending, tasks: int) -> list[Outcome[Any]]:
    try:
        answers = pending.result()
    except Exception as error:
        pool.check()
        return [failure(error)] * tasks
    loaded = (attempt(pickle.loads, answer) for answer in answers)
    return [outcome.value or outcome for outcome in loaded]
