"""Writes that either happen whole or leave what was there."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tsad.errors import InputError

_NAME_KEPT = 50  # Letters from the end of the name, so that the scratch name is never too long.


def check_target(path: str | os.PathLike[str], *inputs: object) -> None:
    """Refuse to write over a folder, a device, or one of the inputs under any of its names."""
    target = Path(path)
    with suppress(OSError):  # What cannot be looked at fails with a better message when written.
        if target.is_dir():
            raise InputError(f"Cannot write {target}, because it is a folder.")
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {target}, because it is not an ordinary file.")
        if any(_is_same(target, given) for given in inputs if isinstance(given, str | os.PathLike)):
            raise InputError(f"Writing {target} would replace the input; choose another file.")


def _is_same(target: Path, given: str | os.PathLike[str]) -> bool:
    try:
        source = os.fstat(0) if str(given) == "-" else Path(given).expanduser().stat()
        return os.path.samestat(source, target.stat())
    except OSError:
        return False


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of ``path`` if the block ends well."""
    target = Path(path)
    check_target(target)
    scratch = target.with_name(f".{uuid.uuid4().hex[:8]}.{target.name[-_NAME_KEPT:]}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as written:  # Or a power cut could leave an empty file.
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error
