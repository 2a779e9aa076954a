"""The methods that an experiment compares, and the random scorer that stands beside them."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tsad.alarms.alarm import Alarm
from tsad.alarms.scoring import Scoring
from tsad.detectors.base import Detector
from tsad.detectors.registry import create
from tsad.errors import InputError
from tsad.types import FloatArray, Pieces

RANDOM = "random"


class RandomScorer(Detector):
    """Scores by chance, and flags one row in a hundred. It shows what a measure gives for free."""

    name = RANDOM

    @property
    def reach(self) -> int:
        return 0

    def _fit(self, pieces: Pieces) -> None:
        """There is nothing to learn."""

    def _score(self, x: FloatArray) -> FloatArray:
        return np.random.default_rng([self.seed, zlib.crc32(x.tobytes())]).random(len(x))

    def _alarm(self, own: Scoring, normal: bool) -> Alarm:
        return Alarm(0.5, 0.99)


@dataclass(frozen=True)
class Candidate:
    """A method with its settings, under the name that it has in the tables."""

    name: str
    method: str
    settings: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(cls, entry: Any) -> "Candidate":
        """Take a method's name, a detector, or a mapping with ``method``, ``settings``, ``name``."""
        match entry:
            case Candidate():
                return entry
            case str():
                return cls(entry, entry)
            case Detector():
                return cls(entry.name, entry.name, entry.settings)
            case {"method": str(method), **rest}:
                name, settings = rest.pop("name", method), rest.pop("settings", None) or {}
                if isinstance(settings, Mapping):
                    return cls(str(name), method, {str(k): v for k, v in (rest | settings).items()})
        raise InputError(f"A method is a name, or a mapping with method and settings, not {entry}.")

    def create(self, seed: int = 0) -> Detector:
        """A fresh detector. A seed among the settings goes before the one given here."""
        if self.method == RANDOM:
            return RandomScorer(seed=seed)
        return create(self.method, **({"seed": seed} | self.settings))
