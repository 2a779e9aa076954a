"""How much an ensemble's members disagree."""

from typing import Any

import torch
from lightning.pytorch import Callback, Trainer
from torch import Tensor

SAMPLE = 128
"""The windows on which a run measures its diversity."""


def diversity(reconstructions: Tensor) -> float:
    """The mean Euclidean distance between any two members' outputs, stacked along the first axis.

    This is equation 10 of "Unsupervised Time Series Outlier Detection with Diversity-Driven
    Convolutional Ensembles". It grows with the square root of the number of windows.
    """
    if len(reconstructions) < 2:
        return 0.0
    return float(torch.pdist(reconstructions.flatten(1).float().cpu()).mean())


class LogDiversity(Callback):
    """Logs an ensemble's diversity after each epoch. It leaves other modules alone."""

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        if hasattr(module, "reconstructions") and module.has_window_data:
            windows = module.data.sample(SAMPLE).to(module.device, module.dtype)
            module.log("diversity", diversity(module.reconstructions(windows)), sync_dist=True)
