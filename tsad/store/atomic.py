"""The one writer: it refuses to replace the user's files, and a write happens whole or not at all.

Files are written in a hidden scratch folder beside their place, synced, and then renamed. Several
files are committed by renaming that folder, so that whoever comes next can finish the moves.
"""

import os
import re
import shutil
import signal
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from tsad.errors import InputError
from tsad.store.locks import claimed, end_turns, locked

_SCRATCH = re.compile(r"\.tsad-[0-9a-f]{12}")
_COMMITTED = ".tsad-committed"
_REMOVE = ".tsad-remove"


class WriteError(InputError):
    """The system refused a write, as it does on a full disk."""


@contextmanager
def writing(target: object) -> Iterator[None]:
    """Turn what the system says about a failed write into one sentence."""
    try:
        yield
    except OSError as error:
        raise WriteError(f"Cannot write {target}: {error.strerror or error}.") from error


def check_target(path: str | os.PathLike[str], *inputs: object) -> None:
    """Refuse to write over a folder, a device, or one of the inputs under any of its names."""
    target = Path(path)
    with suppress(OSError):  # What cannot be looked at fails with a better message when written.
        if target.is_dir():
            raise InputError(f"Cannot write {target}, because it is a folder.")
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {target}, because it is not an ordinary file.")
        if _is_among(target, inputs):
            raise InputError(f"Writing {target} would replace the input; choose another file.")


def check_folder(
    path: str | os.PathLike[str], files: Mapping[str, bool | bytes], *inputs: object
) -> None:
    """Refuse a folder in which writing ``files`` would replace an input or somebody else's file.

    Each name comes with whether a file of that name is tsad's, or with how tsad's would begin.
    """
    folder = Path(path)
    with writing(f"to {folder}"):
        nearest = next(place for place in (folder, *folder.parents) if place.exists())
        if not nearest.is_dir():
            raise InputError(f"Cannot write to {folder}, because {nearest} is not a folder.")
        for name, ours in files.items():
            target = folder / name
            if not target.exists():
                continue
            if _is_among(target, inputs):
                raise InputError(
                    f"Writing {target} would replace the input; choose another folder."
                )
            if not (
                target.is_file() and (ours if isinstance(ours, bool) else begins(target, ours))
            ):
                raise InputError(
                    f"{target} was not written by tsad for this command; choose another folder."
                )


def begins(path: Path, start: bytes) -> bool:
    """Whether a file begins so, or was cut short before it could."""
    try:
        with path.open("rb") as file:
            return start.startswith(file.read(len(start)))
    except OSError:
        return False


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of ``path`` if the block ends well."""
    target = Path(path)
    check_target(target)
    with writing(target), _scratch_in(target.parent) as scratch:
        yield scratch / target.name
        _prepare(scratch / target.name, target)
        (scratch / target.name).replace(target)


@dataclass(frozen=True)
class Transaction:
    """Changes to the files of one folder. New files go into ``scratch``, under their own names."""

    scratch: Path

    def open(self, name: str) -> TextIO:
        return (self.scratch / name).open("w", encoding="utf-8", errors="replace", newline="")

    def write(self, name: str, text: str) -> None:
        with self.open(name) as file:
            file.write(text)

    def remove(self, name: str) -> None:
        (self.scratch / f"{name}{_REMOVE}").touch()


@contextmanager
def transaction(path: str | os.PathLike[str]) -> Iterator[Transaction]:
    """Change several files of a folder together, if the block ends well."""
    folder = Path(path)
    with writing(f"to {folder}"), _scratch_in(folder) as scratch:
        yield Transaction(scratch)
        for file in scratch.iterdir():
            check_target(folder / file.name)
            _prepare(file, folder / file.name)
        with _signals_deferred(), locked(folder):
            _finish_moves(folder)
            scratch.rename(folder / _COMMITTED)
            _finish_moves(folder)


def recover(folder: Path) -> None:
    """Wait for a transaction that is moving its files, or finish one whose process was killed."""
    if os.path.lexists(folder / _COMMITTED):
        with writing(f"to {folder}, where a write was interrupted"), locked(folder):
            _finish_moves(folder)


def _finish_moves(folder: Path) -> None:
    committed = folder / _COMMITTED
    if committed.is_symlink() or not committed.is_dir():
        return
    # Archives go last, since the app takes a new one as the sign that the rest is there.
    for file in sorted(committed.iterdir(), key=lambda file: (file.suffix == ".tsad", file.name)):
        if file.suffix == _REMOVE:
            (folder / file.stem).unlink(missing_ok=True)
            file.unlink()
        else:
            file.replace(folder / file.name)
    committed.rmdir()


@contextmanager
def _scratch_in(folder: Path) -> Iterator[Path]:
    """A scratch folder that is claimed while in use. Those of killed processes are removed."""
    new = not folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    scratch = folder / f".tsad-{uuid.uuid4().hex[:12]}"
    with ExitStack() as stack:
        try:
            with locked(folder):
                for name in filter(_SCRATCH.fullmatch, os.listdir(folder)):  # noqa: PTH208
                    with claimed(folder / name) as abandoned:
                        if abandoned:
                            shutil.rmtree(folder / name, ignore_errors=True)
                scratch.mkdir()
                stack.enter_context(claimed(scratch))
            yield scratch
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
            if new:
                with suppress(OSError):  # It goes only if nothing came of the write.
                    folder.rmdir()


def _prepare(written: Path, target: Path) -> None:
    with written.open("rb+") as file:  # Or a power cut could leave an empty file.
        os.fsync(file.fileno())
    with suppress(FileNotFoundError):
        shutil.copymode(target, written)


@contextmanager
def _signals_deferred() -> Iterator[None]:
    """Hold back Ctrl-C and SIGTERM until the block ends."""
    caught: list[int] = []
    handlers = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if signal.getsignal(number) is not None:
                handlers[number] = signal.signal(number, lambda which, _: caught.append(which))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for which in caught:
            if signal.getsignal(which) == signal.SIG_DFL:
                end_turns()
            signal.raise_signal(which)


def _is_among(target: Path, inputs: tuple[object, ...]) -> bool:
    return any(_is_same(target, given) for given in inputs if isinstance(given, str | os.PathLike))


def _is_same(target: Path, given: str | os.PathLike[str]) -> bool:
    try:
        source = os.fstat(0) if str(given) == "-" else Path(given).expanduser().stat()
        return os.path.samestat(source, target.stat())
    except OSError:
        return False
