"""The classifier of the dynamic switch: from a series' features to the model that suits it."""

import torch
from lightning import LightningModule
from torch import Tensor, nn
from torch.utils.data import DataLoader, TensorDataset
from torchmetrics.classification import MulticlassAccuracy

from tsad.models.training import fit, seeded
from tsad.types import FloatArray, IntArray

_BATCH = 64


class SwitchClassifier(LightningModule):
    """One hidden layer with batch normalisation, trained on cross-entropy."""

    def __init__(self, features: int, classes: int, hidden: int = 50, lr: float = 0.01) -> None:
        super().__init__()
        self.lr = lr
        self.first, self.norm = nn.Linear(features, hidden), nn.BatchNorm1d(hidden)
        self.last = nn.Linear(hidden, classes)
        self.accuracy = MulticlassAccuracy(max(2, classes), average="micro")

    def forward(self, x: Tensor) -> Tensor:
        return self.last(self.norm(self.first(x)).relu())

    def training_step(self, batch: list[Tensor]) -> Tensor:
        loss = nn.functional.cross_entropy(self(batch[0]), batch[1])
        self.log("train_loss", loss, on_step=False, on_epoch=True)
        return loss

    def predict_step(self, batch: Tensor | list[Tensor]) -> Tensor:
        """The probability of each class."""
        return self(batch if isinstance(batch, Tensor) else batch[0]).softmax(dim=1)

    def test_step(self, batch: list[Tensor]) -> None:
        self.accuracy.update(self(batch[0]).argmax(dim=1), batch[1])
        self.log("test_accuracy", self.accuracy)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), lr=self.lr)

    def layers(self) -> list[tuple[FloatArray, FloatArray]]:
        """Each layer's weight and bias with the normalisation folded in, for use without torch."""
        self.cpu().eval()
        first = nn.utils.fuse_linear_bn_eval(self.first, self.norm)
        return [(m.weight.detach().numpy().T, m.bias.detach().numpy()) for m in (first, self.last)]


def train_classifier(
    features: FloatArray, labels: IntArray, epochs: int, seed: int
) -> list[tuple[FloatArray, FloatArray]]:
    """Fit on at least two examples, and return the layers."""
    examples = TensorDataset(torch.tensor(features, dtype=torch.float32), torch.tensor(labels))
    loader = DataLoader(
        examples,
        batch_size=min(_BATCH, len(examples)),
        shuffle=True,
        drop_last=True,  # Batch normalisation cannot take a last batch of one.
        generator=torch.Generator().manual_seed(seed),
    )
    with seeded(seed):
        module = SwitchClassifier(features.shape[1], int(labels.max()) + 1)
    fit(module, loader, epochs=epochs, device="cpu", seed=seed, main=False)
    return module.layers()
