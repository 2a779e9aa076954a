"""A method with its settings, and the one way in which a config names them.

A config is a YAML mapping. ``method`` names the detector, and its settings stand under ``model``
or ``settings``. The other sections are for ``tsad train``, and the other commands pass over them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.resources import files
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tsad.detectors.registry import create
from tsad.detectors.spelling import as_number
from tsad.errors import InputError
from tsad.store.yaml_file import read_yaml

if TYPE_CHECKING:
    from tsad.detectors.base import Detector

_SETTINGS = ("settings", "model")
_TRAINING = (
    *("data", "trainer", "optimizer", "lr_scheduler", "seed_everything", "seeds"),
    *("out", "resume", "ckpt_path", "wandb", "quiet", "jobs", "budget"),
    *("checkpoint_every", "compile", "network", "module"),
)


@dataclass(frozen=True)
class MethodSpec:
    """A method's name, and the settings that differ from its defaults."""

    method: str
    settings: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def load(*configs: str | PathLike[str], method: str | None = None) -> "MethodSpec":
        """Read configs, each a file or a shipped name. Later ones win, and ``method`` over all."""
        contents = [read_config(config) for config in configs]
        for config, content in zip(configs, contents, strict=True):
            if content.get("network") or content.get("module") or "class_path" in content["model"]:
                raise InputError(f"{config} names a class of its own, which only tsad train runs.")
        named = [content["method"] for content in contents if "method" in content]
        if method is None and not named:
            raise InputError(f"{' or '.join(map(str, configs))} must hold method: NAME.")
        settings = {key: value for part in contents for key, value in part["model"].items()}
        return MethodSpec(method or named[-1], settings)

    @staticmethod
    def parse(entry: Any) -> "MethodSpec":
        """Take a name, a detector, or a mapping with ``method`` and its settings.

        In a mapping, the settings may also stand beside ``method``.
        """
        from tsad.detectors.base import Detector

        match entry:
            case str():
                return MethodSpec(entry)
            case Detector():
                return MethodSpec(entry.name, entry.settings)
            case {"method": str(method), **rest}:
                beside = {str(key): as_number(rest[key]) for key in rest if key not in _SETTINGS}
                return MethodSpec(method, beside | _settings_of(entry, f"The method {method}"))
        raise InputError(f"A method is a name, or a mapping with method and settings, not {entry}.")

    def create(self, seed: int = 0) -> "Detector":
        """A fresh detector. A seed among the settings goes before the one given here."""
        return create(self.method, **({"seed": seed} | self.settings))


def find_config(name: str | PathLike[str]) -> Path:
    """The file of this name, or else a shipped config such as ``mlp`` or ``paper/lstm``."""
    shipped = f"{fspath(name).removeprefix('configs/').removesuffix('.yaml')}.yaml"
    for path in (Path(name), Path(str(files("tsad.configs")), shipped)):
        if path.exists() and not path.is_dir():
            return path
    raise InputError(f"There is no config {name}; give a YAML file, or a shipped one's name.")


def read_config(name: str | PathLike[str]) -> dict[str, Any]:
    """A config's sections, with the method's settings under ``model``. Nothing is imported."""
    content = read_yaml(find_config(name)) or {}
    if not isinstance(content, dict) or not isinstance(content.get("method", ""), str):
        raise InputError(f"{name} must hold method: NAME, and may hold a mapping under settings:.")
    if unknown := [key for key in content if key not in ("method", *_SETTINGS, *_TRAINING)]:
        raise InputError(
            f"{name} has the key {unknown[0]!r}; it must hold method: NAME, "
            "with the method's settings under settings: or model:."
        )
    sections = {key: content[key] for key in content if key not in _SETTINGS}
    return sections | {"model": _settings_of(content, name)}


def _settings_of(content: Mapping[Any, Any], where: Any) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for section in _SETTINGS:
        given = content.get(section) or {}
        if not isinstance(given, Mapping):
            raise InputError(f"{where} must hold a mapping under {section}:, not {given!r}.")
        settings |= {str(key): as_number(value) for key, value in given.items()}
    return settings
