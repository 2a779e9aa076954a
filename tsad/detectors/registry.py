"""Every method by name. A method's module is imported only when the method is used."""

from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from importlib import import_module, metadata
from typing import TYPE_CHECKING, Any, TypeVar

from tsad.detectors.catalogue import CATALOGUE, PAPERS
from tsad.detectors.settings import declared_settings
from tsad.errors import InputError

if TYPE_CHECKING:
    from tsad.detectors.base import Detector

ENTRY_POINT_GROUP = "tsad.detectors"

_Class = TypeVar("_Class", bound=type)


@dataclass(frozen=True)
class _Entry:
    target: str
    family: str
    paper: str | None


_BUILT_IN = {
    name: _Entry(f"tsad.{target}", family, PAPERS[source])
    for (source, family), targets in CATALOGUE.items()
    for name, target in targets.items()
}


_REGISTERED: dict[str, type["Detector"]] = {}


@cache
def _entries() -> dict[str, _Entry]:
    plugins = metadata.entry_points(group=ENTRY_POINT_GROUP)
    return {point.name: _Entry(point.value, "plugin", None) for point in plugins} | _BUILT_IN


def methods() -> list[str]:
    """The name of every registered method."""
    return sorted({*_entries(), *_REGISTERED})


def register(cls: _Class) -> _Class:
    """Make a detector class work by its ``name`` in this process. Also a class decorator.

    Registering a name again replaces the earlier class, as running a notebook's cell again does.
    """
    from tsad.detectors.base import Detector

    if not (isinstance(cls, type) and issubclass(cls, Detector)):
        raise InputError(f"Only a subclass of tsad.Detector can be registered, not {cls!r}.")
    name = vars(cls).get("name")
    if not isinstance(name, str) or not name:
        raise InputError(f'Give {cls.__name__} a name of its own, as in: name = "mine".')
    if name in _BUILT_IN:
        raise InputError(f"{name} is a built-in method; give {cls.__name__} another name.")
    _REGISTERED[name] = cls
    return cls


def detector_class(name: str) -> type["Detector"]:
    if name in _REGISTERED:
        return _REGISTERED[name]
    entry = _BUILT_IN.get(name) or _entries().get(name)
    if entry is None:
        raise InputError(f"There is no method {name!r}; {_hint(name, methods(), 'see tsad list')}.")
    if entry.family == "plugin":
        return _plugin(name, entry.target)
    module, _, attribute = entry.target.partition(":")
    return getattr(import_module(module), attribute)


def _plugin(name: str, target: str) -> type["Detector"]:
    from tsad.detectors.base import Detector

    try:
        found = metadata.EntryPoint(name, target, ENTRY_POINT_GROUP).load()
    except Exception as error:
        raise InputError(f"The plug-in method {name} cannot be loaded: {error}") from error
    if not (isinstance(found, type) and issubclass(found, Detector)):
        raise InputError(f"The plug-in method {name} must be a subclass of tsad.Detector.")
    if getattr(found, "name", None) != name:  # Model files find the class again by this name.
        raise InputError(f"The class of the plug-in method {name} must set name = {name!r}.")
    return found


def create(method: str = "auto", /, **settings: Any) -> "Detector":
    """Make an unfitted detector. Every method works with no settings."""
    cls = detector_class(method)
    known = list(declared_settings(cls))
    for name in settings:
        if name not in known:
            hint = _hint(name, known, f"it has {', '.join(known)}")
            raise InputError(f"The method {method} has no setting {name!r}; {hint}.")
    return cls(**settings)


def describe(name: str) -> dict[str, Any]:
    """A method's family, paper and parameters, as JSON values."""
    cls = detector_class(name)
    entry = _entries().get(name) or _Entry("", "plugin", None)
    return {
        "name": name,
        "family": entry.family,
        "paper": entry.paper,
        "summary": (cls.__doc__ or "").strip().partition("\n")[0],
        "parameters": {
            key: {"default": declared.default, "accepts": declared.accepts, "help": declared.help}
            for key, declared in declared_settings(cls).items()
        },
    }


def _hint(given: str, known: list[str], otherwise: str) -> str:
    close = get_close_matches(str(given), known, n=1)
    return f"the nearest is {close[0]!r}" if close else otherwise
