"""Training a network by its own loss."""

import torch
from torch import Tensor

from tsad.models.base import WindowModule
from tsad.models.data import Batch
from tsad.models.inference import by_row, in_batches, sliding
from tsad.models.networks import (
    mscred,
    neutral_ad,
    paano,
    register_network,
    sr_cnn,
    usad,
    variational,
)
from tsad.models.networks.self_scoring import SelfScoring

# A checkpoint opens only with a network that is registered.
for _network in (
    variational.OmniAnomaly,
    mscred.Mscred,
    variational.RecurrentVae,
    usad.Usad,
    sr_cnn.SaliencyClassifier,
    neutral_ad.NeutralAd,
    paano.PatchEncoder,
):
    register_network(_network)


class SelfScoringModule(WindowModule):
    """Trains a ``SelfScoring`` network. A row's error is its mean in the windows that judge it."""

    network: SelfScoring

    def compare(self, batch: Batch) -> tuple[Tensor, Tensor]:
        errors = self(batch.windows)
        return errors, torch.zeros_like(errors)

    def training_step(self, batch: Batch, index: int) -> Tensor:
        loss = self.network.loss(batch.windows, self.progress.epochs + 1)
        self._losses.append(loss.detach())
        return loss

    def validation_step(self, batch: Batch, index: int) -> None:
        self.val_loss.update(self.network.loss(batch.windows, 1), len(batch.windows))
        errors, nothing = self.compare(batch)
        self.val_measures.update(errors.float().flatten(), nothing.flatten())

    def block_errors(self, rows: Tensor) -> Tensor:
        """The first rows end no window, so the series is mirrored before them."""
        errors = in_batches(self, sliding(rows, self.window))
        unjudged = self.window - errors.shape[1]
        if unjudged:
            mirrored = torch.cat([rows[1 : unjudged + 1].flip(0), rows[: self.window - 1]])
            errors = torch.cat([in_batches(self, sliding(mirrored, self.window)), errors])
        return by_row(errors)
