"""The whole model-selection study: every variant on every series of a suite, resumably.

From "AutoTSAD: A Comprehensive Study of Automated Solutions for Time Series Anomaly Detection".
"""

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from importlib.resources import files
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd

from tsad.benchmark.candidates import Candidate
from tsad.benchmark.comparison import Comparison, anomaly_groups, anomaly_kind, baselines
from tsad.benchmark.folder import REPORT, check_study_folder
from tsad.benchmark.pretraining import PretrainConfig, make_examples
from tsad.datasets.discovery import SeriesSet, check_apart, spaced
from tsad.datasets.suites import TRAINING_SUITE, Series, anomaly_rows, load_suite, published
from tsad.detectors.registry import detector_class
from tsad.errors import InputError
from tsad.execution import Executor
from tsad.io.writing import file_name, write_csv
from tsad.metrics.ranged import vus_pr
from tsad.selection.base import PoolMethod
from tsad.selection.candidates import Member, load_pool, series_window
from tsad.selection.pool import ScoredPool
from tsad.selection.pretrained.detectors import Pretrained
from tsad.selection.pretrained.training import TrainingExample
from tsad.store.atomic import transaction
from tsad.store.journal import JOURNAL, Journal, fingerprint, task_key
from tsad.store.yaml_file import read_yaml

BEST_IN_TRAINING = "Best in training"

_CONFIGS = Path(str(files("tsad.configs")), "study")
_REFITTING = ("synthetic", "rank_aggregation", "aug", "clean", "booster")
"""These cost most, so they wait until every series has its other results."""

log = logging.getLogger("tsad")


@dataclass(frozen=True, eq=False)
class Study:
    """What the study found."""

    rows: pd.DataFrame
    """A row per series and candidate or variant: its VUS-PR, CPU seconds and choice."""
    comparison: Comparison
    variants: dict[str, str]
    """The method of each variant. The comparison's other methods are the candidates."""
    best_in_training: str
    published: pd.DataFrame | None

    def beside_published(self) -> pd.DataFrame:
        """Our mean and the published one, and how the two go together over the series."""
        ours = self.comparison.scores
        theirs = pd.DataFrame() if self.published is None else self.published
        theirs = theirs.reindex(index=ours.index, columns=ours.columns)
        table = pd.DataFrame({"tsad": ours.mean(), "published": theirs.mean()})
        table["difference"] = (ours - theirs).mean()
        with np.errstate(invalid="ignore", divide="ignore"):
            table["spearman"] = ours.rank().corrwith(theirs.rank())
        return table.rename_axis("method").reset_index()

    def write(self, folder: Path) -> None:
        tables = {"results": self.rows, "published": self.beside_published()}
        with transaction(folder) as written:
            for name, table in (tables | self.comparison.tables()).items():
                write_csv(written.scratch / f"{name}.csv", table)
            written.remove(REPORT)  # It shows the results before these.


def run_study(
    root: Path,
    out: Path,
    executor: Executor,
    *,
    suite: str = "study",
    pool: Any = "study",
    methods: Sequence[str] = (),
    limit: int | None = None,
    pretraining: PretrainConfig | None = None,
) -> Study:
    """Run the variants of ``methods``, or all, and write the tables. Finished work is skipped.

    Selectors learn from the training suite by ``pretraining``, or as the shipped ones do.
    """
    if suite == TRAINING_SUITE:
        raise InputError(f"The selectors learn from {suite}, so they cannot be judged on it.")
    check_study_folder(out)
    config, members = read_yaml(_CONFIGS / "variants.yaml"), load_pool(pool)
    variants = _variants(config["variants"], methods)
    series = spaced(tuple(load_suite(root, suite)), limit)
    pretraining = pretraining or PretrainConfig.load(_CONFIGS / "selectors.yaml")
    if not members.items() <= load_pool(pretraining.pool).items():
        pretraining = replace(pretraining, pool=members)
    teaching = load_suite(root, TRAINING_SUITE)
    check_apart(out, [SeriesSet(suite, (*series, *teaching))])

    with closing(Journal(out / JOURNAL)) as journal:
        examples = make_examples(teaching, pretraining, executor, out / "cache")
        labelled = _labelled(examples, members, {item.collection for item in teaching})
        best = labelled.mean().idxmax()
        teacher = _Teacher(pretraining, examples, out / "selectors")
        tasks = [
            _Task(
                item, members, teacher.settle(variants, item, best), pretraining.seed, out / "cache"
            )
            for item in series
        ]
        for later in (_REFITTING, ()):
            now = [[v for v in task.variants if v.method not in later] for task in tasks]
            _run(
                [replace(t, variants=v) for t, v in zip(tasks, now, strict=True)], journal, executor
            )
        rows = _rows(tasks, journal)

    scores = rows.pivot(index="series", columns="method", values="vus_pr")
    groups = rows.groupby("series")[["collection", "anomaly"]].first()
    measured: dict[str, Any] = {
        item.name: item.read().labels for item in series if item.name in groups.index
    }
    groups = groups.join(pd.DataFrame(map(anomaly_groups, measured.values()), list(measured)))
    picks = baselines(scores[list(members)], groups["collection"], labelled, pretraining.seed)
    picks[BEST_IN_TRAINING] = scores[best]
    seconds = rows.groupby("method")["seconds"].mean()
    if (theirs := published(root, suite)) is not None:
        theirs = theirs.rename(columns=config["published"])
    comparison = Comparison("vus_pr", scores, picks, groups, seconds)
    study = Study(rows, comparison, {v.name: v.method for v in variants}, best, theirs)
    study.write(out)
    return study


