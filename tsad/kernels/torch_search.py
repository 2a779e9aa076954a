"""The neighbour search and the matrix profile as matrix products on one of torch's devices.

Only the neighbours' indices come from here. Their distances are measured in float64 on the host.
"""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from tsad.errors import InputError
from tsad.kernels.devices import find_device
from tsad.kernels.profile_tiles import Windows
from tsad.types import FloatArray, IntArray

_TABLE_CELLS = 1 << 24


def nearest_rows(
    queries: FloatArray,
    references: FloatArray,
    banned: IntArray,
    shadow: IntArray,
    indices: IntArray,
    device: str,
) -> None:
    """Fill ``(queries, k)``. Ranges of references are banned by query, and shadowed by a pick."""
    place = _placer(device)
    left, right = place(queries), place(references)
    squares = right.square().sum(dim=1)
    _pick(lambda rows: squares - 2 * left[rows] @ right.T, place(banned), place(shadow), indices)


def nearest_windows(
    a: Windows, b: Windows, exclusion: int, apart: int, indices: IntArray, device: str
) -> None:
    """Fill ``(k, windows)`` with the windows of ``b`` that are most like those of ``a``."""
    place, window = _placer(device), len(a.values) - len(a.gain) + 1

    def scaled(side: Windows) -> Tensor:
        rows = np.lib.stride_tricks.sliding_window_view(side.values, window)
        return place((rows - side.anchor[:, None] - side.shift[:, None]) * side.gain[:, None])

    left, bias, own, other = scaled(a), place(b.bias), place(a.level), place(b.level)
    right = left if b is a else scaled(b)

    def unlikeness(rows: slice) -> Tensor:
        table = -(left[rows] @ right.T + bias)
        return table + (own[rows, None] - other).square() if len(own) else table

    banned = np.arange(len(left))[:, None] + [-exclusion, exclusion + 1]
    banned[np.isinf(a.bias)] = 0, len(right)
    shadow = np.arange(len(right))[:, None] + [1 - apart, apart]
    _pick(unlikeness, place(banned), place(shadow), indices.T)


def _pick(
    distances: Callable[[slice], Tensor], banned: Tensor, shadow: Tensor, indices: IntArray
) -> None:
    columns = torch.arange(len(shadow), device=shadow.device)
    step = max(1, _TABLE_CELLS // len(shadow))
    for first in range(0, len(indices), step):
        rows = slice(first, first + step)
        table, closed, picks = distances(rows), banned[rows], []
        for _ in range(indices.shape[1]):
            table.masked_fill_((columns >= closed[:, :1]) & (columns < closed[:, 1:]), torch.inf)
            least, best = table.min(dim=1)
            picks.append(torch.where(least.isfinite(), best, -1))
            closed = shadow[best]
        indices[rows] = torch.stack(picks, dim=1).numpy(force=True)


def _placer(name: str) -> Callable[[np.ndarray], Tensor]:
    if (device := find_device(name)) is None:
        raise InputError(f"This machine has no device {name!r}; set device to cpu.")
    real = torch.float32 if device.type == "mps" else torch.float64  # MPS has no float64.
    return lambda x: torch.tensor(x, dtype=real if x.dtype.kind == "f" else None, device=device)
