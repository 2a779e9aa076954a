"""The nine tasks of "TSA on AutoPilot: Self-tuning Self-supervised Time Series Anomaly Detection".

Seven plant known anomalies in electrocardiograms. Two stitch jumping or running into walking.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.random import Generator

from tsad.augment.exact import cycle_starts, generate
from tsad.errors import InputError
from tsad.types import BoolArray, FloatArray

_ANOMALOUS = 0.1
_SPLITS = (0.6, 0.8)  # Where the normal, unlabeled and test parts of the recordings meet.
_MOTION_POINTS = 1500
_MOTION_COUNTS = (1500, 249, 500)
_MOTION_NOISE = 0.02  # As a share of the standard deviation of walking.


@dataclass(frozen=True)
class Task:
    """Clean sequences to learn from, and two sets in which a tenth are anomalous."""

    normal: FloatArray
    unlabeled: FloatArray
    test: FloatArray
    labels: BoolArray
    """Which test sequences are anomalous."""


@dataclass(frozen=True)
class Planted:
    """The true anomaly of an electrocardiogram task."""

    kind: str
    level: float
    grid_step: float
    lengths: tuple[int, int]
    latest: int = 2000


PLANTED = {
    "physionet_a": Planted("platform", 0.2, 0.2, (400, 599)),
    "physionet_b": Planted("platform", 0.2, 0.2, (500, 500)),
    "physionet_c": Planted("trend", 0.006, 0.002, (400, 599)),
    "physionet_d": Planted("trend", 0.006, 0.002, (500, 500)),
    "physionet_e": Planted("mean_shift", 0.4, 0.2, (400, 599)),
    "physionet_f": Planted("mean_shift", 0.4, 0.2, (500, 500)),
    "physionet_g": Planted("extremum", 9, 3, (1, 1), latest=2600),
}
STITCHED = {"mocap_a": "jump", "mocap_b": "run"}
TASKS = (*PLANTED, *STITCHED)
SUBTLE = {
    "faint_shift": Planted("mean_shift", 0.15, 0.2, (400, 599)),
    "faint_trend": Planted("trend", 0.0007, 0.002, (400, 599)),
    "faint_spike": Planted("extremum", 1.6, 3, (1, 1), latest=2600),
    "faint_gain": Planted("amplitude", 1.5, 0.5, (400, 599)),
}
"""Not from the paper: faint anomalies, whose type the detector is not told."""


def build_task(name: str, folder: str | Path, seed: int = 0, level: float | None = None) -> Task:
    """Make a task from ``physionet2017.npz`` or ``mocap.parquet``, perhaps at another level."""
    planted, known = PLANTED | SUBTLE, (*TASKS, *SUBTLE)
    if name not in known:
        raise InputError(f"There is no task {name!r}; choose from {', '.join(known)}.")
    path = Path(folder) / ("physionet2017.npz" if name in planted else "mocap.parquet")
    if not path.is_file():
        raise InputError(f"The task {name} needs the file {path}.")
    rng = np.random.default_rng(seed)
    if name in STITCHED:
        return motion_task(pd.read_parquet(path), STITCHED[name], rng)
    with np.load(path) as file:
        return planted_task(file["segments"], file["record"], planted[name], rng, level)


def planted_task(
    segments: np.ndarray,
    records: np.ndarray,
    truth: Planted,
    rng: Generator,
    level: float | None = None,
) -> Task:
    """Standardise each segment, split by recording, and plant anomalies in two of the parts."""
    records, first_seen = records.copy(), dict[bytes, int]()
    for index, segment in enumerate(segments):  # Recordings that share a segment count as one.
        twin = first_seen.setdefault(segment.tobytes(), index)
        records[records == records[index]] = records[twin]
    x = (segments - segments.mean(1, keepdims=True)) / segments.std(1, keepdims=True)
    normal, unlabeled, test = (
        x[np.isin(records, part)] for part in _split(np.unique(records), rng)
    )
    for part in (unlabeled, test):
        labels = _choose(len(part), rng)
        for index in np.flatnonzero(labels).tolist():
            start = int(rng.integers(100, truth.latest, endpoint=True))
            length = int(rng.integers(*truth.lengths, endpoint=True))
            size = truth.level if level is None else level
            part[index] = generate(part[index], truth.kind, size, start, length)
    return Task(normal, unlabeled, test, labels)


def motion_task(frames: pd.DataFrame, activity: str, rng: Generator, channel: str = "c") -> Task:
    """Stitch gait cycles into sequences, keeping each trial in one part.

    An activity with a single trial is cut in two, for the unlabeled and the test part.
    """

    def trials(name: str) -> list[FloatArray]:
        groups = frames[frames["activity"] == name].groupby("trial")[channel]
        return [values.to_numpy() for _, values in groups]

    walks, others = trials("walk"), trials(activity)
    others = others if len(others) > 1 else np.array_split(others[0], 2)
    halves = [np.arange(0), *np.array_split(rng.permutation(len(others)), 2)]
    noise, parts = _MOTION_NOISE * np.concatenate(walks).std(), []
    for count, own, half in zip(
        _MOTION_COUNTS, _split(np.arange(len(walks)), rng), halves, strict=True
    ):
        cycles = [cycle for i in own for cycle in np.split(walks[i], cycle_starts(walks[i]))[1:-1]]
        x = np.stack([_stitch(cycles, _MOTION_POINTS, rng) for _ in range(count)])
        labels = _choose(count if len(half) else 0, rng)
        for index in np.flatnonzero(labels).tolist():
            start, length = rng.integers(200, 800), int(rng.integers(100, 300))
            x[index, start : start + length] = _stitch([others[i] for i in half], length, rng)
        x += rng.normal(0, noise, x.shape)
        parts.append(2 * (x - x.min(1, keepdims=True)) / np.ptp(x, axis=1, keepdims=True) - 1)
    return Task(parts[0], parts[1], parts[2], labels)


def _split(groups: np.ndarray, rng: Generator) -> list[np.ndarray]:
    return np.split(rng.permutation(groups), [int(share * len(groups)) for share in _SPLITS])


def _choose(count: int, rng: Generator) -> BoolArray:
    return rng.permutation(count) < round(_ANOMALOUS * count)


def _stitch(cycles: list[FloatArray], points: int, rng: Generator) -> FloatArray:
    """Random cycles end to end, entered at a random place in the first."""
    chosen = [
        cycles[i] for i in rng.integers(len(cycles), size=points // min(map(len, cycles)) + 2)
    ]
    return np.concatenate(chosen)[rng.integers(len(chosen[0])) :][:points]
