"""Running a network over every window of a series, in bounded memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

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


def blocks(shape: tuple[int, ...], span: int) -> list[tuple[slice, slice]]:
    """The rows to read and the rows to judge. No row may affect one more than ``span`` away."""
    rows, size = shape[0], max(8 * span, _BLOCK_VALUES // (span * shape[1]))
    return [
        (slice(max(0, start - span), start + size + span), slice(start, min(rows, start + size)))
        for start in range(0, rows, size)
    ]


def in_blocks(
    module: torch.nn.Module, errors: Callable[[Tensor], Tensor], x: FloatArray, span: int
) -> FloatArray:
    """Apply ``errors`` to overlapping blocks."""
    parts = []
    with evaluating(module):
        for read, judged in blocks(x.shape, span):
            block = errors(placed(torch.tensor(np.ascontiguousarray(x[read])), module))
            kept = block[judged.start - read.start : judged.stop - read.start]
            parts.append(kept.float().numpy(force=True))
    return np.concatenate(parts)


def in_batches(function: Callable[[Tensor], Tensor], windows: Tensor) -> Tensor:
    if torch.jit.is_tracing():  # An exported graph must take any number of windows.
        return function(windows)
    size = max(1, _BATCH_ROWS // windows.shape[1])
    return torch.cat([function(batch.contiguous()) for batch in windows.split(size)])


def sliding(rows: Tensor, window: int) -> Tensor:
    """A view of every window of ``(time, channels)``."""
    if torch.jit.is_tracing():
        return rows[torch.arange(rows.shape[0] - window + 1)[:, None] + torch.arange(window)]
    return rows.unfold(0, window, 1).mT


def by_row(values: Tensor, median: bool = False) -> Tensor:
    """Join what consecutive windows ``(windows, time, channels)`` say about each row they cover."""
    count, window = values.shape[0], int(values.shape[1])
    rows = torch.arange(count + window - 1, device=values.device)
    covering = torch.minimum(rows + 1, rows.flip(0) + 1).clamp(max=window).clamp(max=count)
    shifted = [
        pad(values[:, offset], (0, 0, offset, window - 1 - offset), value=np.inf if median else 0)
        for offset in range(window)
    ]
    table = torch.stack(shifted, dim=-1)
    if not median:
        return table.sum(dim=-1) / covering[:, None]
    middle = torch.stack([(covering - 1) // 2, covering // 2], dim=-1)[:, None]
    # CUDA has no deterministic median, so this sorts.
    return table.sort(dim=-1).values.gather(-1, middle.expand(-1, table.shape[1], -1)).mean(dim=-1)


def median_member(errors: Tensor) -> Tensor:
    """Of ``(time, members, channels)``, the squared errors of each row's median member."""
    squares, count = errors.square(), int(errors.shape[1])
    middle = squares.sum(dim=2).sort(dim=1).indices[:, (count - 1) // 2 : count // 2 + 1]
    return squares.gather(1, middle[..., None].expand(-1, -1, squares.shape[2])).mean(dim=1)
