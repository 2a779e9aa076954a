"""Holding fixed the parameters that an ensemble member takes from the one before."""

import numpy as np
import torch
from lightning.pytorch import Callback, LightningModule, Trainer
from torch import Tensor, nn


class Transfer(Callback):
    """Keeps a random ``share`` of a network's parameters out of training.

    Whole layers are drawn, since a layer that is fixed whole needs no gradient and so saves time.
    Random elements of one more layer make the share exact.
    """

    def __init__(self, share: float, seed: int = 0) -> None:
        self.share, self.seed = share, seed
        self._partly_fixed: list[tuple[nn.Parameter, Tensor]] = []

    def draw(self, network: nn.Module, member: int) -> dict[str, Tensor]:
        """Which elements of each parameter this member holds fixed."""
        rng = np.random.default_rng([self.seed, member])
        parameters = dict(network.named_parameters())
        layers = list(dict.fromkeys(name.rpartition(".")[0] for name in parameters))
        places = dict(zip(layers, rng.permutation(len(layers)), strict=True))
        left = round(self.share * sum(weight.numel() for weight in parameters.values()))
        masks = {}
        for name in sorted(parameters, key=lambda name: places[name.rpartition(".")[0]]):
            weight = parameters[name]
            taken = np.arange(weight.numel()) < left
            if 0 < left < len(taken):
                rng.shuffle(taken)
            masks[name] = torch.from_numpy(taken).view(weight.shape).to(weight.device)
            left -= weight.numel()
        return masks

    def hold(self, network: nn.Module, member: int) -> None:
        """Fix this member's draw. It depends on nothing else, so a resumed run draws the same."""
        self._partly_fixed = []
        for name, taken in self.draw(network, member).items():
            weight = network.get_parameter(name)
            weight.requires_grad_(not taken.all())
            weight.grad = None
            if weight.requires_grad and taken.any():
                self._partly_fixed.append((weight, taken))

    def on_before_optimizer_step(
        self, trainer: Trainer, module: LightningModule, optimizer: torch.optim.Optimizer
    ) -> None:
        for weight, taken in self._partly_fixed:
            if weight.grad is not None:
                weight.grad.masked_fill_(taken, 0)
