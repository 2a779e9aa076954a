"""Running a network over every window of a series, in bounded memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from tsad.types import FloatArray

_BLOCK_VALUES = 1 << 22
_BATCH_ROWS = 1 << 13  # Few enough that a small network's activations stay in the CPU's cache.


@contextmanager
def evaluating(module: torch.nn.Module) -> Iterator[None]:
    """Switch dropout and gradients off inside the block."""
    training = module.training
    try:
        with torch.no_grad():
            module.eval()
            yield
    finally:
        module.train(training)


def placed(values: Tensor, module: torch.nn.Module) -> Tensor:
    """The values on the module's device and in its precision."""
    return values.to(next(module.parameters()))


def in_blocks(
    module: torch.nn.Module, errors: Callable[[Tensor], Tensor], x: FloatArray, span: int
) -> FloatArray:
    """Apply ``errors`` to overlapping blocks. No row may affect one more than ``span`` away."""
    size = max(8 * span, _BLOCK_VALUES // (span * x.shape[1]))
    parts = []
    with evaluating(module):
        for start in range(0, len(x), size):
            first = max(0, start - span)
            rows = torch.tensor(np.ascontiguousarray(x[first : start + size + span]))
            block = errors(placed(rows, module))
            parts.append(block[start - first :][:size].float().numpy(force=True))
    return np.concatenate(parts)


def in_batches(function: Callable[[Tensor], Tensor], windows: Tensor) -> Tensor:
    size = max(1, _BATCH_ROWS // windows.shape[1])
    return torch.cat([function(batch.contiguous()) for batch in windows.split(size)])


def sliding(rows: Tensor, window: int) -> Tensor:
    """A view of every window of ``(time, channels)``."""
    return rows.unfold(0, window, 1).mT


def by_row(values: Tensor, median: bool = False) -> Tensor:
    """Join what consecutive windows ``(windows, time, channels)`` say about each row they cover."""
    count, window, channels = values.shape
    table = values.new_full((count + window - 1, channels, window), torch.nan)
    for offset in range(window):
        table[offset : offset + count, :, offset] = values[:, offset]
    if not median:
        return table.nanmean(dim=-1)
    # nanmedian takes the lower of two middle values.
    return (table.nanmedian(dim=-1).values - (-table).nanmedian(dim=-1).values) / 2
