"""Training autoencoders in turn, as "Unsupervised Time Series Outlier Detection with
Diversity-Driven Convolutional Ensembles" does.
"""

from functools import partial
from typing import Any, Self

import numpy as np
import torch
from lightning.pytorch.strategies import DDPStrategy
from torch import Tensor, nn

from tsad.callbacks.transfer import Transfer
from tsad.models.base import Progress, WindowModule
from tsad.models.data import Batch
from tsad.models.inference import by_row, evaluating, in_batches, placed, sliding

_CONSENSUS_BATCH = 512


class AutoencoderEnsemble(WindowModule):
    """Trains each member to be accurate and to differ from the mean of the members before it.

    Only ``network`` is optimised. It takes the part of each member in turn and is copied into
    ``members`` after every epoch, so one optimiser and one DDP wrapper serve the whole run.

    Args:
        members: How many autoencoders.
        transfer: The share β of a member's parameters that the next one holds fixed. The rest
            are trained on from where they were. At 0, each member starts afresh.
        diversity: The weight λ of the reward for differing.
        later_epochs: The most epochs for each member after the first; ``epochs`` by default.
        hidden_rows: How many rows at a window's end the network must rebuild without seeing them.
        seed: Seeds the choice of parameters to transfer.
    """

    started: Tensor
    """How many members have been trained, counting the one in training."""

    def __init__(
        self,
        members: int = 8,
        transfer: float = 0.0,
        diversity: float = 0.0,
        later_epochs: int | None = None,
        hidden_rows: int = 0,
        seed: int = 0,
        **shared: Any,
    ) -> None:
        super().__init__(**shared)
        self.diversity, self.hidden_rows = diversity, hidden_rows
        self.later_epochs = later_epochs or self.epochs
        self.members = nn.ModuleList(self.new_network() for _ in range(members))
        self.members.requires_grad_(False).eval()
        self.register_buffer("started", torch.tensor(0))
        self.transfer = Transfer(transfer, seed)
        self._consensus: Tensor | None = None
        self._summed = 0

    @property
    def trained(self) -> list[nn.Module]:
        return list(self.members)[: int(self.started)]

    @property
    def member(self) -> int:
        """The member in training, counted from 0."""
        return max(0, int(self.started) - 1)

    # Inference.

    def forward(self, windows: Tensor) -> Tensor:
        """The mean reconstruction of the members."""
        return self.reconstructions(windows).mean(dim=0)

    def reconstructions(self, windows: Tensor) -> Tensor:
        """``(members, batch, time, channels)``."""
        return torch.stack([self.rebuild(member, windows) for member in self.trained])

    def rebuild(self, network: nn.Module, windows: Tensor) -> Tensor:
        """The last visible row stands in for the hidden ones, so that these cannot be copied."""
        if self.hidden_rows:
            visible = windows[:, : -self.hidden_rows]
            windows = torch.cat([visible, visible[:, -1:].expand(-1, self.hidden_rows, -1)], dim=1)
        return network(windows)

    def block_errors(self, rows: Tensor) -> Tensor:
        """``(time, members, channels)``. A row is judged where it is hidden, or else is last."""
        windows, judged = sliding(rows, self.window), max(1, self.hidden_rows)
        members = []
        for member in self.trained:
            errors = (in_batches(partial(self.rebuild, member), windows) - windows).abs()
            members.append(torch.cat([errors[0, :-judged], by_row(errors[:, -judged:])]))
        return torch.stack(members, dim=1)

    def preview(self) -> tuple[Tensor, Tensor]:
        windows = placed(self.data.stretch().windows, self)
        return self.reconstructions(windows)[:, :, -1], windows[:, -1]

    # Training.

    @property
    def total_epochs(self) -> int:
        return self.epochs + (len(self.members) - 1) * self.later_epochs

    @property
    def planned_epochs(self) -> int:
        return self.later_epochs if self.member else self.epochs

    @property
    def done(self) -> bool:
        return int(self.started) == len(self.members) and self.network_done

    def train(self, mode: bool = True) -> Self:
        self.training = mode
        self.network.train(mode)
        return self

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if isinstance(strategy := self.trainer.strategy, DDPStrategy):
            # Transferred layers get no gradient, and which they are changes with the member.
            strategy._ddp_kwargs["find_unused_parameters"] = True

    def configure_callbacks(self) -> Transfer:
        return self.transfer

    def compare(self, batch: Batch) -> tuple[Tensor, Tensor]:
        return self.rebuild(self.network, batch.windows), batch.windows

    def loss(self, output: Tensor, target: Tensor) -> Tensor:
        return self.distances(output, target).mean()

    def distances(self, first: Tensor, second: Tensor) -> Tensor:
        """Each window's mean squared difference. Hidden rows together weigh as much as the rest."""
        squares = (first - second).square().mean(dim=2)
        if not self.hidden_rows:
            return squares.mean(dim=1)
        visible, hidden = squares.tensor_split([-self.hidden_rows], dim=1)
        return (visible.mean(dim=1) + hidden.mean(dim=1)) / 2

    def on_train_epoch_start(self) -> None:
        if not self.started or (self.network_done and not self.done):
            self.started += 1
            self.progress = Progress()
            source = max(0, self.member - 1) if self.transfer.share else self.member
            self.network.load_state_dict(self.members[source].state_dict())
            self.trainer.optimizers[0].state.clear()
        earlier = self.trained[:-1]
        if earlier:
            self.transfer.hold(self.network, self.member)
        while self.diversity and self._summed < len(earlier):
            self._add_to_consensus(earlier[self._summed])

    def training_step(self, batch: Batch, index: int) -> Tensor:
        """The paper's ``J - λK``, with ``K`` capped at the earlier members' own error.

        Without the cap, the loss has no lower bound for any λ of 1 or more. Each window has its
        own, so that one anomaly in a batch does not license errors in all the others.
        """
        output, target = self.compare(batch)
        error = self.loss(output, target)
        self._losses.append(error.detach())
        if self._consensus is None:
            return error
        consensus = self._consensus[batch.numbers] / self._summed
        spread = torch.minimum(self.distances(output, consensus), self.distances(consensus, target))
        return error - self.diversity * spread.mean()

    def after_last_batch(self) -> None:
        super().after_last_batch()
        self.log_epoch({"member": float(self.started)})
        self.members[self.member].load_state_dict(self.network.state_dict())

    def on_train_end(self) -> None:
        self._consensus, self._summed = None, 0

    def _add_to_consensus(self, member: nn.Module) -> None:
        """Add up a finished member's outputs once, so that a step costs the same for any member."""
        starts = self.data.starts
        parts = np.split(starts, range(_CONSENSUS_BATCH, len(starts), _CONSENSUS_BATCH))
        with evaluating(member):
            windows = (placed(self.data.cut(part), self) for part in parts)
            outputs = torch.cat([self.rebuild(member, batch) for batch in windows])
        self._consensus = outputs if self._consensus is None else self._consensus + outputs
        self._summed += 1
