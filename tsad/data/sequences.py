"""Checking a set of sequences, each of which is judged as a whole."""

from typing import Any

import numpy as np

from tsad.errors import InputError
from tsad.types import FloatArray

_SHAPES = "(count, length) or (count, length, channels)"


def read_sequences(
    data: Any, role: str, fewest: int = 1, shortest: int = 1, shape: tuple[int, ...] | None = None
) -> FloatArray:
    """Finite floats shaped ``(count, length, channels)``, the last two being ``shape`` if given."""
    try:
        x = np.asarray(data.detach().cpu() if hasattr(data, "detach") else data, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The {role} sequences must be numbers, and all of one length; cut or pad them."
        ) from error
    if x.ndim not in (2, 3) or 0 in x.shape[1:]:
        raise InputError(f"The {role} sequences must be shaped {_SHAPES}, not {x.shape}.")
    x = x if x.ndim == 3 else x[..., None]
    if len(x) < fewest:
        raise InputError(f"Got {len(x)} {role} sequences, but at least {fewest} are needed.")
    if x.shape[1] < shortest:
        raise InputError(
            f"The {role} sequences have {x.shape[1]} points, but at least {shortest} are needed; "
            f"the shape must be {_SHAPES}."
        )
    if shape is not None and x.shape[1:] != shape:
        raise InputError(
            f"The {role} sequences have the length and channels {x.shape[1:]}, "
            f"but the normal ones have {shape}."
        )
    if len(broken := np.flatnonzero(~np.isfinite(x).all((1, 2)))):
        raise InputError(
            f"The {role} sequence at index {broken[0]} has missing or infinite values; "
            "fill them or leave it out."
        )
    return x
