"""The default ensemble."""

from functools import partial
from typing import ClassVar

from tsad.detectors.registry import create
from tsad.detectors.windowed import choose_window
from tsad.ensembles.calibrated import CalibratedEnsemble
from tsad.ensembles.context import EnsembleContext, WeightedMember

_FROZEN_SEARCH = {"longest": 256, "detail": 1}  # A stream waits for its longest window to fill.
_LONGEST_RAW = 128
_PROFILE_ROWS = 16384


class Auto(CalibratedEnsemble):
    """The default: a fast ensemble that needs no settings and no torch.

    Neighbours at many window lengths carry most of the weight. Five specialists see what they
    miss: a lone spike, a shift that repeats, a step in a drift, a stuck sensor and a broken
    relation. Three classics break ties.
    """

    name = "auto"
    search: ClassVar[dict[str, int]] = {}
    """The settings of the neighbour search in a whole series."""

    def _members(self, context: EnsembleContext) -> list[WeightedMember]:
        make = partial(create, seed=self.seed)
        window = choose_window("auto", context.segments, longest=_LONGEST_RAW)
        search = _FROZEN_SEARCH if context.frozen else self.search
        joint = (
            [WeightedMember(make("relation"), 0.38, "bound", "split")]
            if len(self.columns_) > 1
            else []
        )
        return [
            WeightedMember(make("multiscale_knn", **search), 1.0, "contrast", "split"),
            WeightedMember(make("spike"), 0.38, "bound"),
            WeightedMember(make("level"), 0.3, "bound"),
            WeightedMember(make("jump"), 0.25, "bound"),
            WeightedMember(make("roughness", side="smoother"), 0.32, "bound"),
            *joint,
            WeightedMember(
                make("stomp", window=max(window, 3), max_rows=_PROFILE_ROWS), 0.03, "distance"
            ),
            WeightedMember(make("sub_pca", window=window), 0.02, "distance"),
            WeightedMember(make("kmeans", window=window), 0.02, "distance"),
        ]
