"""Advisory locks, which the system releases when their process dies.

Where the system or the file system has none, work goes on without them.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

LOCK = ".tsad.lock"


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes and threads out of a folder's critical sections. It does not nest."""
    path = folder / LOCK
    while True:
        with _opened(path) as file:
            _lock(file.fileno(), wait=True)
            if _is_at(file.fileno(), path):  # The last holder may have removed this file.
                try:
                    yield
                finally:
                    with suppress(OSError):
                        path.unlink()
                return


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


def _lock(descriptor: int, wait: bool) -> bool:
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
    except OSError:
        return False
    return True


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False
