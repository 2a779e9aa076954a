"""Parts of your own for any detector's training. This module imports neither torch nor Lightning.

They are no settings, because settings are saved, and a saved model must not name code to run.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from importlib import import_module
from types import ModuleType
from typing import Any

from tsad.errors import InputError


@dataclass(frozen=True)
class Components:
    """What replaces a part of a window network's training."""

    network: Any = None
    """A class or class path, which takes what the method's own network would take first."""
    network_args: dict[str, Any] = field(default_factory=dict)
    module: Any = None
    """A subclass of ``WindowModule``, or its class path."""
    module_args: dict[str, Any] = field(default_factory=dict)
    optimizer: Callable[..., Any] | None = None
    """Makes an optimiser from the parameters."""
    lr_scheduler: Callable[..., Any] | None = None
    """Makes a scheduler from the optimiser."""
    loader: Callable[..., Any] | None = None
    """Makes a ``DataLoader`` from a dataset and ``batch_size``."""
    datamodule: Any = None
    """A ``LightningDataModule`` whose windows, in the data's own units, are trained on."""
    window_data: Callable[..., Any] | None = None
    """Makes a ``WindowData`` of other rows, from all of its arguments but the source."""
    workers: int = 0
    """Processes that cut the batches."""
    compile: bool | str = False
    """Whether to use ``torch.compile``, or with which backend."""


_NONE = Components()
_components: ContextVar[Components] = ContextVar("training_components", default=_NONE)


@contextmanager
def training_with(**parts: Any) -> Iterator[None]:
    """Use these fields of :class:`Components` for each network fitted inside the block."""
    token = _components.set(replace(_components.get(), **parts))
    try:
        yield
    finally:
        _components.reset(token)


def components() -> Components:
    return _components.get()


def import_plugins() -> dict[str, ModuleType]:
    """Import the modules that the user lists, with commas, in the variable ``TSAD_PLUGINS``."""
    names = os.environ.get("TSAD_PLUGINS", "").replace(",", " ").split()
    try:
        return {name: import_module(name) for name in names}
    except (ImportError, TypeError) as error:
        raise InputError(f"Cannot import a module of TSAD_PLUGINS: {error}.") from error
