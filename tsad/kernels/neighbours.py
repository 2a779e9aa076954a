"""Nearest neighbours among a bounded set of references, in time linear in the queries."""

import numpy as np

from tsad.kernels.compiler import kernel
from tsad.kernels.devices import on_torch
from tsad.kernels.robust import column_quantiles
from tsad.kernels.threads import parallel_map
from tsad.types import FloatArray, IntArray

_TABLE_CELLS = 1 << 17  # A block of float32 distances this large stays in the processor's cache.
_TASK_QUERIES = 1024
_BLOCK = 64
_FAR = np.float32(3e38)
_FAR_BITS = _FAR.view(np.int32)


def nearest(
    queries: FloatArray,
    references: FloatArray,
    k: int = 1,
    *,
    query_at: IntArray | None = None,
    reference_at: IntArray | None = None,
    exclusion: int = 0,
    apart: int = 0,
    device: str | None = None,
) -> tuple[FloatArray, IntArray]:
    """Euclidean distances to each query's ``k`` nearest references, and their indices.

    ``query_at`` and ``reference_at`` say at which row each one stands; the latter must ascend.
    A reference within ``exclusion`` rows of the query is skipped, and so is one fewer than
    ``apart`` rows from a nearer neighbour. Both results are ``(queries, k)``, nearest first, with
    infinity and -1 where the references run out.

    Matrix products in float32 find the neighbours, and their distances are then measured exactly.
    With a ``device`` such as ``cuda`` or ``mps``, torch makes the products there.
    """
    count = len(references)
    distances = np.full((len(queries), k), np.inf)
    indices = np.full((len(queries), k), -1, dtype=np.int64)
    if not count or not len(queries):
        return distances, indices
    at = np.arange(count) if reference_at is None else np.asarray(reference_at)
    banned: IntArray = np.zeros((len(queries), 2), dtype=np.int64)
    if query_at is not None:
        banned = _within(at, np.asarray(query_at), exclusion)
    shadow = _within(at, at, apart - 1) if apart > 0 else np.arange(count)[:, None] + np.arange(2)

    exact = np.ascontiguousarray(references, dtype=np.float64)
    centre = column_quantiles(exact[:: max(1, count // 64)])
    right = _as_columns(exact - centre)
    step = max(32, _TABLE_CELLS // count, min(256, exact.shape[1]))

    def search(start: int) -> None:
        part = np.ascontiguousarray(queries[start : start + _TASK_QUERIES], dtype=np.float64)
        left = np.ones((len(part), len(right)), dtype=np.float32)
        np.subtract(part, centre, out=left[:, :-2], casting="same_kind")
        left[:, -2] = np.einsum("ij,ij->i", left[:, :-2], left[:, :-2])
        table = np.empty((step, right.shape[1]), dtype=np.float32)
        rows = slice(start, start + len(part))
        for first in range(0, len(part), step):
            block = left[first : first + step]
            np.matmul(block, right, out=table[: len(block)])
            span = slice(start + first, start + first + len(block))
            _pick(table[: len(block)].view(np.int32), banned[span], shadow, indices[span])
        _measure(part, exact, indices[rows], distances[rows])

    if on_torch(device):
        from tsad.kernels.torch_search import nearest_rows

        asked = np.ascontiguousarray(queries, dtype=np.float64)
        nearest_rows(asked - centre, exact - centre, banned, shadow, indices, str(device))
        _measure(asked, exact, indices, distances)
    else:
        parallel_map(search, range(0, len(queries), _TASK_QUERIES))
    if k == 1:
        return distances, indices
    order = np.argsort(distances, axis=1, kind="stable")
    return np.take_along_axis(distances, order, 1), np.take_along_axis(indices, order, 1)


def _within(at: IntArray, centres: IntArray, radius: int) -> IntArray:
    """For each centre, the range of references within ``radius`` rows of it."""
    ranges = np.empty((len(centres), 2), dtype=np.int64)
    ranges[:, 0] = at.searchsorted(centres - radius, side="left")
    ranges[:, 1] = at.searchsorted(centres + radius, side="right")
    return ranges


def _as_columns(references: FloatArray) -> FloatArray:
    """A matrix whose product with ``(q, |q|², 1)`` is ``|q - r|²``, padded to whole blocks."""
    count, width = references.shape
    columns = np.zeros((width + 2, -(-count // _BLOCK) * _BLOCK), dtype=np.float32)
    columns[:-2, :count] = (-2 * references).astype(np.float32).T
    columns[-2] = 1
    columns[-1, :count] = np.einsum("ij,ij->i", references, references)
    columns[-1, count:] = _FAR
    return columns


@kernel()
def _pick(table: IntArray, banned: IntArray, shadow: IntArray, indices: IntArray) -> None:
    """Take each row's smallest entries.

    The squared distances come as their bit patterns, which sort alike and whose minimum
    vectorises. One minimum is kept per block, so a further neighbour costs little.
    """
    blocks = table.reshape(len(table), -1, _BLOCK)
    lows = np.empty(blocks.shape[1], dtype=np.int32)
    for query in range(len(table)):
        table[query, banned[query, 0] : banned[query, 1]] = _FAR_BITS
        for block in range(len(lows)):
            lows[block] = _least(blocks, query, block)
        for rank in range(indices.shape[1]):
            block, low = 0, lows[0]
            for other in range(1, len(lows)):
                if lows[other] < low:
                    block, low = other, lows[other]
            if low >= _FAR_BITS:
                break
            best = block * _BLOCK
            while table[query, best] != low:
                best += 1
            indices[query, rank] = best
            first, stop = shadow[best, 0], shadow[best, 1]
            for index in range(first, stop):
                table[query, index] = _FAR_BITS
            for block in range(first // _BLOCK, (stop - 1) // _BLOCK + 1):
                lows[block] = _least(blocks, query, block)


@kernel(inline="always")
def _least(blocks: IntArray, query: int, block: int) -> np.integer:
    low = _FAR_BITS
    for index in range(blocks.shape[2]):
        low = min(low, blocks[query, block, index])
    return low


@kernel(fastmath={"reassoc", "contract"})
def _measure(
    queries: FloatArray, references: FloatArray, indices: IntArray, distances: FloatArray
) -> None:
    for query in range(len(queries)):
        for rank in range(indices.shape[1]):
            if indices[query, rank] >= 0:
                own, other = queries[query], references[indices[query, rank]]
                total = 0.0
                for place in range(len(own)):
                    total += (own[place] - other[place]) ** 2
                distances[query, rank] = np.sqrt(total)
