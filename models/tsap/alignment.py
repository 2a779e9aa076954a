"""TSAP's validation loss: how unlike the unlabeled data is normal data plus an augmentation."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import torch
from geomloss import SamplesLoss
from torch import Tensor

_TINY = 1e-12  # Keeps roots differentiable, and divisions finite, when all embeddings are equal.
_DIAMETER = 8.0  # Of normalised embeddings. Measuring it would make the loss jump, and a GPU wait.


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
    """One loss per start, in at least float32. ``blur`` and ``scaling`` are geomloss's."""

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
        kind = torch.promote_types(normal.points.dtype, torch.float32)
        clouds = (
            WeightedEmbeddings(cloud.points.to(kind), cloud.weights.to(kind))
            for cloud in (normal, augmented, unlabeled)
        )
        with torch.autocast("cuda" if share.is_cuda else "cpu", enabled=False):
            return self._loss(*clouds, share=share.to(kind))

    def _loss(self, *clouds: WeightedEmbeddings, share: Tensor) -> Tensor:
        normal, augmented, unlabeled = clouds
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
        """geomloss's gradient holds only at convergence, so for one its steps are unrolled."""
        if torch.is_grad_enabled():
            within = [self._transport(cloud, cloud) for cloud in (ours, theirs)]
            return self._transport(ours, theirs) - (within[0] + within[1]) / 2
        divergence = SamplesLoss(
            "sinkhorn",
            blur=self.blur,
            scaling=self.scaling,
            diameter=_DIAMETER,
            backend="tensorized",
        )
        with torch.no_grad():  # geomloss leaves gradients on, which leaving this block undoes.
            return divergence(ours.weights, ours.points, theirs.weights, theirs.points)

    def _transport(self, first: WeightedEmbeddings, second: WeightedEmbeddings) -> Tensor:
        """The entropic transport cost, by the annealed, averaged updates of Feydy's thesis,
        "Geometric data analysis, beyond convolutions".
        """
        x, y = first.points, second.points
        cost = (x.square().sum(2)[:, :, None] + y.square().sum(2)[:, None]) / 2 - x @ y.mT
        log_a, log_b = (cloud.weights.clamp(min=_TINY).log() for cloud in (first, second))

        def update(f: Tensor, g: Tensor, eps: float) -> tuple[Tensor, Tensor]:
            scaled = cost / eps
            new_f = -eps * ((log_b + g / eps)[:, None] - scaled).logsumexp(2)
            if first is second:
                return new_f, new_f
            return new_f, -eps * ((log_a + f / eps)[:, :, None] - scaled).logsumexp(1)

        steps = math.ceil(math.log(self.blur / _DIAMETER, self.scaling))
        blurs = [_DIAMETER, *(_DIAMETER * self.scaling**step for step in range(steps)), self.blur]
        f, g = update(torch.zeros_like(log_a), torch.zeros_like(log_b), _DIAMETER**2)
        for blur in blurs:
            new_f, new_g = update(f, g, blur**2)
            f, g = (f + new_f) / 2, (g + new_g) / 2
        f, g = update(f, g, self.blur**2)
        return (first.weights * f).sum(1) + (second.weights * g).sum(1)


def _norm(points: Tensor) -> Tensor:
    return (points.square().sum(-1, keepdim=True) + _TINY).sqrt()
