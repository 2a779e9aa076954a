"""Reading a user's YAML file, with one sentence for whatever is wrong with it."""

from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

from tsad.errors import InputError


def read_yaml(path: str | PathLike[str]) -> Any:
    import yaml

    try:
        return yaml.safe_load(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {error}") from error


def check_keys(where: Any, given: Any, cls: type) -> dict[str, Any]:
    """``given``, if it is a mapping whose keys are fields of the dataclass."""
    known = [item.name for item in fields(cls)]
    if not isinstance(given, dict):
        raise InputError(f"{where} must be a mapping with keys from {', '.join(known)}.")
    if unknown := [key for key in given if key not in known]:
        raise InputError(f"{where} has the key {unknown[0]!r}; choose from {', '.join(known)}.")
    return given
