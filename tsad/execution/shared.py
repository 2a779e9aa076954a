"""Values that many tasks use, such as a model, and that travel to each worker only once."""

import io
import pickle
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Generic, TypeVar

import cloudpickle

_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False)
class Shared(Generic[_Value]):
    """Wraps a value inside a task. A worker keeps it for as long as its tasks name it."""

    value: _Value
    key: str = field(default_factory=lambda: uuid.uuid4().hex)

    @cached_property
    def pickled(self) -> bytes:
        return cloudpickle.dumps(self.value)


def pack(task: Any) -> tuple[bytes, dict[str, bytes]]:
    """A task's pickle, and apart from it that of each shared value, by key."""
    shared: dict[str, bytes] = {}

    class Packer(cloudpickle.Pickler):
        def persistent_id(self, item: Any) -> str | None:
            if not isinstance(item, Shared):
                return None
            shared[item.key] = item.pickled
            return item.key

    Packer(packed := io.BytesIO()).dump(task)
    return packed.getvalue(), shared


def unpack(packed: bytes, find: Callable[[str], Any]) -> Any:
    """``find`` gives the shared value of a key."""

    class Unpacker(pickle.Unpickler):
        def persistent_load(self, key: str) -> Shared[Any]:
            return Shared(find(key), key)

    return Unpacker(io.BytesIO(packed)).load()
