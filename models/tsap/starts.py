"""The starting points that TSAP tunes side by side, and the augmentations drawn around them."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import torch
from torch import Tensor, nn

from tsad.augment.closed_form import Augmenter
from tsad.augment.space import Space
from tsad.models.host import HostState

SCATTER = 0.05
"""How far from a start's coordinates its augmentations typically lie."""

_SHARES = (0.01, 0.4)


@dataclass(frozen=True)
class Draw:
    """All that is random in a batch of augmentations, so that it is a function of the starts.

    A row's level and length coordinates are ``follows`` times its owner's, plus ``offset``.
    """

    hosts: Tensor
    places: Tensor
    lanes: Tensor
    owners: Tensor
    follows: Tensor
    offset: Tensor
    lean: Tensor
    """How fast a row gains weight as its owner's length grows past ``anchor``."""
    anchor: Tensor

    def to(self, device: torch.device) -> "Draw":
        """``lanes`` stays on the host, which decides by it what to compute."""
        moved = [item.name for item in fields(self) if item.name != "lanes"]
        return replace(self, **{n: getattr(self, n).to(device, non_blocking=True) for n in moved})


class Starts(HostState):
    """Each start has a lane and three coordinates: level, length and the share of anomalies.

    Sharp edges give no gradient to a length. Lengths are then drawn on both sides of the tuned
    one, and the gradient reaches it through the weights of the shorter and the longer rows.
    """

    on_host = ("lanes", "live")

    def __init__(
        self,
        space: Space,
        augmenter: Augmenter,
        starts: Sequence[tuple[int, float, float]],
        tune_length: bool = True,
        share: float | None = None,
    ) -> None:
        """``starts`` holds lanes with their first two coordinates. A given ``share`` is fixed."""
        super().__init__()
        self.space, self.augmenter = space, augmenter.requires_grad_(False)
        self.tune_length, self.fixed_share = tune_length, share
        self.coordinates = nn.Parameter(torch.tensor([[*start[1:], 0.55] for start in starts]))
        self.lanes = torch.tensor([start[0] for start in starts])
        self.live = torch.ones(len(starts), dtype=torch.bool)

    def train(self, mode: bool = True) -> "Starts":
        """The augmenter is frozen, batch statistics included."""
        return super().train(False)

    @property
    def alive(self) -> Tensor:
        return self.live.nonzero()[:, 0]

    def shares(self, starts: Tensor) -> Tensor:
        starts = starts.to(self.coordinates.device, non_blocking=True)
        tuned = _SHARES[0] * (_SHARES[1] / _SHARES[0]) ** self.coordinates[starts, 2]
        return tuned if self.fixed_share is None else torch.full_like(tuned, self.fixed_share)

    @torch.no_grad()
    def describe(self, start: int) -> dict[str, Any]:
        """A start's hyperparameters. A length that is not tuned is the middle of its range."""
        lane = int(self.lanes[start])
        level, length = self.space.decode(lane, self.coordinates[start, :2])
        return {
            "type": self.space.lanes[lane].kind,
            "level": float(level),
            "length": float(length),
            "share": float(self.shares(torch.tensor(start))),
        }

    def for_detection(self, hosts: Tensor, explore: float, scatter: float) -> Draw:
        """Rows around the live starts, and a share ``explore`` from anywhere in the space."""
        count, alive = len(hosts), self.alive
        owners = alive[torch.randint(len(alive), (count,))]
        free = torch.rand(count) < explore
        lanes = torch.randint(len(self.space.lanes), (count,)).where(free, self.lanes[owners])
        offset = torch.randn(count, 2) * torch.tensor([scatter, SCATTER])
        return self._draw(
            hosts, torch.rand(count), lanes, owners, free, offset, torch.rand(count, 2)
        )

    def for_alignment(self, hosts: Tensor, starts: Tensor) -> Draw:
        """For each start, a shorter and a longer anomaly in every host.

        All starts get the same hosts and places, so chance does not decide between them.
        """
        count, twins = len(hosts), 2 * len(starts)
        owners = starts.repeat_interleave(2 * count)
        sides = torch.tensor([[0, -SCATTER], [0, SCATTER]]).repeat_interleave(count, 0)
        return self._draw(
            hosts.repeat(twins),
            torch.rand(count).repeat(twins),
            self.lanes[owners],
            owners,
            torch.zeros(len(owners), dtype=torch.bool),
            sides.repeat(len(starts), 1),
            torch.rand(2 * count, 2).repeat(len(starts), 1),
        )

    def _draw(
        self,
        hosts: Tensor,
        places: Tensor,
        lanes: Tensor,
        owners: Tensor,
        free: Tensor,
        offset: Tensor,
        redrawn: Tensor,
    ) -> Draw:
        tuned = ~free[:, None] & torch.tensor([True, self.tune_length])
        follows, lean = tuned.clone(), torch.zeros(len(hosts))
        if not self.augmenter.soft:
            follows[:, 1], lean = False, tuned[:, 1] * offset[:, 1] / SCATTER**2
        # Until the draw is on the device, ``anchor`` only marks the rows that lie around one.
        around = tuned[:, 1] & ~follows[:, 1]
        draw = Draw(
            hosts, places, lanes, owners, follows, offset.where(tuned, redrawn), lean, around
        )
        draw = draw.to(self.coordinates.device)
        anchor = self.coordinates.detach()[draw.owners, 1]
        shift = nn.functional.pad((draw.anchor * anchor)[:, None], (1, 0))
        return replace(draw, offset=draw.offset + shift, anchor=anchor)

    def forward(self, normal: Tensor, draw: Draw) -> tuple[Tensor, Tensor, Tensor]:
        """The augmented sequences, the coordinates of each, and weights whose value is 1."""
        owned = self.coordinates[draw.owners, :2]
        coordinates = draw.follows * owned + draw.offset
        augmented = self.space.augment(
            self.augmenter, normal[draw.hosts], draw.lanes, coordinates, draw.places
        )
        return augmented, coordinates, 1 + draw.lean * (owned[:, 1] - draw.anchor)


def spread_starts(space: Space, levels: int, lengths: int) -> list[tuple[int, float, float]]:
    """An even grid in every lane. A lane that spans both signs counts as two."""

    def evenly(count: int) -> list[float]:
        return [(index + 0.5) / count for index in range(count)]

    return [
        (index, level, length)
        for index, lane in enumerate(space.lanes)
        for level in evenly(levels * (2 if lane.low * lane.high < 0 else 1))
        for length in evenly(1 if lane.kind == "extremum" else lengths)
    ]
