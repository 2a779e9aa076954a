"""Watching any network train, epoch by epoch. This module imports neither torch nor Lightning."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True)
class Epoch:
    """One finished epoch. An ensemble's epochs are counted on across its members."""

    index: int
    total: int
    """The most epochs that there will be."""
    metrics: dict[str, float]
    """What the module logged, such as ``train_loss``, ``val_loss`` and ``member``."""

    @property
    def loss(self) -> float | None:
        """The validation loss, or the training loss where nothing was held out."""
        return self.metrics.get("val_loss", self.metrics.get("train_loss"))


Watcher = Callable[[Epoch], object]

_watchers: ContextVar[tuple[Watcher, ...]] = ContextVar("epoch_watchers", default=())


@contextmanager
def watching(watcher: Watcher) -> Iterator[None]:
    """Call ``watcher`` after each epoch of each detector that this thread fits inside the block.

    An exception that it raises ends the fit and reaches the caller, which is how tuning prunes.
    """
    token = _watchers.set((*_watchers.get(), watcher))
    try:
        yield
    finally:
        _watchers.reset(token)


def watchers() -> tuple[Watcher, ...]:
    return _watchers.get()
