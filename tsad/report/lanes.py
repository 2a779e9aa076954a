"""The curves of a run, and which of them to show."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, Literal

import numpy as np

from tsad.store.run import Run
from tsad.store.run_tables import member_table
from tsad.types import FloatArray

Group = Literal["channel", "score", "member"]

MOST_CHANNELS = 4
"""A series with more channels shows some of them, and a heat map of all."""

_MOST_MEMBERS = 18


@dataclass(frozen=True, eq=False)
class Lane:
    """One curve, drawn on a vertical axis of its own."""

    group: Group
    name: str
    values: FloatArray
    used: bool = True
    """Whether a member counts towards the score."""
    unit: str = ""
    band: tuple[FloatArray, FloatArray] | None = None
    """The lower and upper edge of what was expected of a channel."""

    @property
    def label(self) -> str:
        named = self.name.endswith((f"({self.unit})", f"[{self.unit}]"))
        unit = f" ({self.unit})" if self.unit and not named else ""
        return self.name + unit + ("" if self.used else " (not used)")

    @property
    def title(self) -> str:
        """Its label as plotly's markup."""
        return escape(self.label, quote=False)

    @property
    def axis(self) -> dict[str, Any]:
        """A member's lane has no numbers, so its scale stays put and zooming inflates no noise."""
        if self.group != "member":
            return {"autorange": True}
        low, high = float(self.values.min()), float(self.values.max())
        margin = 0.05 * (high - low) or 1.0
        return {"showticklabels": False, "showgrid": False, "range": [low - margin, high + margin]}


def channel_order(run: Run, first: Sequence[str] = ()) -> list[int]:
    """The channels asked for, and then, if not all can show, those that are blamed most."""
    names = run.recording.channels
    order = list(range(len(names)))
    if len(names) > MOST_CHANNELS:
        blamed: Counter[str] = Counter()
        for rank, event in enumerate(run.active[:50]):
            for place, name in enumerate(event.channels):
                blamed[name] += 10_000 // ((rank + 2) * (place + 1) ** 2)
        varies = np.ptp(run.recording.values[:: 1 + len(run.scoring.scores) // 5000], axis=0) > 0
        order.sort(key=lambda column: (-blamed[names[column]], not varies[column]))
    return list(dict.fromkeys([*(names.index(name) for name in first if name in names), *order]))


def all_lanes(run: Run, first: Sequence[str] = ()) -> list[Lane]:
    """Every curve of a run: the channels, the score, and the members, best first."""
    recording, members, band = run.recording, run.scoring.members, run.band
    units, table = recording.inferred.get("units", {}), member_table(run)
    ranked = sorted(members, key=lambda name: (not table[name].get("used"), table[name]["rank"]))
    return [
        *(
            Lane(
                "channel",
                recording.channels[column],
                recording.values[:, column],
                unit=units.get(recording.channels[column], ""),
                band=(band.lower[:, column], band.upper[:, column]),
            )
            for column in channel_order(run, first)
        ),
        Lane("score", "score", run.scoring.scores),
        *(Lane("member", name, members[name], table[name].get("used", True)) for name in ranked),
    ]


def shown_lanes(lanes: Sequence[Lane], members: bool = False) -> list[Lane]:
    """The first few channels and the score, and the best members if they are asked for."""
    most = {"channel": MOST_CHANNELS, "score": 1, "member": _MOST_MEMBERS * members}
    groups = {group: [lane for lane in lanes if lane.group == group] for group in most}
    return [lane for group, own in groups.items() for lane in own[: most[group]]]
