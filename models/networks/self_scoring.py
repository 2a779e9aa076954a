"""Networks that bring their own loss and their own errors."""

from abc import ABC, abstractmethod

from torch import Tensor, nn


class SelfScoring(nn.Module, ABC):
    """Maps windows to errors ``(batch, rows, channels)``, for each window's last ``rows``."""

    @abstractmethod
    def loss(self, windows: Tensor, epoch: int) -> Tensor:
        """What training minimises. Epochs count from 1, and validation always passes 1."""
