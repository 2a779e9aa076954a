"""Lightning checkpoints that are also model files.

Beside Lightning's own entries, a checkpoint holds the detector's model file as a tensor of bytes,
so the whole opens with ``weights_only=True``.
"""

import copy
import tempfile
from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning.pytorch.plugins.io import TorchCheckpointIO

from tsad.detectors.base import Detector
from tsad.detectors.registry import create
from tsad.errors import InputError
from tsad.store.archive import archive_kind
from tsad.store.atomic import replacing
from tsad.store.model_file import read_model, write_model

KEY = "tsad"


class DetectorCheckpoints(TorchCheckpointIO):
    """Writes checkpoints whole or not at all, each with the detector as it then stands."""

    def __init__(self, snapshot: Callable[[], Detector | None]) -> None:
        super().__init__()
        self.snapshot = snapshot

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None
    ) -> None:
        if (detector := self.snapshot()) is not None:
            checkpoint = checkpoint | {KEY: _pack(detector, checkpoint["state_dict"])}
        with replacing(path) as scratch, scratch.open("wb") as file:
            torch.save(checkpoint, file)


def read_checkpoint(path: str | PathLike[str]) -> dict[str, Any]:
    """A checkpoint's entries. Only tensors and plain values are accepted."""
    if not Path(path).is_file():
        raise InputError(f"There is no checkpoint {path}.")
    if archive_kind(path) == "model":
        raise InputError(
            f"{path} is a .tsad model file, as tsad fit writes, and has no training state; "
            "give a Lightning checkpoint from tsad train."
        )
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
    except Exception as error:  # A damaged pickle can fail in almost any way.
        raise InputError(f"{path} is damaged, or holds more than tensors and settings.") from error
    if not isinstance(checkpoint, dict) or "state_dict" not in checkpoint:
        raise InputError(f"{path} is a torch file, but not a checkpoint from tsad train.")
    return checkpoint


def load_checkpoint(path: str | PathLike[str]) -> Detector:
    """The fitted detector in a checkpoint that ``tsad train`` wrote."""
    checkpoint = read_checkpoint(path)
    packed = checkpoint.get(KEY)
    if not isinstance(packed, torch.Tensor) or packed.dtype != torch.uint8:
        raise InputError(
            f"{path} holds no detector: it is not from tsad train, or its run must be resumed."
        )
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model")
        model.write_bytes(packed.numpy().tobytes())
        try:
            detector = read_model(model, create)
        except InputError as error:
            raise InputError(str(error).replace(str(model), str(path))) from error
    if not isinstance(detector, Detector):
        raise InputError(f"{path} is damaged.")
    if detector.state.get("weights_") == {}:
        vars(detector)["weights_"] = to_arrays(checkpoint["state_dict"])
    return detector


def to_arrays(state_dict: dict[str, torch.Tensor]) -> dict[str, np.ndarray]:
    """A copy of a module's state that a model file can hold."""
    return {
        name: (tensor.float() if tensor.is_floating_point() else tensor).numpy(force=True).copy()
        for name, tensor in state_dict.items()
    }


def to_tensors(weights: dict[str, np.ndarray]) -> dict[str, torch.Tensor]:
    return {name: torch.tensor(array) for name, array in weights.items()}


def _pack(detector: Detector, state_dict: dict[str, torch.Tensor]) -> torch.Tensor:
    """The model file's bytes, without ``weights_`` if the checkpoint has just those already."""
    weights, stored = detector.state.get("weights_"), to_arrays(state_dict)
    same_names = isinstance(weights, dict) and weights.keys() == stored.keys()
    if weights and same_names and all(np.array_equal(weights[key], stored[key]) for key in stored):
        detector = copy.copy(detector)
        vars(detector)["weights_"] = {}
    with tempfile.TemporaryDirectory() as folder:
        write_model(model := Path(folder, "model"), detector)
        return torch.from_numpy(np.fromfile(model, dtype=np.uint8))
