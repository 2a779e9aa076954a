"""The members that a pool may hold, and the ways to name a pool."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from tsad.data.recording import Recording, head
from tsad.detectors.base import MIN_ROWS, Detector
from tsad.detectors.registry import create
from tsad.errors import InputError
from tsad.kernels.period import autocorrelation
from tsad.store.yaml_file import read_yaml
from tsad.types import FloatArray, Segments

PoolSetting = str | tuple[Any, ...] | dict[str, Any]

_PEAK_ROWS, _PEAK_LAGS = 20_000, 400
_SHORTEST, _LONGEST, _APERIODIC = 6, 303, 125
_LEAST_WINDOW = 3


def peak_window(x: FloatArray, peak: int) -> int:
    """The study's window for a ``(time,)`` series: the lag of its highest autocorrelation peak, or
    for ``peak`` 2 and 3 that of the highest one beyond the one before.
    """
    curve = autocorrelation(x[:_PEAK_ROWS], min(len(x), _PEAK_LAGS + 1))
    lags = 4 + np.flatnonzero((curve[4:-1] > curve[3:-2]) & (curve[4:-1] > curve[5:]))
    lag = 0
    for _ in range(peak):
        if len(lags := lags[lags > lag]):
            lag = int(lags[curve[lags].argmax()])
    return lag if _SHORTEST <= lag <= _LONGEST else _APERIODIC


def series_window(segments: Segments, peak: int = 1) -> int:
    """The ``peak_window`` of the first channel that varies, cut to fit the series four times."""
    segment = max(segments, key=len)
    channel = segment[:, np.argmax(np.ptp(segment, axis=0) > 0)]
    return max(_LEAST_WINDOW, min(peak_window(channel, peak), len(segment) // 4))


@dataclass(frozen=True)
class Member:
    """A method with its settings, as one entry of a pool."""

    method: str
    settings: dict[str, Any] = field(default_factory=dict)
    peak: int | None = None
    """Take the window from this peak of the autocorrelation."""
    train_share: float | None = None
    """Fit on this leading share of the rows and one more window, and not on all."""
    quick: dict[str, Any] = field(default_factory=dict)
    """Cheaper settings for the many refits on synthetic anomalies."""

    def __post_init__(self) -> None:
        share = self.train_share
        if self.peak not in (None, 1, 2, 3):
            raise InputError(f"A member's peak is 1, 2 or 3, not {self.peak!r}.")
        if share is not None and not (isinstance(share, int | float) and 0 < share <= 1):
            raise InputError(f"A member's train_share lies above 0 and up to 1, not {share!r}.")

    def settled(self, segments: Segments, rows: int | None = None) -> "Member":
        """With the window that ``peak`` gives on this series, fitting four times into ``rows``."""
        if self.peak is None:
            return self
        window = series_window(segments, self.peak)
        window = window if rows is None else max(_LEAST_WINDOW, min(window, rows // 4))
        return replace(self, settings=self.settings | {"window": window}, peak=None)

    def create(self, seed: int) -> Detector:
        return create(self.method, **({"seed": seed} | self.settings))

    def run(self, segments: Segments, seed: int) -> tuple[Detector, FloatArray]:
        """The fitted detector, and its scores for every row."""
        detector, recording = self.settled(segments).create(seed), Recording.from_segments(segments)
        if self.train_share is None:
            return detector, detector.fit_score(recording)
        window = getattr(detector, "window", None)
        window = window if isinstance(window, int) else 0
        rows = max(int(self.train_share * len(recording)) + window, 3 * window, 4 * MIN_ROWS)
        detector.fit(Recording.from_segments(head(segments, rows)))
        return detector, detector.explain(recording).scores


def load_pool(pool: Any) -> dict[str, Member]:
    """The members that a ``pool`` setting stands for.

    That is a shipped pool's name, a YAML file, a list, or a mapping from names to entries. An entry
    is a method, a shipped pool's member, a detector, or a mapping of ``Member``'s fields. A list
    may also name whole shipped pools.
    """
    if isinstance(pool, str | Path):
        is_file = str(pool).endswith((".yaml", ".yml"))
        pool = read_yaml(pool) if is_file else [name.strip() for name in str(pool).split(",")]
    if isinstance(pool, list | tuple):
        pool = _keyed(pool)
    if not isinstance(pool, Mapping) or not pool:
        raise InputError("A pool is a name, a YAML file, or a list or mapping of some members.")
    return {str(name): _member(entry) for name, entry in pool.items()}


@cache
def _shipped() -> dict[str, Any]:
    return {
        path.name.removesuffix(".yaml"): read_yaml(str(path))
        for path in (files("tsad.configs") / "pools").iterdir()
        if path.name.endswith(".yaml")
    }


def _keyed(entries: list[Any] | tuple[Any, ...]) -> dict[str, Any]:
    """Name each entry after its method, numbering those that would share a name."""
    keyed: dict[str, Any] = {}
    for entry in entries:
        if isinstance(entry, str) and entry in _shipped():
            keyed |= _shipped()[entry]
            continue
        name = stem = entry if isinstance(entry, str) else _member(entry).method
        count = 1
        while name in keyed:
            name = f"{stem}_{(count := count + 1)}"
        keyed[name] = entry
    return keyed


def _member(entry: Any) -> Member:
    if isinstance(entry, str):
        defined = (pool[entry] for pool in _shipped().values() if isinstance(pool.get(entry), dict))
        entry = next(defined, {"method": entry})
    match entry:
        case Member():
            return entry
        case Detector():
            return Member(entry.name, entry.settings)
        case {"method": str(method)}:
            rest: dict[Any, Any] = {key: entry[key] for key in entry if key != "method"}
            peak, share = rest.pop("peak", None), rest.pop("train_share", None)
            settings, quick = rest.pop("settings", None) or {}, rest.pop("quick", None) or {}
            if isinstance(settings, dict) and isinstance(quick, dict):
                given = {str(key): value for key, value in (rest | settings).items()}
                return Member(method, given, peak, share, {str(k): v for k, v in quick.items()})
    raise InputError(f"A member is a name, or a mapping with method and settings, not {entry!r}.")
