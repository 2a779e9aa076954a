"""Version 1 of ``roughness``."""

from tsad.detectors.experts.roughness import Roughness
from tsad.legacy.base import LegacyDetector
from tsad.types import FloatArray


class RoughnessV1(LegacyDetector, Roughness):
    """Also counts the windows that an end of the series cuts short."""

    version = 1

    def _steps(self, x: FloatArray) -> FloatArray:
        return self._mean_steps(x)
