"""A helper process that runs one task at a time, so that a hang or a crash costs only that task.

Parent and child exchange pickles over the child's standard input and output. Unlike
``multiprocessing``, this does not import the caller's main module again, and it works inside a
Dask worker, which may have no ``multiprocessing`` children.
"""

import json
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import IO, Any

import cloudpickle

from tsad.execution.outcome import Outcome, attempt, failure
from tsad.execution.shared import unpack
from tsad.kernels.threads import thread_limit

_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_START = (
    "import json, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    "sys.path[:] = json.loads(sys.argv[1]); "
    "from tsad.execution.worker import serve; serve(int(sys.argv[2]))"
)


class Child:
    """The parent's end. The process starts with the first task, and again after it was lost."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._process: subprocess.Popen[bytes] | None = None
        self._sent: set[str] = set()

    def run(self, task: bytes, shared: dict[str, bytes], timeout: float | None) -> bytes:
        """Turn a packed ``(function, item)`` into a pickled outcome."""
        if self._process is None or self._process.poll() is not None:
            self._process, self._sent = self._start(), set()
        news = {key: None if key in self._sent else value for key, value in shared.items()}
        self._sent = set(shared)
        process, started = self._process, time.perf_counter()
        assert process.stdin and process.stdout
        timer = threading.Timer(timeout or 0, process.kill)
        try:
            _send(process.stdin, (task, news))
            pickle.load(process.stdout)  # The task's modules are imported; its clock starts now.
            started = time.perf_counter()
            if timeout is not None:
                timer.start()
            return pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            seconds = time.perf_counter() - started
            with suppress(OSError):
                process.communicate()
            if timeout is not None and seconds >= timeout:
                reason = f"Stopped after the time limit of {timeout:g} s."
                return pickle.dumps(Outcome("timeout", None, reason, seconds))
            reason = f"The process ended with code {process.returncode}; it may have lacked memory."
            return pickle.dumps(Outcome("failed", None, reason, seconds))
        finally:
            timer.cancel()

    def stop(self) -> None:
        """End the process, whatever it is doing."""
        if self._process is not None:
            self._process.kill()
            self._process.wait()

    def _start(self) -> "subprocess.Popen[bytes]":
        path = json.dumps([str(entry) for entry in sys.path])
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _START, path, str(self.threads)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREAD_VARIABLES, str(self.threads)),
        )


def serve(threads: int) -> None:
    """The child's end: answer tasks for as long as the parent lives."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a task prints must not mix with the answers.
    tasks: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, tasks), daemon=True).start()
    held: dict[str, Callable[[], Any]] = {}
    with thread_limit(threads):
        while True:
            task, shared = tasks.get()
            held = {
                key: held[key] if value is None else cache(partial(pickle.loads, value))
                for key, value in shared.items()
            }
            loaded = attempt(partial(_load, held), task)
            _send(answers, b"")
            _send(answers, _pickled(attempt(*loaded.value) if loaded.value else loaded))


def _load(held: dict[str, Callable[[], Any]], task: bytes) -> tuple[Any, Any]:
    function, item = unpack(task, lambda key: held[key]())
    return function.value, item


def _listen(requests: IO[bytes], tasks: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            tasks.put(pickle.load(requests))
    finally:
        os._exit(0)


def _pickled(outcome: Outcome[Any]) -> bytes:
    try:
        return cloudpickle.dumps(outcome)
    except Exception as error:
        return pickle.dumps(failure(error, outcome.seconds))


def _send(stream: IO[bytes], message: Any) -> None:
    pickle.dump(message, stream)
    stream.flush()
