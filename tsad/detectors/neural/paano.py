"""From "PaAno: Patch-based Representation Learning for Time-Series Anomaly Detection".

The score is that of "PAI: Preserving Amplitude Information in Representation-Based Time-Series
Anomaly Detection".
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from tsad.detectors.neural.base import rate_setting, sizes
from tsad.detectors.neural.baselines import SelfScoringDetector
from tsad.detectors.settings import setting
from tsad.kernels.windows import subsample, window_starts
from tsad.types import Segments

if TYPE_CHECKING:
    from tsad.models.base import WindowModule

_PATCHES_PER_CENTRE = 16


class Paano(SelfScoringDetector):
    """Distance of each patch's embedding from a bank of normal ones, plus unusual amplitude."""

    name = "paano"
    network = "tsad.models.networks.paano.PatchEncoder"
    passed = ("bank", "amplitude", "level", "normalise", "peaks")
    usual_window = 64

    filters: tuple[int, ...] = setting((16, 32, 32, 16), "Filters of each convolution.")
    bank: int = setting(
        256, "The most embeddings to keep.", low=3, high=65536, search=(32, 1024), log=True
    )
    amplitude: float = setting(
        0.2, "The weight of a value's distance from the median.", low=0, search=(0.0, 2.0)
    )
    level: float = setting(0.2, "The weight of the patch mean's.", low=0, search=(0.0, 2.0))
    normalise: bool = setting(False, "Divide each patch by its deviation, as the paper does.")
    peaks: bool = setting(True, "Embed each filter's maximum too, so that one odd row shows.")
    epochs: int = setting(3, "The most epochs.", low=1)
    learning_rate: float = rate_setting(1e-3)
    validation: float = setting(0.0, "The last share of the rows, held out.", low=0, high=0.5)

    def _module_class(self) -> type["WindowModule"]:
        from tsad.models.paano import PatchModule

        return PatchModule

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"filters": sizes("filters", self.filters)}

    def _train(self, module: Any, segments: Segments, *more: Any, **named: Any) -> None:
        import torch

        super()._train(module, segments, *more, **named)
        starts = window_starts(segments, self.window_)
        starts = subsample(starts, _PATCHES_PER_CENTRE * self.bank, self.seed)
        patches = np.concatenate(segments)[starts[:, None] + np.arange(self.window_)]
        module.remember(torch.from_numpy(patches), self.seed)
