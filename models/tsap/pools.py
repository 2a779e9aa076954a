"""Sequences that never change during tuning, summed up by a few weighted ones."""

import torch
from torch import Tensor

from tsad.models.tsap.networks import SequenceNetwork

_BATCH_VALUES = 1 << 18


def batch_rows(points: int) -> int:
    """How many sequences to pass through a network at once."""
    return max(1, _BATCH_VALUES // points)


@torch.no_grad()
def channel_scores(network: SequenceNetwork, x: Tensor) -> Tensor:
    """The anomaly score of each channel of ``(count, channels, points)``."""
    parts = x.flatten(0, 1).split(batch_rows(x.shape[2]))
    scores = [network.anomaly_score(network.describe(part)) for part in parts]
    return torch.cat(scores).view(x.shape[:2])


class Pool:
    """Stands for many sequences, each by its strangest channel.

    In a plain sample, the number of anomalies would vary enough to drown the validation loss. So
    sequences are ranked by score and sampled in strata, which are narrowest at the top.
    """

    @torch.no_grad()
    def __init__(self, network: SequenceNetwork, x: Tensor) -> None:
        self.network, self.channels = network, x.shape[1]
        parts = x.flatten(0, 1).split(batch_rows(x.shape[2]))
        self.described = torch.cat([network.describe(part) for part in parts])
        self.ranked = torch.arange(len(x), device=x.device) * self.channels

    @torch.no_grad()
    def rank(self) -> None:
        parts = self.described.split(batch_rows(self.described[0].numel()))
        scores = torch.cat([self.network.anomaly_score(part) for part in parts])
        top, channel = scores.view(-1, self.channels).max(1)
        order = top.argsort(descending=True)
        self.ranked = order * self.channels + channel[order]

    @property
    def odd_channel(self) -> int:
        """The channel that most of the strangest sequences owe their score to."""
        return int((self.ranked[: 1 + len(self.ranked) // 20] % self.channels).cpu().mode().values)

    def sample(self, most: int) -> tuple[Tensor, Tensor]:
        """Described sequences, and the share of the pool that each stands for."""
        count = len(self.ranked)
        strata = min(most, count)
        edges = torch.arange(strata + 1)
        edges += (count - strata) * edges**3 // strata**3
        sizes = edges.diff()
        chosen = edges[:-1] + (torch.rand(strata) * sizes).long()
        sizes = sizes.to(self.described, non_blocking=True)
        chosen = chosen.to(self.ranked, non_blocking=True)
        return self.described[self.ranked[chosen]], sizes / count
