"""A pool of members on one series: scored once, for every method that judges or joins them."""

import hashlib
import logging
from collections.abc import Callable, Iterable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from tsad._aliases import accepts_pieces
from tsad.data.scaling import Scaler
from tsad.detectors.base import MIN_ROWS, Detector
from tsad.errors import InputError
from tsad.io.reader import read
from tsad.scoring.normalise import normalise
from tsad.selection.cache import Cache
from tsad.selection.candidates import load_pool
from tsad.types import FloatArray, IntArray, Segments

_Value = TypeVar("_Value")

_POOLING = 10
_LEAST_POOLED = 100

log = logging.getLogger("tsad")


class ScoredPool:
    """Members' scores for one series. A member runs when its scores are first needed.

    With ``cache``, a folder, they outlast the process. Once ``out_of_time`` says so, no further
    member starts. ``announce`` reports each start as progress.
    """

    @accepts_pieces
    def __init__(
        self,
        segments: Segments,
        pool: Any = "light",
        seed: int = 0,
        cache: str | PathLike[str] | None = None,
        out_of_time: Callable[[], bool] = lambda: False,
        announce: bool = False,
    ) -> None:
        self.segments, self.members, self.seed = segments, load_pool(pool), seed
        for member in self.members.values():
            member.create(seed)  # A misspelt setting is the caller's fault, not a member's failure.
        self.memory = Cache(None if cache is None else Path(cache, _digest(segments)))
        self.failures: dict[str, str] = {}
        self.seconds: dict[str, float] = {}
        self._out_of_time = out_of_time
        self._level = logging.INFO if announce else logging.DEBUG

    @classmethod
    def of(
        cls, data: Any, pool: Any = "light", seed: int = 0, cache: str | PathLike[str] | None = None
    ) -> Self:
        """Read and scale a series as a detector does. Its labels are left behind."""
        recording = read(data)
        if len(values := recording.values) < MIN_ROWS:
            raise InputError(f"Got {len(values)} usable rows, but at least {MIN_ROWS} are needed.")
        return cls(recording.split(Scaler.fit(values).transform(values)), pool, seed, cache)

    def detector(self, name: str) -> Detector:
        """A member, fitted on the series."""
        return self._run(name)[0]

    def scores(self, names: Iterable[str] | None = None, most: int = 0) -> dict[str, FloatArray]:
        """The scores of the members that work, stopping once ``most`` of them vary."""
        done: dict[str, FloatArray] = {}
        for name in self.members if names is None else names:
            if done and name not in self.seconds and self._out_of_time():
                self.failures.setdefault(name, "The time budget ran out.")
            if name not in self.failures:
                done |= self._each("scores", lambda name: self._run(name)[1], name, self.failures)
            if name in done:
                self.seconds[name] = self.memory.seconds(self._key("scores", name))
            if most and sum(map(varies, done.values())) >= most:
                break
        if not done:
            raise InputError(f"No member could run: {next(iter(self.failures.values()))}")
        return done

    def measure(self, what: str, work: Callable[[str], _Value]) -> dict[str, _Value]:
        """Do further work once for each of ``names``. One that fails at it is left out."""
        done: dict[str, _Value] = {}
        for name in self.names:
            if not (done and self._out_of_time()):
                done |= self._each(what, work, name, {})
        return done

    @property
    def names(self) -> list[str]:
        """The members worth judging: those whose scores vary, or else all that ran."""

        def varying() -> list[str]:
            scores = self.scores()
            return [name for name in scores if varies(scores[name])] or list(scores)

        return self.memory("names", varying)

    @property
    def table(self) -> FloatArray:
        """``(rows, names)``: the scores, each column scaled from 0 to 1."""

        def scaled() -> FloatArray:
            return normalise(np.array(list(self.scores(self.names).values())).T, "minmax")

        return self.memory("table", scaled)

    @property
    def pooled(self) -> FloatArray:
        """``table`` cut to the maximum of every ten rows, or of fewer in a short series."""
        table = self.table
        size = int(np.clip(len(table) // _LEAST_POOLED, 1, _POOLING))
        return np.maximum.reduceat(table, np.arange(0, len(table), size), axis=0)

    def places(self, merits: FloatArray) -> IntArray:
        """Rank ``names`` by merit, NaN last. Of equals, the nearer to the pool's mean leads."""

        def agreement() -> FloatArray:
            table = normalise(self.table, "zscore")
            return table.mean(axis=1) @ table / len(table)

        order = np.lexsort((-self.memory("agreement", agreement).round(9), -merits))
        return np.argsort(order)

    def _run(self, name: str) -> tuple[Detector, FloatArray]:
        def run() -> tuple[Detector, FloatArray]:
            log.log(self._level, "Running %s", name)
            return self.members[name].run(self.segments, self.seed)

        return self.memory(self._key("fit", name), run)

    def _each(
        self, what: str, work: Callable[[str], _Value], name: str, failures: dict[str, str]
    ) -> dict[str, _Value]:
        try:
            return {name: self.memory(self._key(what, name), partial(work, name), lasting=True)}
        except Exception as error:
            failures[name] = str(error) or type(error).__name__
            return {}

    def _key(self, what: str, name: str) -> str:
        return f"{what} {self.seed} {self.members[name]}"


def varies(scores: FloatArray) -> bool:
    """Whether scores differ by more than rounding."""
    return bool(np.ptp(scores) > 1e-9 * np.abs(scores).max())


def _digest(segments: Segments) -> str:
    digest = hashlib.sha256(str([segment.shape for segment in segments]).encode())
    for segment in segments:
        digest.update(segment.tobytes())
    return digest.hexdigest()[:20]
