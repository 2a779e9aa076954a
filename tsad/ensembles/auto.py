"""The default ensemble."""

from tsad.combine.recipe import Recipe
from tsad.detectors.composite import Composite
from tsad.detectors.registry import create
from tsad.types import Pieces

_WEIGHTS = {"multiscale_knn": 0.7, "stomp": 0.1, "kmeans": 0.1, "sub_pca": 0.1}


class Auto(Composite):
    """The default: a fast ensemble that needs no settings and no torch."""

    name = "auto"

    def _fit(self, pieces: Pieces) -> None:
        scores = self._fit_members(
            {name: create(name, seed=self.seed) for name in _WEIGHTS}, pieces
        )
        self._blend(scores, Recipe(combination="sum", weights=_WEIGHTS))
