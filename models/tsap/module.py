"""The alternating loop of "TSA on AutoPilot: Self-tuning Self-supervised Time Series Anomaly
Detection": train a detector on augmented data, then move the augmentation towards the unlabeled.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from lightning.pytorch import Trainer
from torch import Tensor
from torch.func import functional_call
from torch.nn import functional
from torch.utils.data import DataLoader

from tsad.data.scaling import Scaler
from tsad.errors import InputError
from tsad.models.evaluation import ScoringModule, split_batch
from tsad.models.host import HostState
from tsad.models.resuming import (
    allow_for_cut_epochs,
    check_data,
    check_scaler,
    check_settings,
    fingerprint,
)
from tsad.models.training import seeded
from tsad.models.tsap.alignment import Alignment, WeightedEmbeddings
from tsad.models.tsap.networks import SequenceNetwork
from tsad.models.tsap.pools import Pool, batch_rows, channel_scores
from tsad.models.tsap.starts import SCATTER, Draw, Starts

Weights = dict[str, Tensor]

_BETAS = (0.9, 0.99)
_EPSILON = 1e-8
_POOL = 1024  # The most sequences of either kind that the validation loss looks at.
_NARROWING = 0.6  # The share of the tuning epochs after which one start is left.
_GAIN = 6.0  # Coordinates are regressed on this scale, which weighs them against the classes.


@dataclass(frozen=True)
class Schedule:
    """How long, and in what way, to tune. The detector's settings explain each field."""

    warmup_epochs: int = 3
    epochs: int = 6
    iterations: int = 10
    inner_steps: int = 5
    unrolled_steps: int = 1
    batch_size: int = 64
    validation_size: int = 96
    learning_rate: float = 0.006
    tuning_rate: float = 0.02
    survivors: int = 6
    explore: float = 0.25
    regression: float = 1.0
    self_tuning: bool = True
    second_order: bool = True
    suspect: float = 0.0
    """The share of the normal sequences, strangest first, to set aside after the warm-up."""
    alignment: Alignment = field(default_factory=Alignment)


@dataclass(frozen=True)
class Comparison:
    """All that is random in one measurement of the validation loss."""

    starts: Tensor
    augmented: Draw
    normal: tuple[Tensor, Tensor]
    unlabeled: tuple[Tensor, Tensor]


