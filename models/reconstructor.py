"""Training a network to reproduce its window."""

from typing import Any

from torch import Tensor

from tsad.models.base import WindowModule
from tsad.models.data import Batch
from tsad.models.inference import by_row, in_batches, sliding


class Reconstructor(WindowModule):
    """Minimises the squared error of the reconstruction.

    Args:
        point_error: A row's error is the ``median`` of its errors in the windows that cover it,
            or the mean over those windows of each ``window``'s root mean square error.
        normalize: Scale each window's channels to run from 0 to 1.
    """

    def __init__(self, point_error: str = "median", normalize: bool = False, **shared: Any) -> None:
        super().__init__(**shared)
        self.point_error, self.normalize = point_error, normalize

    def compare(self, batch: Batch) -> tuple[Tensor, Tensor]:
        windows = self._scaled(batch.windows)
        return self(windows), windows

    def block_errors(self, rows: Tensor) -> Tensor:
        windows = self._scaled(sliding(rows, self.window))
        errors = (in_batches(self, windows) - windows).abs()
        if self.point_error == "median":
            return by_row(errors, median=True)
        return by_row(errors.square().mean(dim=1, keepdim=True).sqrt().expand_as(errors))

    def _scaled(self, windows: Tensor) -> Tensor:
        if not self.normalize:
            return windows
        low, high = windows.aminmax(dim=1, keepdim=True)
        return (windows - low) / (high - low).clamp(min=1e-6)