def _variants(entries: dict[str, Any], methods: Sequence[str]) -> list[Candidate]:
    variants = [Candidate.parse({"name": name} | entry) for name, entry in entries.items()]
    known = list(dict.fromkeys(variant.method for variant in variants))
    if unknown := [method for method in methods if method not in known]:
        raise InputError(f"The study has no method {unknown[0]!r}; choose from {', '.join(known)}.")
    return [variant for variant in variants if variant.method in (methods or known)]


def _labelled(
    examples: list[TrainingExample], members: dict[str, Member], real: set[str]
) -> pd.DataFrame:
    """Each member's VUS-PR on the real training series, indexed by collection."""
    if not (examples := [example for example in examples if example.collection in real]):
        raise InputError(f"No series of the suite {TRAINING_SUITE} could be scored.")
    accuracy = [[example.accuracy.get(name, 0.0) for name in members] for example in examples]
    return pd.DataFrame(accuracy, [example.collection for example in examples], list(members))


@dataclass(frozen=True)
class _Teacher:
    """Gives variants what they learn from the training suite."""

    config: PretrainConfig
    examples: list[TrainingExample]
    folder: Path

    def settle(self, variants: list[Candidate], series: Series, best: str) -> list[Candidate]:
        settled = []
        for variant in variants:
            settings = dict(variant.settings)
            if issubclass(detector_class(variant.method), Pretrained):
                unseen = series.collection if settings.pop("unseen", False) else None
                settings["selectors"] = str(self._selectors(unseen))
            elif variant.method == "booster":
                settings["source"] = best
            settled.append(replace(variant, settings=settings))
        return settled

    def _selectors(self, unseen: str | None) -> Path:
        """The file of selectors that never saw a collection, named after all that they did see."""
        known = {own.collection for own in self.examples if self.config.allows(own.collection)}
        examples = [example for example in self.examples if example.collection != unseen]
        stem = file_name(f"without-{unseen}") if unseen in known else "all"
        path = self.folder / f"{stem}-{self._key[:8]}.tsad"
        if not path.is_file():
            log.info("Training the selectors: %s", stem)
            self.config.train(examples).save(path)
        return path

    @cached_property
    def _key(self) -> str:
        taught = [(own.collection, own.accuracy, own.features.tolist()) for own in self.examples]
        return task_key(self.config, taught)


@dataclass(frozen=True)
class _Task:
    """Score one series' pool once, and measure each candidate and variant on it."""

    series: Series
    members: dict[str, Member]
    variants: list[Candidate]
    seed: int
    cache: Path

    @cached_property
    def keys(self) -> dict[str, str]:
        """A name for everything that each result depends on."""
        shared = fingerprint(self.series.path), self.series.vus_window, self.seed
        return {name: task_key(shared, member) for name, member in self.members.items()} | {
            variant.name: task_key(shared, self.members, variant) for variant in self.variants
        }

    def __call__(self) -> dict[str, dict[str, Any]]:
        recording = self.series.read()
        if recording.labels is None or not recording.labels.any():
            raise InputError("It has no labelled anomaly.")
        labels = recording.to_working(recording.labels)
        pool = ScoredPool.of(recording, self.members, self.seed, self.cache)
        measure = partial(
            vus_pr, labels, window=self.series.vus_window or 2 * series_window(pool.segments)
        )
        rows: dict[str, dict[str, Any]] = {
            name: {
                "vus_pr": pool.memory(self.keys[name], partial(measure, scores), lasting=True),
                "seconds": pool.seconds[name],
            }
            for name, scores in pool.scores().items()
        }
        rows |= {name: {"vus_pr": 0.0, "error": error} for name, error in pool.failures.items()}
        for variant in self.variants:
            rows[variant.name] = self._judge(variant, pool, measure, rows)
        kind = anomaly_kind(anomaly_rows(labels))
        return {name: row | {"anomaly": kind} for name, row in rows.items()}

    def _judge(
        self,
        variant: Candidate,
        pool: ScoredPool,
        measure: Callable[..., float],
        rows: dict[str, Any],
    ) -> dict[str, Any]:
        method, key = variant.create(self.seed), f"variant {variant.name}"
        assert isinstance(method, PoolMethod)
        scores = pool.memory(key, partial(method.apply, pool))
        chosen = method.insight_.inferred.get("chosen", [])
        accuracy = rows[chosen[0]]["vus_pr"] if len(chosen) == 1 else measure(scores)
        return {"vus_pr": accuracy, "seconds": pool.memory.seconds(key), "chosen": ";".join(chosen)}


def _run(tasks: list[_Task], journal: Journal, executor: Executor) -> None:
    """Do what the journal lacks. The order is mixed, so a run cut short has seen a fair sample."""
    due = []
    for task in sorted(tasks, key=lambda task: crc32(task.series.name.encode())):
        lacking = {name for name, key in task.keys.items() if not journal.finished(key)}
        if lacking:
            due.append(replace(task, variants=[v for v in task.variants if v.name in lacking]))
    for done, (task, outcome) in enumerate(executor.map(_Task.__call__, due), 1):
        log.info("Running the variants, %d/%d: %s", done, len(due), task.series.name)
        if outcome.value is None:
            log.warning("Left out %s: %s", task.series.name, outcome.error)
        for name, row in (outcome.value or {}).items():
            journal.add(task.keys[name], "ok", row=row)


def _rows(tasks: list[_Task], journal: Journal) -> pd.DataFrame:
    """The results of every series that is complete."""
    rows = [
        {"series": task.series.name, "collection": task.series.collection, "method": name}
        | journal[key]["row"]
        for task in tasks
        if all(map(journal.finished, task.keys.values()))
        for name, key in task.keys.items()
    ]
    if not rows:
        raise InputError("No series of the suite could be measured.")
    columns = ["series", "collection", "anomaly", "method", "vus_pr", "seconds", "chosen", "error"]
    return pd.DataFrame(rows, columns=columns)
