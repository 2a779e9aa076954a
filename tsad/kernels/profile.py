"""The exact matrix profile: for every window, the distance to the window most like it."""

from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tsad.errors import InputError
from tsad.kernels.devices import on_torch
from tsad.kernels.profile_screen import Rounded, screen
from tsad.kernels.profile_tiles import LINE, Best, Windows, aligned, measure, scan
from tsad.kernels.threads import parallel_map
from tsad.types import FloatArray, IntArray

_BLOCK = 4096

_Tile = tuple[range, range]


def matrix_profile(
    x: ArrayLike,
    window: int,
    reference: ArrayLike | None = None,
    *,
    normalize: bool = True,
    k: int = 1,
    exclusion: int | None = None,
    apart: int | None = None,
    device: str | None = None,
) -> tuple[FloatArray, IntArray]:
    """The distance from each window of ``x`` to its nearest neighbour, and where that one starts.

    Neighbours come from ``reference``, or else from ``x`` itself, leaving out those that start
    within ``exclusion`` rows (a quarter of the window, rounded up). With ``k`` above 1 the results
    are ``(windows, k)``, nearest first, and each neighbour starts at least ``apart`` rows from all
    nearer ones: by default a whole window, so that they do not overlap.

    The conventions are stumpy's. A window that holds NaN or infinity, or has no neighbour, gets
    infinity and -1. When z-normalised, two flat windows are at distance 0, and a flat one is at
    ``sqrt(window)`` from any other. Raw matches are told apart down to about 1e-7 of the variation
    inside the two windows, whatever their offset.

    With a ``device`` such as ``cuda`` or ``mps``, torch finds the neighbours there.
    """
    window, k = _whole("window", window, 3 if normalize else 1), _whole("k", k, 1)
    apart = window if apart is None else _whole("apart", apart, 1)
    series = [_series("series", x, window)]
    if reference is None:
        exclusion = -(-window // 4) if exclusion is None else _whole("exclusion", exclusion, 0)
    elif exclusion is None:
        series.append(_series("reference", reference, window))
        exclusion = -1
    else:
        raise InputError("An exclusion zone applies only without a reference; leave one out.")

    unit, origin = _frame(np.concatenate(series))
    sides = [Windows.of(values / unit, window, normalize, origin) for values in series]
    a, b = sides[0], sides[-1]
    count = len(a.gain)
    distances = np.full((k, count), np.inf)
    indices = np.full((k, count), -1, dtype=np.int64)
    if on_torch(device):
        from tsad.kernels.torch_search import nearest_windows

        nearest_windows(a, b, exclusion, apart, indices, str(device))
    else:
        _search(a, b, exclusion, apart, indices)
    for rank in range(k):
        measure(a, b, indices[rank], distances[rank])
    if not normalize:
        distances *= unit
    return (distances[0], indices[0]) if k == 1 else (distances.T.copy(), indices.T.copy())


def _search(a: Windows, b: Windows, exclusion: int, apart: int, indices: IntArray) -> None:
    """Fill ``(k, windows)`` with each window's neighbours, in one pass over all pairs for each."""
    count, alone = len(a.gain), exclusion >= 0
    rounds = _rounds(count, None if alone else len(b.gain), len(a.values) - count + 1)
    sides = None
    if not len(a.level):
        near = Rounded.of(a)
        sides = a, near, b, near if alone else Rounded.of(b)

    def visit(best: Best, tile: _Tile) -> None:
        if sides is None:
            scan(a, tile[0], b, tile[1], best, exclusion, apart)
        else:
            screen(sides, *tile, best, exclusion, apart)

    for rank in range(len(indices)):
        likeness = aligned(np.full(count, -np.inf))
        rivals = likeness if alone else aligned(np.full(len(b.gain), np.inf))
        best = Best(likeness, rivals, indices[rank], indices[:rank].T.copy())
        if rank:
            likeness[indices[rank - 1] < 0] = np.inf
        for tiles in rounds:
            parallel_map(partial(visit, best), tiles)


def _rounds(count: int, references: int | None, window: int) -> list[list[_Tile]]:
    """Tiles in rounds. Those of one round share no window, so threads never write to one place,
    and the order of updates is the same however many threads there are.
    """
    size = max(min(_BLOCK, count // 4 // LINE * LINE), 8 * window, 512)
    blocks = [range(start, min(start + size, count)) for start in range(0, count, size)]
    if references is not None:
        return [[(rows, range(references)) for rows in blocks]]
    return [
        [
            (rows, blocks[other])
            for own, rows in enumerate(blocks)
            if own <= (other := (turn - own) % len(blocks))
        ]
        for turn in range(len(blocks))
    ]


def _frame(values: FloatArray) -> tuple[float, float]:
    """A power of two that keeps squares within range, and a typical value in that unit."""
    known = values[np.isfinite(values)]
    if not len(known):
        return 1.0, 0.0
    unit = 2.0 ** (int(np.frexp(np.abs(known).max())[1]) - 1)
    return unit, float(np.median(known[:: 1 + len(known) // 1024] / unit))


def _whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"The {name} must be a whole number of at least {least}, not {value!r}.")
    return min(int(value), 2**60)


def _series(name: str, given: ArrayLike, window: int) -> FloatArray:
    try:
        values = np.asarray(given)
        values = values.astype(float, casting="unsafe" if values.dtype == object else "same_kind")
    except (TypeError, ValueError):
        raise InputError(f"The {name} must hold only real numbers.") from None
    if values.shape[1:] not in ((), (1,)) or not values.ndim:
        raise InputError(f"The {name} must be one channel, but its shape is {values.shape}.")
    if len(values) < window:
        raise InputError(
            f"The {name} has {len(values)} rows but the window is {window}; "
            "shorten the window or supply more data."
        )
    return values.ravel()
