"""Which channels a series of a fleet has, as they begin, go and return."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from tsad.data import names
from tsad.types import FloatArray

Absences = dict[str, list[int]]
"""For each channel that has lacked values: the rows since its last, and the most before that."""

GONE_ROWS = 20
"""A channel is said to be gone after this many rows without a value, unless it is often so."""
FORGOTTEN_ROWS = 10_000
_LONGER = 3


@lru_cache(maxsize=256)
def places(own: tuple[str, ...], given: tuple[str, ...]) -> tuple[list[int], list[int], list[int]]:
    """The places in ``own`` and in ``given`` of the channels that both have, and the other given.

    A name may differ in its spelling, unless another channel is spelled so.
    """
    place_of = {name: at for at, name in enumerate(given)}
    pairs = {place_of[name]: at for at, name in enumerate(own) if name in place_of}
    for at, name in enumerate(own):
        if name not in place_of and (found := names.match(name, given)) is not None:
            pairs.setdefault(found, at)
    return list(pairs.values()), list(pairs), [at for at in range(len(given)) if at not in pairs]


def arranged(own: tuple[str, ...], given: tuple[str, ...], values: FloatArray) -> FloatArray:
    """The values in the order of ``own``, with NaN for a channel that is not given."""
    if own == given:
        return values
    ours, theirs, _ = places(own, given)
    result = np.full((len(values), len(own)), np.nan)
    result[:, ours] = values[:, theirs]
    return result


def beginnings(
    own: tuple[str, ...], given: tuple[str, ...], values: FloatArray
) -> dict[int, list[str]]:
    """The new channels that have their first value in each row, the earliest row first."""
    if own == given or not (others := places(own, given)[2]):
        return {}
    known = ~np.isnan(values[:, others])
    found: dict[int, list[str]] = {}
    for at in np.flatnonzero(known.any(axis=0)).tolist():
        found.setdefault(int(known[:, at].argmax()), []).append(given[others[at]])
    return dict(sorted(found.items()))


def newly_gone(absences: Absences, channels: tuple[str, ...], values: FloatArray) -> Iterator[str]:
    """Count these rows, and give each channel that has now been absent for unusually long."""
    missing, size = np.isnan(values), len(values)
    for name, column in zip(channels, missing.T, strict=True):
        if not column.any() and not absences.get(name, [0])[0]:
            continue
        rows, longest = absences.get(name, (0, 0))
        present = np.flatnonzero(~column)
        if len(present):
            longest = max(longest, int(np.diff(present, prepend=-rows - 1).max()) - 1)
        now = size - 1 - int(present[-1]) if len(present) else rows + size
        absences[name] = [now, longest]
        if is_gone(absences, name) and (len(present) or not is_gone({name: [rows, longest]}, name)):
            yield name


def is_gone(absences: Absences, name: str, least: int = GONE_ROWS) -> bool:
    rows, longest = absences.get(name, (0, 0))
    return rows >= max(least, _LONGER * longest)
