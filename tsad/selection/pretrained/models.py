"""Trained selectors as plain data, and the file that holds them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import as_file, files
from os import PathLike
from typing import Any, NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

import numpy as np

from tsad.detectors.density.forest import Forest
from tsad.errors import InputError
from tsad.scoring.normalise import Normaliser
from tsad.selection.candidates import Member
from tsad.store.archive import read_archive, write_archive
from tsad.store.atomic import replacing
from tsad.types import FloatArray, IntArray, storable

_KIND, _FORMAT = "selectors", 1


class MemberRanking(NamedTuple):
    """Members, best first: by votes, then by mean merit, then by how they did in training."""

    names: list[str]
    votes: IntArray
    merits: FloatArray


@storable
@dataclass(frozen=True, eq=False)
class ForestSelector:
    """Forests predict some factors, and a matrix turns those into a merit per member."""

    forests: list[Forest]
    loadings: FloatArray
    """``(outputs of all forests, members)``."""

    def __call__(self, features: FloatArray) -> FloatArray:
        return np.hstack([forest(features) for forest in self.forests]) @ self.loadings


@storable
@dataclass(frozen=True, eq=False)
class NearestSelector:
    """A window gets the merits that are stored with the nearest of some points."""

    normaliser: Normaliser
    points: FloatArray
    merits: FloatArray
    """``(points, members)``."""

    def __call__(self, features: FloatArray) -> FloatArray:
        closeness = 2 * self.normaliser(features) @ self.points.T - np.square(self.points).sum(1)
        return self.merits[closeness.argmax(axis=1)]


@storable
@dataclass(frozen=True, eq=False)
class Selectors:
    """All seven selectors, trained on the same series and members."""

    methods: dict[str, str]
    """The method of each member that they know."""
    means: FloatArray
    """Each member's mean VUS-PR over the training series."""
    models: dict[str, ForestSelector | NearestSelector]
    about: dict[str, Any]
    """What they were trained on, and who is to be credited for it."""

    def vote(
        self, selector: str, features: FloatArray, members: Mapping[str, Member]
    ) -> MemberRanking:
        """Let each window vote for one of a pool's members."""
        known = self._stand_ins(members)
        if not known:
            return MemberRanking([], np.empty(0, dtype=int), np.empty(0))
        names, weights = list(known), np.array(list(known.values())).T
        merits, means = self.models[selector](features) @ weights, self.means @ weights
        votes = np.bincount(np.argmax(merits + 1e-9 * means, axis=1), minlength=len(names))
        merit = merits.mean(axis=0)
        order = np.lexsort((-means, -merit, -votes))
        return MemberRanking([names[index] for index in order], votes[order], merit[order])

    def _stand_ins(self, members: Mapping[str, Member]) -> dict[str, FloatArray]:
        """For each of a pool's members, weights on the known members that speak for it.

        That is the one of its name, or else all those of its method. Others are left out.
        """
        weights = {}
        for name, member in members.items():
            alike = np.array([method == member.method for method in self.methods.values()])
            same = alike & np.array([known == name for known in self.methods])
            if (chosen := same if same.any() else alike).any():
                weights[name] = chosen / chosen.sum()
        return weights

    def save(self, path: str | PathLike[str]) -> None:
        """Write an archive, compressed, which halves the size of forests."""
        with replacing(path) as scratch:
            write_archive(scratch, _KIND, _FORMAT, self)
            with ZipFile(scratch) as plain:
                entries = [(entry, plain.read(entry)) for entry in plain.infolist()]
            with ZipFile(scratch, "w") as packed:
                for entry, content in entries:
                    packed.writestr(entry, content, ZIP_DEFLATED)

    @staticmethod
    def load(path: str | PathLike[str] | None = None) -> "Selectors":
        """Read what ``tsad pretrain`` wrote, or with no path the selectors that come with tsad."""
        if path is None:
            return _shipped()
        if not isinstance(content := read_archive(path, _KIND, _FORMAT), Selectors):
            raise InputError(f"{path} is damaged: it holds no selectors.")
        return content


@cache
def _shipped() -> Selectors:
    with as_file(files("tsad.selection.pretrained") / "default.tsad") as path:
        return Selectors.load(path)
