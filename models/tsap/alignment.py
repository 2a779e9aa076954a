"""TSAP's validation loss: how unlike the unlabeled data is normal data plus an augmentation."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import torch
from geomloss import SamplesLoss
from torch import Tensor

_TINY = 1e-12  # Keeps roots differentiable, and divisions finite, when all embeddings are equal.


class WeightedEmbeddings(NamedTuple):
    """For each start, embeddings ``(starts, count, size)`` and weights that sum to 1."""

    points: Tensor
    weights: Tensor

    def total(self, values: Tensor) -> Tensor:
        """The weighted sum of ``(starts, count, size)``, keeping all three axes."""
        return self.weights[:, None] @ values

    def mixed(self, other: "WeightedEmbeddings", share: Tensor | float) -> "WeightedEmbeddings":
        """Both clouds as one, in which ``other`` has this share of the weight."""
        weights = [(1 - share) * self.weights, share * other.weights]
        return WeightedEmbeddings(torch.cat([self.points, other.points], 1), torch.cat(weights, 1))


@dataclass(frozen=True)
class Alignment:
    """One loss per start. ``blur`` and ``scaling`` are geomloss's."""

    loss: Literal["sinkhorn", "pointwise"] = "sinkhorn"
    normalise: bool = True
    blur: float = 0.05
    scaling: float = 0.6

    def __call__(
        self,
        normal: WeightedEmbeddings,
        augmented: WeightedEmbeddings,
        unlabeled: WeightedEmbeddings,
        share: Tensor,
    ) -> Tensor:
        if self.normalise:
            # Otherwise a detector could align anything by shrinking its embeddings.
            every = normal.mixed(augmented, share[:, None]).mixed(unlabeled, 0.5)
            centre = every.total(every.points)
            radius = every.total(_norm(every.points - centre) ** 2).sqrt()
            normal, augmented, unlabeled = (
                WeightedEmbeddings((cloud.points - centre) / radius, cloud.weights)
                for cloud in (normal, augmented, unlabeled)
            )
        if self.loss == "pointwise":
            ends = (cloud.total(cloud.points) for cloud in (normal, augmented))
            distances = torch.stack([_norm(unlabeled.points - end) for end in ends])
            return unlabeled.total(distances.mean(0)).flatten()
        return self._sinkhorn(normal.mixed(augmented, share[:, None]), unlabeled)

    def _sinkhorn(self, ours: WeightedEmbeddings, theirs: WeightedEmbeddings) -> Tensor:
        # geomloss fails to find a diameter when all points are equal, so it is given one.
        extent = _norm(torch.cat([ours.points, theirs.points], 1).detach()).max().item()
        divergence = SamplesLoss(
            "sinkhorn",
            blur=self.blur,
            scaling=self.scaling,
            diameter=max(2 * extent, 2 * self.blur),
            backend="tensorized",
        )
        # It also leaves gradients switched on, which leaving this block undoes.
        with torch.set_grad_enabled(torch.is_grad_enabled()):
            return divergence(ours.weights, ours.points, theirs.weights, theirs.points)


def _norm(points: Tensor) -> Tensor:
    return (points.square().sum(-1, keepdim=True) + _TINY).sqrt()
