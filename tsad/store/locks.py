"""Advisory locks, which the system releases when their process dies.

Where the system or the file system has none, work goes on without them.
"""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import IO

LOCK, TURN = ".tsad.lock", ".tsad.turn"

_TURNS: ContextVar[tuple[str, ...]] = ContextVar("turns", default=())

log = logging.getLogger("tsad")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes and threads out of a folder's critical sections. It does not nest."""
    while True:
        with _holding(folder / LOCK) as held:
            if held:
                yield
                return


@contextmanager
def sole_writer(path: str | os.PathLike[str]) -> Iterator[None]:
    """Wait until no other job writes its results to a folder, and keep the next one waiting.

    It nests. A folder that cannot be written is left for the job to refuse, with its own reason.
    """
    folder, place = Path(path), os.path.realpath(path)
    with ExitStack() as stack:
        if place not in _TURNS.get():
            with suppress(OSError):
                _take_turn(folder, stack)
            stack.callback(_TURNS.reset, _TURNS.set((*_TURNS.get(), place)))
        yield


def end_turns() -> None:
    """Remove the files of this job's turns, when a signal is about to end it without clean-up."""
    for place in _TURNS.get():
        with suppress(OSError):
            Path(place, TURN).unlink()


def _take_turn(folder: Path, stack: ExitStack) -> None:
    announce = cache(lambda: log.warning("Waiting for another tsad that writes to %s.", folder))
    while True:  # The last holder may remove the folder too, if nothing came of its job.
        for missing in reversed([one for one in (folder, *folder.parents) if not one.exists()]):
            stack.callback(_remove_if_empty, missing)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            with ExitStack() as attempt:
                if attempt.enter_context(_holding(folder / TURN, announce)):
                    stack.push(attempt.pop_all())
                    return
        except FileNotFoundError:
            if folder.exists():
                raise


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def _holding(path: Path, waiting: Callable[[], object] = lambda: None) -> Iterator[bool]:
    """Lock a file, and remove it afterwards. Yields false if the last holder had removed it."""
    with _opened(path) as file:
        _lock(file.fileno(), wait=True, waiting=waiting)
        held = _is_at(file.fileno(), path)
        try:
            yield held
        finally:
            if held:
                with suppress(OSError):
                    path.unlink()


@contextmanager
def claimed(folder: Path) -> Iterator[bool]:
    """Mark a folder as in use, without waiting. Yields whether it is known to have been free."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError:
        descriptor = None
    try:
        yield descriptor is not None and _lock(descriptor, wait=False)
    finally:
        if descriptor is not None:
            os.close(descriptor)


def _opened(path: Path) -> IO[bytes]:
    try:
        return path.open("ab")
    except PermissionError:
        if not path.exists():
            raise
        return path.open("rb")  # In a shared folder, it may be another user's.


def _lock(descriptor: int, wait: bool, waiting: Callable[[], object] = lambda: None) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if not wait:
                return False
            waiting()
            fcntl.flock(descriptor, fcntl.LOCK_EX)
    except OSError:
        return False
    return True


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
