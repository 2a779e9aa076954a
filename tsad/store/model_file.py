"""Model files: a detector's name, settings and learned state in one archive."""

import zipfile
from collections.abc import Callable
from os import PathLike
from typing import Any

from tsad.events import feedback  # noqa: F401 (any model may hold its records)
from tsad.store.archive import archive_kind, read_archive, write_archive
from tsad.store.atomic import replacing

MODEL_FORMAT = 3


def write_model(path: str | PathLike[str], detector: Any) -> None:
    with replacing(path) as scratch:
        write_archive(scratch, "model", MODEL_FORMAT, detector)


def read_model(path: str | PathLike[str], create: Callable[..., Any]) -> Any:
    return read_archive(path, "model", MODEL_FORMAT, create)


def is_model_file(path: str | PathLike[str]) -> bool:
    return archive_kind(path) == "model" or is_torch_checkpoint(path)


def is_torch_checkpoint(path: str | PathLike[str]) -> bool:
    """Whether a file was written by torch, told without importing it."""
    try:
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith("/data.pkl") for name in archive.namelist())
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return False
