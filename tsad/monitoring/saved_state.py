"""The description that is stored with monitors' states, and the reading of a state by it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from tsad.monitoring import first_format, records, state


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

    def block(self, snapshot: Mapping[str, Any]) -> np.ndarray:
        """A monitor's stored records, as a block of bytes in today's layout."""
        memory, channels = snapshot["memory"], len(snapshot["channels"])
        if self is CURRENT:
            return np.require(memory, np.uint8, ["C", "W", "A"])
        if self.version == 1:
            stored = first_format.read(memory, channels)
        else:
            stored = records.unpack(memory, self.types, snapshot["shapes"])
        shapes = state.shapes(channels)
        block = np.zeros(records.block_size(state.LAYOUT, shapes), np.uint8)
        for name, target in records.unpack(block, state.LAYOUT, shapes).items():
            if name in stored:
                records.copy_by_name(stored[name], target)
        return block


CURRENT = SavedLayout(state.FORMAT, state.LAYOUT)


def describe() -> dict[str, Any]:
    types = {name: records.describe(kind) for name, kind in state.LAYOUT.items()}
    return {"version": state.FORMAT, "types": types}
