"""From labelled series to trained selectors, and how well those choose for series left out."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tsad.data.recording import Recording
from tsad.datasets.discovery import find_datasets, spaced
from tsad.datasets.folders import Folder, read_labelled
from tsad.datasets.suites import MANIFEST, TRAINING_SUITE, Series
from tsad.errors import InputError
from tsad.execution import Executor
from tsad.io.options import ReadOptions
from tsad.kernels.windows import runs
from tsad.metrics.ranged import vus_pr
from tsad.selection.candidates import load_pool, series_window
from tsad.selection.pool import ScoredPool
from tsad.selection.pretrained.features import series_features
from tsad.selection.pretrained.generated import generate
from tsad.selection.pretrained.models import Selectors
from tsad.selection.pretrained.training import TrainingExample, train_selectors
from tsad.store.journal import task_key
from tsad.store.yaml_file import check_keys, read_yaml
from tsad.types import BoolArray

GENERATED = "generated"

_FOLDS = 5

log = logging.getLogger("tsad")


@dataclass(frozen=True)
class PretrainConfig:
    """What selectors are trained on."""

    pool: Any = "light"
    collections: Sequence[str] = ()
    """The collections that may be learned from. None named means all."""
    per_collection: int | None = None
    """Take at most this many evenly spaced series of each collection."""
    generated: int = 0
    """How many generated series are added."""
    max_rows: int = 8192
    """A longer series is cut to this many rows around one of its anomalies."""
    credit: str = ""
    seed: int = 0

    def __post_init__(self) -> None:
        for name, least in (("generated", 0), ("max_rows", 64), ("seed", 0), ("per_collection", 1)):
            value = getattr(self, name)
            if (value is not None or name != "per_collection") and (
                type(value) is not int or value < least
            ):
                raise InputError(f"{name} must be a whole number from {least}, not {value!r}.")
        if not isinstance(self.collections, list | tuple):
            raise InputError(f"collections must be a list of names, not {self.collections!r}.")
        for member in load_pool(self.pool).values():
            member.create(self.seed)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "PretrainConfig":
        """Read a YAML file whose keys are these fields."""
        return cls(**check_keys(path, read_yaml(path), cls))

    def allows(self, collection: str) -> bool:
        return not self.collections or collection in (*self.collections, GENERATED)

    def train(self, examples: Sequence[TrainingExample]) -> Selectors:
        allowed = [example for example in examples if self.allows(example.collection)]
        return train_selectors(allowed, load_pool(self.pool), self.seed, str(self.credit))


def training_series(paths: Sequence[Path]) -> list[Series]:
    """The labelled series at these paths. A folder of suites gives only its training suite."""
    paths = [path / TRAINING_SUITE if (path / MANIFEST).is_file() else path for path in paths]
    found: list[Series] = []
    for dataset in find_datasets(paths):
        if isinstance(dataset, Folder):
            found += [Series(path.name, path, dataset.name) for path in dataset.test]
        else:
            found += [replace(s, collection=s.collection or dataset.name) for s in dataset.series]
    return found


def make_examples(
    series: Sequence[Series],
    config: PretrainConfig,
    executor: Executor,
    cache: Path | None = None,
    reading: ReadOptions | None = None,
) -> list[TrainingExample]:
    """Measure every member on each series, and on the generated ones. Bad series are left out."""
    sources: list[Series | int] = []
    for collection in dict.fromkeys(item.collection for item in series):
        own = tuple(item for item in series if item.collection == collection)
        sources += spaced(own, config.per_collection)
    sources += range(config.generated)
    work, examples = partial(_lesson, config, cache, reading), {}
    for done, (source, outcome) in enumerate(executor.map(work, sources), 1):
        name = source.name if isinstance(source, Series) else f"{GENERATED} {source}"
        log.info("Scoring the pool, %d/%d: %s", done, len(sources), name)
        if outcome.value is None:
            log.warning("Left out %s: %s", name, outcome.error)
        else:
            examples[source] = outcome.value
    return [examples[source] for source in sources if source in examples]


def excerpt(labels: BoolArray, rows: int, seed: int) -> slice:
    """At most ``rows`` rows that hold a random one of the anomalies' edges, at a random place."""
    rng = np.random.default_rng([seed, len(labels)])
    edge = rng.choice(np.flatnonzero(np.diff(labels)))
    start = int(np.clip(edge - rng.integers(rows // 8, rows - rows // 8), 0, None))
    start = min(start, max(len(labels) - rows, 0))
    return slice(start, start + rows)


def _lesson(
    config: PretrainConfig, cache: Path | None, reading: ReadOptions | None, source: Series | int
) -> TrainingExample:
    if isinstance(source, int):
        values, labels = generate(source, config.seed)
        recording, name, collection = Recording.from_segments([values]), str(source), GENERATED
    else:
        recording = read_labelled(source.path, reading)
        if recording.labels is None:
            raise InputError("It has no labels; name them with --label-column.")
        labels = recording.to_working(recording.labels)
        name, collection = source.name, source.collection
    if labels.all() or not labels.any():
        raise InputError("It needs both normal and anomalous rows.")
    kept = np.zeros(len(labels), dtype=bool)
    kept[excerpt(labels, config.max_rows, config.seed)] = True
    parts = zip(recording.split(recording.values), recording.split(kept), strict=True)
    recording = Recording.from_segments(
        [segment[mask.astype(bool)] for segment, mask in parts if mask.any()]
    )
    pool = ScoredPool.of(recording, config.pool, config.seed, cache)
    window = 2 * series_window(pool.segments)
    labels, scores = labels[kept], pool.scores()
    accuracy = pool.memory(
        task_key("accuracy", runs(labels), pool.members, list(scores), config.seed),
        lambda: {member: vus_pr(labels, own, window) for member, own in scores.items()},
        lasting=True,
    )
    return TrainingExample(name, collection, series_features(pool.segments), accuracy)


def cross_validate(examples: Sequence[TrainingExample], config: PretrainConfig) -> pd.DataFrame:
    """Mean VUS-PR of each selector's choices for real series that it was not trained on.

    In distribution, a fifth of the recordings is left out at a time, and out of distribution one
    collection. Series whose names differ only after an ``@`` are one recording.
    """
    real = [example for example in examples if example.collection != GENERATED]
    recordings = sorted({example.name.partition("@")[0] for example in real})
    splits: dict[str, list[Any]] = {
        "in distribution": [recordings.index(s.name.partition("@")[0]) % _FOLDS for s in real],
        "out of distribution": [example.collection for example in real],
    }
    return pd.DataFrame(
        {
            name: pd.DataFrame(
                _held_out(examples, dict(zip(real, folds, strict=True)), config)
            ).mean()
            for name, folds in splits.items()
            if len(set(folds)) > 1
        }
    )


def _held_out(
    examples: Sequence[TrainingExample], folds: dict[TrainingExample, Any], config: PretrainConfig
) -> Iterator[dict[str, float]]:
    members = load_pool(config.pool)
    for fold in dict.fromkeys(folds.values()):
        log.info("Training without the fold %s", fold)
        selectors = config.train([example for example in examples if folds.get(example) != fold])
        for example in (example for example, own in folds.items() if own == fold):
            picks = {
                name: selectors.vote(name, example.features, members).names[0]
                for name in selectors.models
            } | {"single best": list(members)[selectors.means.argmax()]}
            chosen = {name: example.accuracy.get(pick, 0.0) for name, pick in picks.items()}
            yield chosen | {"oracle": max(example.accuracy.values())}
