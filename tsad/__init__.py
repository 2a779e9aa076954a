"""Find anomalies in time series, with no labels and no tuning."""

from pathlib import Path
from typing import TYPE_CHECKING

from tsad import _aliases
from tsad._lazy import lazy_attributes
from tsad.errors import InputError

__version__ = "0.2.0"

# In a checkout, models/, augment/, callbacks/ and configs/ lie beside this package, not in it.
if not (Path(__file__).parent / "configs").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

_aliases.install()

if TYPE_CHECKING:
    from tsad import kernels, metrics
    from tsad.api import Result, detect, open_run
    from tsad.detectors.base import Detector
    from tsad.detectors.checks import check_detector
    from tsad.detectors.loading import load
    from tsad.detectors.registry import create, methods, register
    from tsad.monitoring.monitor import Monitor
    from tsad.monitoring.stream import Stream
    from tsad.runs.repair import repair
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "Detector": "detectors.base",
            "Monitor": "monitoring.monitor",
            "Result": "api",
            "Stream": "monitoring.stream",
            "check_detector": "detectors.checks",
            "create": "detectors.registry",
            "detect": "api",
            "kernels": "",
            "load": "detectors.loading",
            "methods": "detectors.registry",
            "metrics": "",
            "open_run": "api",
            "register": "detectors.registry",
            "repair": "runs.repair",
        },
    )

__all__ = [
    "Detector",
    "InputError",
    "Monitor",
    "Result",
    "Stream",
    "check_detector",
    "create",
    "detect",
    "kernels",
    "load",
    "methods",
    "metrics",
    "open_run",
    "register",
    "repair",
]
