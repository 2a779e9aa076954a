"""``Trainer.test`` and ``Trainer.predict`` for any module that gives anomaly scores."""

from typing import Any

import torch
from lightning.pytorch import LightningModule
from torch import Tensor
from torchmetrics import CatMetric
from torchmetrics.functional.classification import binary_auroc, binary_average_precision


class ScoringModule(LightningModule):
    """Predicts ``anomaly_scores``. A test logs their mean, and with labels how well they rank."""

    def __init__(self) -> None:
        super().__init__()
        self.test_scores = CatMetric(nan_strategy="disable")
        self.test_labels = CatMetric(nan_strategy="disable")

    def anomaly_scores(self, batch: Any) -> tuple[Tensor, Tensor]:
        """One score and one label for each row, window or sequence of the batch."""
        raise NotImplementedError

    def predict_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> Tensor:
        return self.anomaly_scores(batch)[0]

    def test_step(self, batch: Any, batch_idx: int = 0, dataloader_idx: int = 0) -> None:
        scores, labels = self.anomaly_scores(batch)
        self.test_scores.update(scores.float())
        self.test_labels.update(labels.float())

    def on_test_epoch_end(self) -> None:
        scores, labels = self.test_scores.compute().cpu(), self.test_labels.compute().cpu().long()
        self.test_scores.reset()
        self.test_labels.reset()
        measures = {"test_score": scores.mean()}
        if labels.any() and not labels.all():
            # torchmetrics would put scores through a sigmoid, which makes all large ones equal.
            ranks = torch.unique(scores, return_inverse=True)[1].double() / len(scores)
            measures["test_auroc"] = binary_auroc(ranks, labels)
            measures["test_average_precision"] = binary_average_precision(ranks, labels)
        self.log_dict(measures)


def split_batch(batch: Any) -> tuple[Tensor, Tensor]:
    """The values and labels in a batch from a user's loader: a tensor, perhaps with labels."""
    values, *labels = batch if isinstance(batch, list | tuple) else [batch]
    values = torch.as_tensor(values)
    none = torch.zeros(len(values), dtype=torch.bool, device=values.device)
    return values, torch.as_tensor(labels[0]) != 0 if labels else none
