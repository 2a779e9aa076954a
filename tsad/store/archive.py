"""A zip of one JSON document and plain arrays. Reading it never runs code.

The document holds JSON values as they are. Anything else is an object whose ``"$"`` names its
kind: an array, a tuple, a mapping, a storable dataclass, or a detector. A detector has a name,
the version of its algorithm, settings and a learned state.
"""

import hashlib
import io
import json
import math
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from tsad.errors import InputError
from tsad.store import migrations
from tsad.types import STORABLE, stored_name

DOCUMENT = "tsad.json"

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, AttributeError)
_MOST_PACKING = 200
_EPOCH = (1980, 1, 1, 0, 0, 0)  # A fixed date makes equal content give equal bytes.


def write_archive(path: str | PathLike[str], kind: str, version: int, content: Any) -> None:
    arrays: list[np.ndarray] = []
    document = {"kind": kind, "format": version, "content": _encode(content, arrays)}
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(zipfile.ZipInfo(DOCUMENT, _EPOCH), json.dumps(document))
        for index, array in enumerate(arrays):
            with archive.open(zipfile.ZipInfo(f"{index}.npy", _EPOCH), "w", force_zip64=True) as to:
                np.lib.format.write_array(to, array, allow_pickle=False)


def read_archive(
    path: str | PathLike[str], kind: str, version: int, create: Callable[..., Any] | None = None
) -> Any:
    """Read an archive of at most this format ``version``. ``create`` makes detectors by name."""
    try:
        with zipfile.ZipFile(path) as archive:
            # A file that was zipped again still opens, but not one that would fill the memory.
            if (
                sum(item.file_size for item in archive.infolist())
                > _MOST_PACKING * Path(path).stat().st_size
            ):
                raise ValueError("packed too tightly")
            document = json.loads(archive.read(DOCUMENT))
            if document["kind"] != kind:
                raise InputError(f"{path} holds a tsad {document['kind']}, not a {kind}.")
            if document["format"] > version:
                raise InputError(
                    f"{path} has format {document['format']}, but this tsad reads up to "
                    f"{version}; upgrade tsad."
                )
            try:
                return _Decoder(archive, create).decode(migrations.current_content(document))
            except InputError as error:
                raise InputError(f"{path} needs a newer tsad or a plugin: {error}") from error
    except InputError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError, NotADirectoryError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (*_DAMAGE, OSError, ValueError, ArithmeticError, RuntimeError, MemoryError) as error:
        raise InputError(f"{path} is damaged or is not a tsad {kind} file.") from error


def archive_kind(path: str | PathLike[str]) -> str | None:
    """What an archive says that it holds, or ``None`` for any other file."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open(DOCUMENT) as document:
            found = re.match(rb'\{"kind": "([^"]+)"', document.read(100))
    except (*_DAMAGE, OSError, ValueError, RuntimeError):
        return None
    return found[1].decode(errors="replace") if found else None


def archive_digest(path: str | PathLike[str]) -> str:
    """Tells one archive's content from another's by the zip's checksums, without reading it."""
    try:
        with zipfile.ZipFile(path) as archive:
            sums = sorted((item.filename, item.CRC) for item in archive.infolist())
    except (*_DAMAGE, OSError, ValueError, RuntimeError):
        return "unreadable"
    return hashlib.sha256(repr(sums).encode()).hexdigest()[:20]


def _encode(value: Any, arrays: list[np.ndarray]) -> Any:
    def each(mapping: dict[str, Any]) -> dict[str, Any]:
        return {name: _encode(item, arrays) for name, item in mapping.items()}

    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$": "float", "text": repr(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        arrays.append(value)
        return {"$": "array", "index": len(arrays) - 1}
    if isinstance(value, list):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, tuple):
        return {"$": "tuple", "items": _encode(list(value), arrays)}
    if isinstance(value, dict):
        return {"$": "dict", "items": _encode([list(pair) for pair in value.items()], arrays)}
    name = stored_name(type(value))
    if is_dataclass(value) and STORABLE.get(name) is type(value):
        parts = {item.name: getattr(value, item.name) for item in fields(value)}
        return {"$": "record", "name": name, "fields": each(parts)}
    if hasattr(value, "settings") and hasattr(value, "state"):
        parts = {"settings": each(value.settings), "state": each(value.state)}
        version = migrations.algorithm_version(value)
        return {"$": "detector", "name": value.name, "version": version, **parts}
    raise InputError(f"This model holds a {name}, which cannot be saved as plain data.")


class _Decoder:
    def __init__(self, archive: zipfile.ZipFile, create: Callable[..., Any] | None) -> None:
        self.archive = archive
        self.create = create
        self.unread = {item.filename: item for item in archive.infolist()}

    def decode(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        match node["$"]:
            case "float":
                return float(node["text"])
            case "array":
                return self._array(self.unread.pop(f"{node['index']}.npy"))
            case "tuple":
                return tuple(self.decode(node["items"]))
            case "dict":
                return dict(self.decode(node["items"]))
            case "record":
                cls = migrations.record_class(node["name"])
                return cls(**migrations.current_fields(cls.__name__, self._each(node["fields"])))
            case "detector" if self.create is not None:
                # Creating the detector imports its module, and with it the records in its state.
                detector = self.create(node["name"], **self._each(node["settings"]))
                detector = migrations.in_version(detector, migrations.stored_version(node))
                state = self._each(node["state"])
                if all(name.endswith("_") and not name.startswith("_") for name in state):
                    vars(detector).update(_current_state(detector, state))
                    return detector
        raise ValueError("unknown node")

    def _array(self, item: zipfile.ZipInfo) -> np.ndarray:
        """Reading the whole member first has its checksum tested before its header is believed."""
        content = self.archive.read(item)
        return np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)

    def _each(self, nodes: dict[str, Any]) -> dict[str, Any]:
        return {name: self.decode(node) for name, node in nodes.items()}


def _current_state(detector: Any, state: dict[str, Any]) -> dict[str, Any]:
    """A plug-in keeps the names that it chose itself. Its bases' attributes have aliases."""
    current = migrations.current_fields("Detector", state)
    if "edges_" in state and not type(detector).__module__.startswith("tsad."):
        current["edges_"] = current.pop("tail_bounds_")
    return current
