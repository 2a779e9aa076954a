"""Opening a saved detector."""

import math
from os import PathLike

from tsad.detectors.base import Detector
from tsad.detectors.registry import create
from tsad.errors import InputError
from tsad.models.components import import_plugins
from tsad.store.model_file import is_torch_checkpoint, read_model


def load(path: str | PathLike[str]) -> Detector:
    """Open a file written by ``Detector.save`` or ``tsad train``. No code in it is run."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"Give the path of a model file, not a {type(path).__name__}.")
    import_plugins()
    if is_torch_checkpoint(path):
        from tsad.detectors.neural.checkpoint import load_checkpoint

        return load_checkpoint(path)
    detector = read_model(path, create)
    if not isinstance(detector, Detector) or not _is_whole(detector):
        raise InputError(f"{path} is damaged or is not a tsad model file.")
    return detector


def _is_whole(detector: Detector) -> bool:
    """Whether the state that every detector has is there, and fits together."""
    try:
        channels, scaler = detector.channels_, detector.scaler_
        sizes = {len(channels), len(scaler.centre), len(scaler.scale)}
        return len(sizes) == 1 and math.isfinite(detector.threshold()) and detector.reach >= 0
    except (AttributeError, TypeError, LookupError, ValueError):
        return False
