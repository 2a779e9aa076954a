"""The trained network as plain arrays, which score without torch."""

from dataclasses import dataclass
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from tsad.detectors.registry import create
from tsad.ensembles.zero_shot.inputs import COLUMNS
from tsad.errors import InputError
from tsad.kernels.threads import parallel_map
from tsad.store.archive import archive_kind, read_archive, write_archive
from tsad.store.atomic import replacing
from tsad.store.model_file import read_model
from tsad.types import FloatArray, storable

SHIPPED = Path(__file__).with_name("default.tsad")

_FORMAT = 1
_BLOCK = 8192


@storable
@dataclass(frozen=True, eq=False)
class PretrainedNetwork:
    """The state of a ``tsad.models.networks.dilated.DilatedNetwork``."""

    weights: dict[str, FloatArray]

    @classmethod
    def load(cls, path: str | PathLike[str] | None = None) -> "PretrainedNetwork":
        """From a checkpoint of ``tsad train``, a model file, or ``save``; else the shipped one."""
        if path is None:
            return _shipped()
        if (kind := archive_kind(path)) == "model":
            found: Any = getattr(read_model(path, create), "network_", None)
        elif kind is not None:
            found = read_archive(path, "network", _FORMAT)
        else:
            from tsad.detectors.neural.checkpoint import read_checkpoint, to_arrays

            state = to_arrays(read_checkpoint(path)["state_dict"])
            found = cls({name.removeprefix("network."): array for name, array in state.items()})
        if not (isinstance(found, cls) and found._is_whole()):
            raise InputError(f"{path} holds no zero_shot network; tsad train makes one.")
        return found

    def save(self, path: str | PathLike[str]) -> None:
        with replacing(path) as scratch:
            write_archive(scratch, "network", _FORMAT, self)

    @property
    def width(self) -> int:
        return len(self.weights["entry.bias"])

    @property
    def layers(self) -> int:
        return len(self.weights) // 2 - 2

    @property
    def reach(self) -> int:
        return 2**self.layers - 1

    def __call__(self, table: FloatArray) -> FloatArray:
        """The first column of ``(time, columns)``, corrected."""

        def block(start: int) -> FloatArray:
            first = max(start - self.reach, 0)
            return self._correction(table[first : start + size + self.reach])[start - first :][
                :size
            ]

        size = max(_BLOCK, 8 * self.reach)
        return table[:, 0] + np.concatenate(parallel_map(block, range(0, len(table), size)))

    def _correction(self, table: FloatArray) -> FloatArray:
        weights = self.weights
        state = table @ weights["entry.weight"].T + weights["entry.bias"]
        for depth in range(self.layers):
            before, own, after = np.split(weights[f"blocks.{depth}.weight"].T, 3)
            active, step = np.maximum(state, 0), 2**depth
            state += active @ own + weights[f"blocks.{depth}.bias"]
            state[step:] += active[:-step] @ before
            state[:-step] += active[step:] @ after
        return (np.maximum(state, 0) @ weights["exit.weight"][0] + weights["exit.bias"]) / 4

    def _is_whole(self) -> bool:
        try:
            return bool(np.isfinite(self(np.ones((2, len(COLUMNS)), dtype=np.float32))).all())
        except (LookupError, TypeError, ValueError):
            return False


@cache
def _shipped() -> PretrainedNetwork:
    return PretrainedNetwork.load(SHIPPED)
