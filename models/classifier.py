"""Training a network on labelled rows, and planting anomalies where there are no labels."""

from typing import Any

import numpy as np
from torch import Tensor, nn
from torchmetrics import MetricCollection
from torchmetrics.classification import BinaryPrecision, BinaryRecall

from tsad.augment.inject import KINDS, Kind, inject
from tsad.models.base import WindowModule
from tsad.models.data import Batch
from tsad.models.inference import by_row, in_batches, sliding
from tsad.types import BoolArray, FloatArray

# Sizes are in standard deviations of the training data.
_FAULTS = {
    "spike": Kind(lambda x, strength, rng: x + rng.choice([-1, 1]) * (2 + 8 * strength)),
    "offset": Kind(lambda x, strength, rng: x + rng.choice([-1, 1]) * (0.5 + 4 * strength)),
    "rough": Kind(lambda x, strength, rng: x + rng.normal(0, 0.3 + 2 * strength, len(x))),
    "stuck": Kind(lambda x, strength, rng: np.full_like(x, x[0])),
    **{name: KINDS[name] for name in ("hmirror", "vmirror", "pattern")},
}
_LONG_FAULTS = [name for name in _FAULTS if name != "spike"]
_SPIKE_SHARE = 0.3


class Classifier(WindowModule):
    """Minimises the cross-entropy of each row's label.

    The network gives a logit per channel, and a row's odds are the sum of its channels' odds, so
    labels need not say which channel is at fault. An anomalous row weighs ``anomaly_weight``.
    """

    def __init__(self, anomaly_weight: float = 1.0, **shared: Any) -> None:
        super().__init__(**shared)
        self.anomaly_weight = anomaly_weight

    def new_measures(self) -> MetricCollection:
        measures = {"precision": BinaryPrecision(), "recall": BinaryRecall()}
        return MetricCollection(measures, prefix="val_", compute_groups=False)  # type: ignore[arg-type]

    def compare(self, batch: Batch) -> tuple[Tensor, Tensor]:
        logits = self(batch.windows).float()
        return logits if batch.labels.ndim == 3 else logits.logsumexp(dim=-1), batch.labels

    def loss(self, output: Tensor, target: Tensor) -> Tensor:
        weight = output.new_full((), self.anomaly_weight)
        entropy = nn.functional.binary_cross_entropy_with_logits
        return entropy(output, target.to(output), pos_weight=weight)

    def block_errors(self, rows: Tensor) -> Tensor:
        """The surprise, in nats, of each value being normal."""
        return by_row(nn.functional.softplus(in_batches(self, sliding(rows, self.window))))


def plant_faults(windows: FloatArray, rng: np.random.Generator) -> BoolArray:
    """Spoil a stretch of one channel in every other window, and mark it."""
    count, rows, channels = windows.shape
    labels = np.zeros(windows.shape, dtype=bool)
    for index in range(0, count, 2):
        brief = rng.random() < _SPIKE_SHARE
        kind = "spike" if brief else _LONG_FAULTS[rng.integers(len(_LONG_FAULTS))]
        length = 1 if brief else int(rng.integers(max(1, rows // 4), rows + 1))
        start, channel = int(rng.integers(rows - length + 1)), rng.integers(channels)
        where = index, slice(None), channel
        planted = inject(windows[where], kind, length, rng, start=start, kinds=_FAULTS)
        if planted is not None:
            windows[where], labels[where] = planted.values, planted.labels
    return labels
