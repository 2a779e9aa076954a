"""The methods that an experiment compares, and the random scorer that stands beside them."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tsad.detectors.base import Detector
from tsad.detectors.estimator import Estimator, is_estimator
from tsad.detectors.registry import create
from tsad.detectors.spelling import as_number
from tsad.errors import InputError
from tsad.scoring.scores import Scores
from tsad.store.atomic import replacing
from tsad.thresholds.threshold import Threshold
from tsad.types import FloatArray, Segments

RANDOM = "random"
SWITCH = "dynamic_switch"


class RandomScorer(Detector):
    """Scores by chance, and flags one row in a hundred. It shows what a measure gives for free."""

    name = RANDOM

    @property
    def reach(self) -> int:
        return 0

    def _fit(self, segments: Segments) -> None:
        """There is nothing to learn."""

    def _score(self, x: FloatArray) -> FloatArray:
        return np.random.default_rng([self.seed, zlib.crc32(x.tobytes())]).random(len(x))

    def _threshold(self, own: Scores, normal: bool) -> Threshold:
        return Threshold(0.5, 0.99)


@dataclass(frozen=True)
class Candidate:
    """A method with its settings, under the name that it has in the tables."""

    name: str
    method: str
    settings: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(cls, entry: Any) -> "Candidate":
        """Take a name, a detector, an estimator, or a mapping with ``method`` and ``settings``."""
        match entry:
            case Candidate():
                return entry
            case str():
                return cls(entry, entry)
            case Detector():
                return cls(entry.name, entry.name, entry.settings)
            case _ if is_estimator(entry):
                return cls(type(entry).__name__, Estimator.name, {"estimator": entry})
            case {"method": str(method), **rest}:
                name, settings = rest.pop("name", method), rest.pop("settings", None) or {}
                if isinstance(settings, Mapping):
                    given = {**rest, **settings}.items()
                    return cls(str(name), method, {str(k): as_number(v) for k, v in given})
        raise InputError(f"A method is a name, or a mapping with method and settings, not {entry}.")

    def create(self, seed: int = 0) -> Detector:
        """A fresh detector. A seed among the settings goes before the one given here."""
        if self.method == RANDOM:
            return RandomScorer(seed=seed)
        return create(self.method, **({"seed": seed} | self.settings))

    def write(self, path: Path, seed: int, comment: str) -> None:
        """Write the method with all its settings spelled out, as ``--config`` reads it."""
        import yaml

        content = {"method": self.method, "settings": self.create(seed).settings}
        try:
            text = yaml.safe_dump(content, sort_keys=False)
        except yaml.YAMLError as error:
            raise InputError("Its settings hold an object, which is not plain data.") from error
        with replacing(path) as scratch:
            scratch.write_text(f"# {' '.join(comment.split())}\n{text}", encoding="utf-8")