class SelfTuning(ScoringModule, HostState):
    """One detector, shared by all starts so that their losses are measured in one embedding.

    The warm-up trains it on the whole space. Each later epoch ends by dropping the starts with the
    highest validation loss. Sequences are shaped ``(count, channels, points)``.

    ``settings`` and ``scaler`` identify the run, so that only its own checkpoint resumes it.
    """

    normal: Tensor
    unlabeled: Tensor
    on_host = ("trusted",)

    def __init__(
        self,
        network: SequenceNetwork,
        starts: Starts,
        normal: Tensor,
        unlabeled: Tensor,
        schedule: Schedule,
        settings: dict[str, Any] | None = None,
        scaler: Scaler | None = None,
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.network, self.starts, self.schedule = network, starts, schedule
        self.register_buffer("normal", normal, persistent=False)
        self.register_buffer("unlabeled", unlabeled, persistent=False)
        self.trusted = torch.ones(len(normal), dtype=torch.bool)
        self.settings, self.scaler = settings or {}, scaler
        self._fingerprint = [*fingerprint(normal.numpy()), *fingerprint(unlabeled.numpy())]
        self.epochs_done = self._steps = self._epochs_at_start = 0
        self.pools: list[Pool] = []
        self.standings: list[dict[str, Any]] = []
        """The starts that were last compared, best first, each with its validation loss."""
        self.embeddings: dict[str, Tensor] = {}
        """The normal, augmented and unlabeled embeddings behind the best of those losses."""

    @property
    def epochs(self) -> int:
        return self.schedule.warmup_epochs + self.schedule.epochs

    @property
    def unfinished(self) -> str | None:
        """What is missing, if training was cut short."""
        if self.epochs_done >= self.epochs:
            return None
        untuned = self.schedule.self_tuning and self.epochs_done <= self.schedule.warmup_epochs
        done = f"{self.epochs_done} of {self.epochs} epochs are done"
        return f"{done}, and the augmentation is not tuned" if untuned else done

    def anomaly_scores(self, batch: Any) -> tuple[Tensor, Tensor]:
        """For scaled sequences, perhaps with labels: the log odds of the strangest channel."""
        sequences, labels = split_batch(batch)
        sequences = sequences[:, None] if sequences.ndim == 2 else sequences
        return channel_scores(self.network, sequences.to(self.dtype)).amax(1), labels

    # The two phases.

    def detection_loss(self, weights: Weights | None, draw: Draw) -> Tensor:
        """Tell normal sequences from their augmented twins, and say what was done to these."""
        normal = self.normal.flatten(0, 1)
        augmented, coordinates, emphasis = self.starts(normal, draw)
        described = self.network.describe(torch.cat([normal[draw.hosts], augmented]))
        regressed, logits = self._run(weights, described)[1].tensor_split([2], 1)
        classes = torch.cat([torch.zeros_like(draw.lanes), draw.lanes + 1])
        classes = classes.to(logits.device, non_blocking=True)
        targets = torch.cat([torch.zeros_like(coordinates), _GAIN * (coordinates - 0.5)])
        losses = functional.cross_entropy(logits, classes, reduction="none")
        misses = functional.smooth_l1_loss(regressed, targets, reduction="none").mean(1)
        losses = losses + self.schedule.regression * misses
        return (losses * torch.cat([torch.ones_like(emphasis), emphasis])).mean()

    def validation_losses(self, weights: Weights | None, comparison: Comparison) -> Tensor:
        """One loss for each start of the comparison."""
        clouds = self._clouds(weights, comparison)
        return self.schedule.alignment(*clouds, self.starts.shares(comparison.starts))

    def unroll(self, draws: list[Draw], adam: torch.optim.Optimizer) -> tuple[Weights, list[Any]]:
        """The detector's weights after Adam's next steps, as a function of the hyperparameters.

        Also returns each step's gradients. Neither the detector nor the optimiser is changed.
        """
        weights: Weights = dict(self.network.named_parameters())
        states = {name: dict(adam.state.get(weight, {})) for name, weight in weights.items()}
        rate, history = adam.param_groups[0]["lr"], []
        for draw in draws:
            gradients = self._detection_gradients(weights, draw, self.schedule.second_order)
            weights = {
                name: weight - rate * _adam_direction(states[name], gradient)
                for (name, weight), gradient in zip(weights.items(), gradients, strict=True)
            }
            history.append(gradients)
        return weights, history

    def draw(self, explore: float) -> Draw:
        scatter = SCATTER if self.schedule.regression else 0.0
        return self.starts.for_detection(
            self._hosts(self.schedule.batch_size // 2), explore, scatter
        )

    def compare(self, starts: Tensor, hosts: int) -> Comparison:
        size = self.schedule.validation_size
        normal, unlabeled = self.pools
        augmented = self.starts.for_alignment(self._hosts(hosts), starts)
        return Comparison(starts, augmented, normal.sample(2 * size // 3), unlabeled.sample(size))

    def rank_pools(self) -> None:
        if not self.pools:
            for x in (self.normal[self.trusted], self.unlabeled):
                most = min(len(x), max(_POOL // x.shape[1], _POOL // 8))
                self.pools.append(Pool(self.network, x[torch.arange(most) * len(x) // most]))
        for pool in self.pools:
            pool.rank()

    # Lightning's hooks.

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        return [
            torch.optim.Adam(self.network.parameters(), betas=_BETAS, eps=_EPSILON, fused=True),
            torch.optim.Adam([self.starts.coordinates], betas=(0.5, 0.9)),
        ]

    def train_dataloader(self) -> range:
        """Batches are drawn as they are needed, so an item is only an iteration's number."""
        return range(self.schedule.iterations)

    def predict_dataloader(self) -> DataLoader:
        sequences: Any = self.unlabeled
        return DataLoader(sequences, batch_size=batch_rows(sequences[0].numel()))

    def check_trainer(self, trainer: Trainer) -> None:
        check_trainer(trainer)

    def on_train_start(self) -> None:
        check_trainer(self.trainer)
        if self.standings:
            with self._evaluating():
                self.rank_pools()

    def on_train_epoch_start(self) -> None:
        self._epochs_at_start = self.epochs_done
        slowing = min(1.0, 2.5 * max(1, self.epochs - self.epochs_done) / self.epochs)
        rates = (self.schedule.learning_rate, self.schedule.tuning_rate)
        for optimiser, rate in zip(self.trainer.optimizers, rates, strict=True):
            optimiser.param_groups[0]["lr"] = rate * slowing

    def training_step(self, iteration: int) -> None:
        plan, tuning = self.schedule, bool(self.standings)
        unrolled = min(plan.unrolled_steps, plan.inner_steps) if tuning else 0
        draws = [self.draw(plan.explore if tuning else 1.0) for _ in range(plan.inner_steps)]
        for draw in draws[unrolled:]:
            self._step_detector(self._detection_gradients(None, draw, keep_graph=False))
        if tuning:
            self._align(draws[:unrolled])
        self.log("train_loss", self._loss, on_step=False, on_epoch=True, batch_size=1)
        # Callbacks hear of an epoch's end before this module does, and they need the standings.
        self._steps += 1
        if self.trainer.is_last_batch or self._steps >= plan.iterations:
            self._end_epoch()

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> int | None:
        """An epoch that makes up for one that was cut short ends as soon as it has."""
        return -1 if self.epochs_done > self._epochs_at_start else None

    def on_train_epoch_end(self) -> None:
        self.trainer.should_stop |= self.epochs_done >= self.epochs

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint.update(
            standings=self.standings,
            settings=self.settings,
            fingerprint=self._fingerprint,
            progress={"epochs": self.epochs_done, "steps": self._steps},
        )
        if self.scaler is not None:
            checkpoint["scaler"] = [self.scaler.centre.tolist(), self.scaler.scale.tolist()]

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if "standings" not in checkpoint:
            raise InputError("The checkpoint is from another kind of model.")
        check_settings(checkpoint.get("settings", self.settings), self.settings)
        check_data(checkpoint.get("fingerprint"), self._fingerprint)
        if self.scaler is not None and "scaler" in checkpoint:
            check_scaler(Scaler(*map(np.array, checkpoint["scaler"])), self.scaler)
        own = {name: value.shape for name, value in self.state_dict().items()}
        if own != {name: value.shape for name, value in checkpoint["state_dict"].items()}:
            raise InputError("The checkpoint was trained on other data, or with other settings.")
        counted = checkpoint["loops"]["fit_loop"]["epoch_progress"]["current"]["processed"]
        progress = checkpoint.get("progress", {"epochs": counted, "steps": 0})
        self.standings = checkpoint["standings"]
        self.epochs_done, self._steps = progress["epochs"], progress["steps"]
        allow_for_cut_epochs(self.trainer, max(0, counted - self.epochs_done))

    # Their parts.

    def _detection_gradients(
        self, weights: Weights | None, draw: Draw, keep_graph: bool
    ) -> Sequence[Tensor]:
        loss = self.detection_loss(weights, draw)
        self._loss = loss.detach()
        inputs = list(weights.values() if weights else self.network.parameters())
        return torch.autograd.grad(loss, inputs, create_graph=keep_graph)

    def _step_detector(self, gradients: Sequence[Tensor]) -> None:
        for weight, gradient in zip(self.network.parameters(), gradients, strict=True):
            weight.grad = gradient.detach().contiguous()
        self.optimizers()[0].step()  # type: ignore[index]

    def _align(self, draws: list[Draw]) -> None:
        adam, tuner = self.trainer.optimizers
        weights, history = self.unroll(draws, adam)
        alive = self.starts.alive
        comparison = self.compare(alive, max(2, self.schedule.validation_size // (4 + len(alive))))
        with self._evaluating():
            losses = self.validation_losses(weights, comparison)
        (self.starts.coordinates.grad,) = torch.autograd.grad(losses.sum(), self.starts.coordinates)
        tuner.step()
        self.starts.coordinates.data.clamp_(0, 1)
        for gradients in history:
            self._step_detector(gradients)

    @torch.no_grad()
    def _end_epoch(self) -> None:
        plan = self.schedule
        self.epochs_done, self._steps = self.epochs_done + 1, 0
        done = self.epochs_done - plan.warmup_epochs
        with self._evaluating():
            if done == 0 and (count := math.floor(plan.suspect * len(self.normal))):
                scores = channel_scores(self.network, self.normal).amax(1)
                self.trusted[scores.topk(count).indices.cpu()] = False
            if done >= 0 and plan.self_tuning:
                self._compare_starts()
                keep = max(1, round(plan.survivors ** (1 - done / (_NARROWING * plan.epochs))))
                self.starts.live[[row["start"] for row in self.standings[keep:]]] = False
                self.log(
                    "alignment_loss",
                    self.standings[0]["loss"],
                    on_step=False,
                    on_epoch=True,
                    batch_size=1,
                )

    def _compare_starts(self) -> None:
        """Measure every live start, in groups that fit in memory but get the same draws."""
        self.rank_pools()
        alive, rows = self.starts.alive, []
        hosts = max(2, self.schedule.validation_size // (16 if len(alive) > 16 else 4))
        seed, channel = int(torch.randint(1 << 31, ())), self.pools[1].odd_channel
        for group in alive.split(max(1, batch_rows(self.normal.shape[2]) // hosts)):
            with seeded(seed):
                losses = self.validation_losses(None, self.compare(group, hosts))
            rows += [
                {"start": start, **self.starts.describe(start), "channel": channel, "loss": loss}
                for start, loss in zip(group.tolist(), losses.tolist(), strict=True)
            ]
        self.standings = sorted(rows, key=lambda row: row["loss"])
        best = alive[alive == self.standings[0]["start"]]
        clouds = self._clouds(None, self.compare(best, hosts))
        names = ("normal", "augmented", "unlabeled")
        self.embeddings = {name: cloud.points[0] for name, cloud in zip(names, clouds, strict=True)}

    @contextmanager
    def _evaluating(self) -> Iterator[None]:
        self.network.eval()
        yield
        self.network.train()

    def _clouds(
        self, weights: Weights | None, comparison: Comparison
    ) -> tuple[WeightedEmbeddings, WeightedEmbeddings, WeightedEmbeddings]:
        count = len(comparison.starts)
        augmented, _, emphasis = self.starts(self.normal.flatten(0, 1), comparison.augmented)
        parts = [comparison.normal[0], self.network.describe(augmented), comparison.unlabeled[0]]
        embedded = self._run(weights, torch.cat(parts))[0].split([len(part) for part in parts])
        emphasis = emphasis.view(count, -1)
        return (
            WeightedEmbeddings(
                embedded[0].expand(count, -1, -1), comparison.normal[1].expand(count, -1)
            ),
            WeightedEmbeddings(
                embedded[1].unflatten(0, (count, -1)), emphasis / emphasis.sum(1, keepdim=True)
            ),
            WeightedEmbeddings(
                embedded[2].expand(count, -1, -1), comparison.unlabeled[1].expand(count, -1)
            ),
        )

    def _run(self, weights: Weights | None, described: Tensor) -> tuple[Tensor, Tensor]:
        if weights is None:
            return self.network(described)
        return functional_call(self.network, weights, (described,))

    def _hosts(self, count: int) -> Tensor:
        """Rows of the normal sequences with their channels laid end to end."""
        trusted, channels = self.trusted.nonzero()[:, 0], self.normal.shape[1]
        chosen = trusted[torch.randint(len(trusted), (count,))]
        return chosen * channels + torch.randint(channels, (count,))


def check_trainer(trainer: Trainer) -> None:
    if trainer.world_size > 1:
        raise InputError("The method tsap trains on one device; set trainer.devices to 1.")
    if trainer.precision in ("16-mixed", "16-true", "bf16-true"):
        raise InputError(
            f"The method tsap cannot train with precision {trainer.precision}, in which its "
            "second-order gradients vanish; use bf16-mixed or 32."
        )


def _adam_direction(state: dict[str, Any], gradient: Tensor) -> Tensor:
    """Advance a copy of Adam's state. Epsilon is under the root, whose slope at 0 is infinite."""
    first, second = _BETAS
    step = state["step"] = state.get("step", 0) + 1  # A fused Adam counts on the device.
    state["exp_avg"] = first * state.get("exp_avg", 0) + (1 - first) * gradient
    state["exp_avg_sq"] = second * state.get("exp_avg_sq", 0) + (1 - second) * gradient**2
    size = (state["exp_avg_sq"] / (1 - second**step) + _EPSILON**2).sqrt()
    return state["exp_avg"] / (1 - first**step) / size
