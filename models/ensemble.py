"""Training autoencoders in turn, as "Unsupervised Time Series Outlier Detection with
Diversity-Driven Convolutional Ensembles" does.
"""

from functools import partial
from typing import Any, Self

import numpy as np
import torch
from lightning.pytorch.strategies import DDPStrategy
from torch import Tensor, nn
from torchmetrics import MeanMetric

from tsad.callbacks.transfer import Transfer
from tsad.kernels.windows import subsample
from tsad.models.base import Progress, WindowModule
from tsad.models.data import Batch, WindowData
from tsad.models.highway import Highway
from tsad.models.host import HostState
from tsad.models.inference import by_row, in_batches, placed, sliding
from tsad.models.loaders import OwnLoader

_CONSENSUS_WINDOWS = 512
_HIGHWAY_WINDOWS = 20_000


class AutoencoderEnsemble(WindowModule, HostState):
    """Trains each member to be accurate and to differ from the mean of the members before it.

    Only ``network`` is optimised. It takes the part of each member in turn and is copied into
    ``members`` after every epoch, so one optimiser and one DDP wrapper serve the whole run.
    ``val_loss`` is the error of the members' mean, and ``val_member_loss`` the loss of the one in
    training, by which its epochs are compared.

    Args:
        members: How many autoencoders.
        transfer: The share β of a member's parameters that the next one holds fixed. The rest
            are trained on from where they were. At 0, each member starts afresh.
        diversity: The weight λ of the reward for differing.
        later_epochs: The most epochs for each member after the first; ``epochs`` by default.
        hidden_rows: How many rows at a window's end the network must rebuild without seeing them.
        seed: Seeds the choice of parameters to transfer.
        lags: Above 0, the members correct a :class:`Highway` of so many rows, and each channel's
            error is weighed by the highway's.
    """

    monitor = "val_member_loss"
    on_host = ("started",)

    def __init__(
        self,
        members: int = 8,
        transfer: float = 0.0,
        diversity: float = 0.0,
        later_epochs: int | None = None,
        hidden_rows: int = 0,
        seed: int = 0,
        lags: int = 0,
        **shared: Any,
    ) -> None:
        super().__init__(**shared)
        self.diversity, self.hidden_rows = diversity, hidden_rows
        self.later_epochs = later_epochs or self.epochs
        self.members = nn.ModuleList(self.new_network() for _ in range(members))
        self.members.requires_grad_(False).eval()
        self.started = torch.tensor(0)
        """How many members have been trained, counting the one in training."""
        self.highway = Highway(self.hparams["channels"], lags) if lags else None
        self.transfer = Transfer(transfer, seed)
        self.val_member_loss = MeanMetric(nan_strategy="disable")
        self._ahead: dict[bytes, Tensor] = {}
        self.register_state_dict_post_hook(_drop_untrained)
        self.register_load_state_dict_pre_hook(_fill_untrained)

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
        if self.highway is None:
            return network(windows)
        return self.highway(windows) + self.highway.units * network(windows)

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

    @property
    def unfinished(self) -> str | None:
        return None if self.done else f"it is in member {self.member + 1} of {len(self.members)}"

    def train(self, mode: bool = True) -> Self:
        self.training = mode
        self.network.train(mode)
        return self

    def setup(self, stage: str) -> None:
        super().setup(stage)
        data = self.data.data if isinstance(self.data, OwnLoader) else self.data
        if stage == "fit" and self.highway is not None and isinstance(data, WindowData):
            starts = subsample(data.starts, _HIGHWAY_WINDOWS, 0)
            self.highway.fit(data.cut(starts[np.arange(len(starts))], self.highway.lags + 1))
        if isinstance(strategy := self.trainer.strategy, DDPStrategy):
            # Transferred layers get no gradient, and which they are changes with the member.
            strategy._ddp_kwargs["find_unused_parameters"] = True

    def configure_callbacks(self) -> Transfer:
        return self.transfer

    def compare(self, batch: Batch) -> tuple[Tensor, Tensor]:
        if self._trainer is not None and self.trainer.state.fn == "fit":
            return self.rebuild(self.network, batch.windows), batch.windows
        return self(batch.windows), batch.windows

    def loss(self, output: Tensor, target: Tensor) -> Tensor:
        return self.distances(output, target).mean()

    def distances(self, first: Tensor, second: Tensor) -> Tensor:
        """Each window's mean squared difference. Hidden rows together weigh as much as the rest."""
        units = 1 if self.highway is None else self.highway.units
        squares = ((first - second) / units).square().mean(dim=2)
        if not self.hidden_rows:
            return squares.mean(dim=1)
        visible, hidden = squares.tensor_split([-self.hidden_rows], dim=1)
        return (visible.mean(dim=1) + hidden.mean(dim=1)) / 2

    def on_train_epoch_start(self) -> None:
        if not self.started or (self.network_done and not self.done):
            self.started += 1
            self.progress, self._kept = Progress(), {}
            source = max(0, self.member - 1) if self.transfer.share else self.member
            self.network.load_state_dict(self.members[source].state_dict())
            self.trainer.strategy.setup_optimizers(self.trainer)
        if self.member:
            self.transfer.hold(self.network, self.member)
        self._ahead = {}

    def training_step(self, batch: Batch, index: int) -> Tensor:
        output, target = self.rebuild(self.network, batch.windows), batch.windows
        error = self.loss(output, target)
        self._losses.append(error.detach())
        if not (self.diversity and self.member):
            return error
        return error - self.reward(output, target, self._consensus_for(batch))

    def reward(self, output: Tensor, target: Tensor, consensus: Tensor) -> Tensor:
        """The paper's ``λK``, with ``K`` capped at the earlier members' own error.

        Without the cap, the loss has no lower bound for any λ of 1 or more. Each window has its
        own, so that one anomaly in a batch does not license errors in all the others.
        """
        spread = torch.minimum(self.distances(output, consensus), self.distances(consensus, target))
        return self.diversity * spread.mean()

    def after_last_batch(self) -> None:
        super().after_last_batch()
        self.log_epoch({"member": float(self.started)})
        self.members[self.member].load_state_dict(self.network.state_dict())

    def validation_step(self, batch: Batch, index: int) -> None:
        output, target = self.rebuild(self.network, batch.windows), batch.windows
        own = self.loss(output, target)
        if self.member:
            consensus = self._consensus(target)
            own = own - self.reward(output, target, consensus)
            output = (self.member * consensus + output) / (self.member + 1)
        self.val_member_loss.update(own, len(target))
        self.val_loss.update(self.loss(output, target), len(target))
        self.val_measures.update(output.float().flatten(), target.flatten())

    def on_validation_epoch_end(self) -> None:
        super().on_validation_epoch_end()
        self.log_epoch({"val_member_loss": self.val_member_loss.compute()})
        self.val_member_loss.reset()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.get("hyper_parameters", {}).setdefault("lags", 0)  # Older ones had no highway.
        super().on_load_checkpoint(checkpoint)

    def _use(self, weights: dict[str, Tensor]) -> None:
        super()._use(weights)
        self.members[self.member].load_state_dict(weights)

    @torch.no_grad()
    def _consensus(self, windows: Tensor) -> Tensor:
        """The mean output of the members before the one in training."""
        return torch.stack([self.rebuild(member, windows) for member in self.trained[:-1]]).mean(0)

    def _consensus_for(self, batch: Batch) -> Tensor:
        """A small network takes many batches in little more time than one, so this looks ahead."""
        if not self.has_window_data or self.data.spoil is not None:
            return self._consensus(batch.windows)
        numbers, data = batch.numbers.numpy(), self.data
        if numbers.tobytes() not in self._ahead:
            ahead = data.upcoming(numbers, max(1, _CONSENSUS_WINDOWS // len(numbers)))
            windows = data.cut(data.starts[ahead.ravel()]).to(batch.windows, non_blocking=True)
            outputs = self._consensus(windows).split(len(numbers))
            self._ahead = {key.tobytes(): part for key, part in zip(ahead, outputs, strict=True)}
        return self._ahead[numbers.tobytes()]


def _untrained(module: AutoencoderEnsemble, prefix: str) -> dict[str, Tensor]:
    return {
        f"{prefix}members.{index}.{name}": value
        for index in range(int(module.started), len(module.members))
        for name, value in module.members[index].state_dict().items()
    }


def _drop_untrained(module: AutoencoderEnsemble, state: Any, prefix: str, *_: Any) -> None:
    """Their weights follow from the seed, and would be most of an early checkpoint."""
    for name in _untrained(module, prefix):
        del state[name]


def _fill_untrained(module: AutoencoderEnsemble, state: Any, prefix: str, *_: Any) -> None:
    for name, value in _untrained(module, prefix).items():
        state.setdefault(name, value)
