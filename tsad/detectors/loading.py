"""Opening a saved detector."""

from os import PathLike

from tsad.detectors.base import Detector
from tsad.detectors.registry import create
from tsad.errors import InputError
from tsad.store.model_file import is_torch_checkpoint, read_model


def load(path: str | PathLike[str]) -> Detector:
    """Open a file written by ``Detector.save`` or ``tsad train``. No code in it is run."""
    if is_torch_checkpoint(path):
        from tsad.detectors.neural.checkpoint import load_checkpoint

        return load_checkpoint(path)
    detector = read_model(path, create)
    if not isinstance(detector, Detector) or not {"alarm_", "scaler_"} <= detector.state.keys():
        raise InputError(f"{path} is damaged or is not a tsad model file.")
    return detector
