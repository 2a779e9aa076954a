"""The description that is stored with monitors' states, and the reading of a state by it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsad.kernels import records
from tsad.monitoring import first_format, first_learning, state


@dataclass(frozen=True)
class SavedLayout:
    """The format and record types of stored states. A fleet stores one for all its monitors."""

    version: int
    types: records.Layout

    @classmethod
    def read(cls, description: Mapping[str, Any] | None) -> "SavedLayout":
        """From what ``describe`` gave. States of the first format have no description."""
        if description is None:
            return cls(1, {})
        if description == describe():
            return CURRENT
        if description["version"] > state.FORMAT:
            raise ValueError("the state is of a newer format")
        types = {name: records.from_description(one) for name, one in description["types"].items()}
        return cls(description["version"], types)

    def block(
        self, snapshot: Mapping[str, Any], fit: Callable[[records.Records], object]
    ) -> np.ndarray:
        """A monitor's stored records, as a block of bytes in today's layout.

        A state of the first format has to be ``fit`` to what it kept.
        """
        memory, channels = snapshot["memory"], len(snapshot["channels"])
        if self is CURRENT:
            return np.require(memory, np.uint8, ["C", "W", "A"])
        shapes = state.shapes(channels)
        block = np.zeros(records.block_size(state.LAYOUT, shapes), np.uint8)
        targets = records.unpack(block, state.LAYOUT, shapes)
        if self.version == 1:
            first_learning.convert(old := first_format.read(memory, channels), targets)
            if targets["series"]["rows"][0]:
                fit(targets)
            first_learning.resume(old, targets)
            return block
        stored = records.unpack(memory, self.types, snapshot["shapes"])
        for name in targets.keys() & stored.keys():
            records.copy_by_name(stored[name], targets[name])
        return block


CURRENT = SavedLayout(state.FORMAT, state.LAYOUT)


def describe() -> dict[str, Any]:
    types = {name: records.describe(kind) for name, kind in state.LAYOUT.items()}
    return {"version": state.FORMAT, "types": types}
