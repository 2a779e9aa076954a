"""The default ensemble."""

from functools import partial
from typing import ClassVar

from tsad.detectors.registry import create
from tsad.detectors.windowed import choose_window
from tsad.ensembles.evidence import EvidenceEnsemble
from tsad.ensembles.hearing import Hearing, Witness

_FROZEN_SEARCH = {"longest": 256, "detail": 1}  # A stream waits for its longest window to fill.
_LONGEST_RAW = 128
_PROFILE_ROWS = 16384


class Auto(EvidenceEnsemble):
    """The default: a fast ensemble that needs no settings and no torch.

    Neighbours at many window lengths carry most of the weight. Five specialists see what they
    miss: a lone spike, a shift that repeats, a step in a drift, a stuck sensor and a broken
    relation. Three classics break ties.
    """

    name = "auto"
    search: ClassVar[dict[str, int]] = {}
    """The settings of the neighbour search in a whole series."""

    def _witnesses(self, hearing: Hearing) -> list[Witness]:
        make = partial(create, seed=self.seed)
        window = choose_window("auto", hearing.pieces, longest=_LONGEST_RAW)
        search = _FROZEN_SEARCH if hearing.frozen else self.search
        joint = [Witness(make("relation"), 0.38, "edge", "split")] if len(self.columns_) > 1 else []
        return [
            Witness(make("multiscale_knn", **search), 1.0, "contrast", "split"),
            Witness(make("spike"), 0.38, "edge"),
            Witness(make("level"), 0.3, "edge"),
            Witness(make("jump"), 0.25, "edge"),
            Witness(make("roughness", side="smoother"), 0.32, "edge"),
            *joint,
            Witness(make("stomp", window=max(window, 3), max_rows=_PROFILE_ROWS), 0.03, "distance"),
            Witness(make("sub_pca", window=window), 0.02, "distance"),
            Witness(make("kmeans", window=window), 0.02, "distance"),
        ]
