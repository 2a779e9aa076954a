"""Training a patch encoder, and filling its bank."""

from collections import deque
from typing import Any

import torch
from torch import Tensor

from tsad.kernels.kmeans import fit_kmeans
from tsad.models.data import Batch
from tsad.models.inference import evaluating, in_batches, placed
from tsad.models.networks.paano import MOST_SHIFT, PatchEncoder
from tsad.models.self_scoring import SelfScoringModule

_PATCHES_PER_CENTRE = 10
_RECENT_BATCHES = 8


class PatchModule(SelfScoringModule):
    """Refills the bank from each epoch's last batches, so that any checkpoint can score."""

    network: PatchEncoder

    def __init__(self, **shared: Any) -> None:
        super().__init__(**shared)
        self._recent: deque[Tensor] = deque(maxlen=_RECENT_BATCHES)

    @property
    def span(self) -> int:
        return 2 * self.window + MOST_SHIFT

    def compare(self, batch: Batch) -> tuple[Tensor, Tensor]:
        return super().compare(batch._replace(windows=batch.windows[:, -self.window :]))

    def training_step(self, batch: Batch, index: int) -> Tensor:
        self._recent.append(batch.windows[:, -self.window :])
        return super().training_step(batch, index)

    def on_train_epoch_end(self) -> None:
        if self._recent:
            self.remember(torch.cat(list(self._recent)))
        self._recent.clear()
        super().on_train_epoch_end()

    def remember(self, patches: Tensor, seed: int = 0) -> None:
        """Fill the bank with the k-means centres of these normal patches' embeddings."""
        patches, network = placed(patches, self), self.network
        with evaluating(self):
            codes = in_batches(network.embed, patches)
            count = min(len(network.bank), max(1, len(codes) // _PATCHES_PER_CENTRE))
            centres = fit_kmeans(codes.float().numpy(force=True), count, seed, plus_plus=False)
            network.remember(placed(torch.from_numpy(centres), self), patches, codes)
