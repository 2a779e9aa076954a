"""Telling whether a checkpoint belongs to the run that wants to go on from it."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from tsad.data.scaling import Scaler
from tsad.errors import InputError

_SAMPLED = 64


def fingerprint(values: Any) -> list[float]:
    """An array's length and some of its values. Unlike a hash, it survives rounding."""
    rows = np.linspace(0, len(values) - 1, _SAMPLED).astype(np.int64)
    sampled = np.asarray(values[rows], dtype=float).reshape(_SAMPLED, -1)
    return [float(len(values)), *sampled.mean(axis=1).tolist(), *sampled.max(axis=1).tolist()]


def check_settings(
    stored: Mapping[str, Any], current: Mapping[str, Any], may_change: Collection[str] = ()
) -> None:
    for name, value in current.items():
        if name not in may_change and stored.get(name) != value:
            raise InputError(f"The checkpoint has {name} {stored.get(name)}, not {value}.")


def check_data(stored: Sequence[float] | None, current: Sequence[float] | None) -> None:
    """Compare two fingerprints. Older checkpoints, and users' own loaders, have none."""
    if stored is not None and current is not None:
        _require(len(stored) == len(current) and np.allclose(stored, current, rtol=0, atol=1e-4))


def check_scaler(stored: Scaler, current: Scaler) -> None:
    _require(
        stored.scale.shape == current.scale.shape
        and np.allclose(stored.scale, current.scale, atol=0)
        and np.allclose(current.transform(stored.centre), 0, atol=1e-5)
    )


def allow_for_cut_epochs(trainer: Any, count: int) -> None:
    """Lightning counts an epoch that a time limit cut short as a whole one."""
    if (trainer.max_epochs or -1) > 0:
        trainer.fit_loop.max_epochs += count


def _require(same: bool) -> None:
    if not same:
        raise InputError("The checkpoint was trained on other data, or with another scaling.")
