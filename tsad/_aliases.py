"""Released names that have moved or changed, each forwarded to today's. Nothing else uses them."""

import sys
from collections.abc import Callable
from functools import wraps
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)

PACKAGES = ("alarms", "combine", "data.files", "experiments", "service")

MODULES = {
    "alarms.alarm": "thresholds.threshold",
    "alarms.bounded": "thresholds.bounded",
    "alarms.diagnosis": "events.diagnosis",
    "alarms.dynamic": "thresholds.dynamic",
    "alarms.errors": "scoring.errors",
    "alarms.events": "events.extraction",
    "alarms.kinds": "events.kinds",
    "alarms.matching": "events.matching",
    "alarms.scoring": "scoring.scores",
    "alarms.summits": "thresholds.peaks",
    "alarms.tail": "thresholds.tail",
    "alarms.thresholds": "thresholds.named",
    "app.pages.recipe": "app.pages.aggregation",
    "combine.contrast": "core.contrast",
    "combine.normalise": "scoring.normalise",
    "combine.rankings": "scoring.rankings",
    "combine.ranks": "scoring.ranks",
    "combine.recipe": "scoring.aggregation",
    "combine.selective": "scoring.selective",
    "data.analogues": "data.neighbour_imputer",
    "data.bridging": "data.imputation",
    "data.cells": "io.parsing.cells",
    "data.columns": "io.schema",
    "data.dates": "io.parsing.dates",
    "data.files.arriving": "io.incremental",
    "data.files.decoding": "io.decoding",
    "data.files.delimited": "io.formats.delimited",
    "data.files.delimiters": "io.formats.delimiters",
    "data.files.formats": "io.formats.dispatch",
    "data.files.json_records": "io.formats.json_records",
    "data.files.layout": "io.formats.layout",
    "data.files.rewriting": "io.rewriting",
    "data.files.source": "io.source",
    "data.files.workbook": "io.formats.workbook",
    "data.folders": "datasets.folders",
    "data.groups": "io.groups",
    "data.limits": "io.limits",
    "data.mending": "data.resampling",
    "data.notes": "data.read_log",
    "data.numbers": "io.parsing.numbers",
    "data.options": "io.options",
    "data.planting": "datasets.injection",
    "data.reader": "io.reader",
    "data.series": "io.series",
    "data.splits": "datasets.splits",
    "data.stamps": "io.parsing.timestamps",
    "data.table": "io.table",
    "data.timecolumn": "io.parsing.time_column",
    "data.timeline": "data.grid",
    "data.windows": "kernels.windows",
    "data.writing": "io.writing",
    "detectors.abod": "detectors.density.abod",
    "detectors.composite": "detectors.ensemble",
    "detectors.dwt_mlead": "detectors.density.dwt_mlead",
    "detectors.edge": "detectors.experts.tail_bound",
    "detectors.forest": "detectors.density.forest",
    "detectors.grammarviz": "detectors.distance.grammarviz",
    "detectors.grubbs": "detectors.statistical.grubbs",
    "detectors.hbos": "detectors.density.hbos",
    "detectors.iforest": "detectors.density.iforest",
    "detectors.jump": "detectors.experts.jump",
    "detectors.kmeans": "detectors.distance.kmeans",
    "detectors.ldof": "detectors.density.ldof",
    "detectors.level": "detectors.experts.level",
    "detectors.lof": "detectors.density.lof",
    "detectors.merlin": "detectors.distance.merlin",
    "detectors.moving_average": "detectors.statistical.moving_average",
    "detectors.multiscale_knn": "detectors.distance.multiscale_knn",
    "detectors.neighbourhood": "detectors.distance.neighbourhood",
    "detectors.normal_model": "detectors.distance.normal_model",
    "detectors.ocsvm": "detectors.density.ocsvm",
    "detectors.oversampling_pca": "detectors.statistical.oversampling_pca",
    "detectors.poly": "detectors.statistical.poly",
    "detectors.relation": "detectors.experts.relation",
    "detectors.roughness": "detectors.experts.roughness",
    "detectors.sensor_fault": "detectors.experts.sensor_fault",
    "detectors.spike": "detectors.experts.spike",
    "detectors.stomp": "detectors.distance.stomp",
    "detectors.sub_knn": "detectors.distance.sub_knn",
    "detectors.sub_pca": "detectors.statistical.sub_pca",
    "detectors.torsk": "detectors.statistical.torsk",
    "detectors.views": "core.views",
    "execution.child": "execution.worker",
    "execution.parcel": "execution.payload",
    "experiments.accuracy": "benchmark.accuracy",
    "experiments.bench": "benchmark.bench",
    "experiments.bench_folder": "benchmark.folder",
    "experiments.candidates": "benchmark.candidates",
    "experiments.clean_series": "datasets.clean_series",
    "experiments.comparison": "benchmark.comparison",
    "experiments.dashboard": "training.dashboard",
    "experiments.datasets": "datasets.discovery",
    "experiments.objective": "tuning.objective",
    "experiments.plan": "benchmark.plan",
    "experiments.pretraining": "benchmark.pretraining",
    "experiments.results": "benchmark.results",
    "experiments.runner": "benchmark.runner",
    "experiments.significance": "benchmark.significance",
    "experiments.space": "tuning.space",
    "experiments.study": "benchmark.study",
    "experiments.suites": "datasets.suites",
    "experiments.switching": "benchmark.switching",
    "experiments.tasks": "benchmark.tasks",
    "experiments.tracking": "training.tracking",
    "experiments.train": "training.train",
    "experiments.train_config": "training.config",
    "experiments.tsap_tasks": "datasets.tsap_tasks",
    "experiments.tuning": "tuning.search",
    "experiments.yardstick": "benchmark.timing",
    "models.sweep": "models.inference",
    "models.tsap_alignment": "models.tsap.alignment",
    "models.tsap_networks": "models.tsap.networks",
    "models.tsap_pools": "models.tsap.pools",
    "models.tsap_pretraining": "models.tsap.pretraining",
    "models.tsap_starts": "models.tsap.starts",
    "selection.memory": "selection.cache",
    "service.batch": "runs.batch",
    "service.expected": "runs.replacement",
    "service.repair": "runs.repair",
    "service.rerank": "runs.rerank",
    "service.runs": "runs.detection",
    "service.sample": "runs.sample",
    "service.spelling": "detectors.spelling",
    "service.stream": "monitoring.stream",
}

NAMES = {
    "Alarm": "Threshold",
    "Analogues": "NeighbourImputer",
    "Blend": "Aggregator",
    "Composite": "BaseEnsemble",
    "EdgeDetector": "TailBoundDetector",
    "Insight": "FitInfo",
    "Notes": "ReadLog",
    "Parcel": "FilePayload",
    "Recipe": "AggregationConfig",
    "Scoring": "Scores",
    "SelectiveBlend": "SelectiveAggregator",
    "mend": "regularise",
    "spread": "reverse_windowing",
    "summits": "trim_peaks",
    "tail_edge": "tail_bound",
    "thin": "subsample",
}

ATTRIBUTES = {
    "BaseEnsemble": {
        "_blend": "_aggregate",
        "blend_": "aggregator_",
        "rejoin": "_reaggregate",
    },
    "Detector": {"alarm_": "threshold_", "_alarm": "_threshold"},
    "FitInfo": {"recipe": "aggregation"},
    "Recording": {"bridged": "imputed"},
    "Run": {"alarm": "cutoff", "verdicts": "feedback"},
    "TailBoundDetector": {"_blame": "_channel_scores"},
    "Threshold": {"skirt": "peak_radius", "summit": "peak_share"},
}


def with_aliases(cls: _Class) -> _Class:
    """Give a class the attributes that it was released with."""

    def forward(new: str) -> property:
        return property(lambda self: getattr(self, new), lambda self, to: setattr(self, new, to))

    for old, new in ATTRIBUTES[cls.__name__].items():
        setattr(
            cls, old, _forwarding_method(cls, new) if callable(vars(cls).get(new)) else forward(new)
        )
    if cls.__name__ == "Recording":
        cls.from_pieces = cls.from_segments  # type: ignore[attr-defined]
    return cls


def _forwarding_method(cls: type, new: str) -> Callable[..., Any]:
    def method(self: Any, *arguments: Any, **keywords: Any) -> Any:
        return getattr(self, new)(*arguments, **keywords)

    method.__wrapped__ = vars(cls)[new]  # type: ignore[attr-defined]
    return method


def accepts_pieces(init: Callable[..., None]) -> Any:
    """Let a constructor take its ``segments`` as ``pieces``."""

    @wraps(init)
    def wrapper(self: Any, *arguments: Any, **keywords: Any) -> None:
        if "pieces" in keywords:
            keywords["segments"] = keywords.pop("pieces")
        init(self, *arguments, **keywords)

    return wrapper


def adopt_hooks(cls: Any) -> None:
    """Let a subclass that was written for the released hooks supply today's."""
    own = dict(vars(cls))
    for old, new in (("_blame", "_channel_scores"), ("_explain", "_score")):
        if old in own and (old == "_explain" or new not in own):
            setattr(cls, new, own[old])
    if callable(own.get("_alarm")) and "_threshold" not in own:
        inherited = cls._threshold
        cls._threshold = _calling(own["_alarm"], inherited)
    if own.keys() & {"_fit_labelled", "_explain_own"} and "_fit_score" not in own:

        def fit_score(self: Any, segments: Any, request: Any) -> Any:
            if request.labels is None:
                self._fit(segments)
            else:
                self._fit_labelled(segments, request.labels)
            return getattr(self, "_explain_own", self._score_segments)(segments)

        cls._fit_score = fit_score


def _calling(hook: Callable[..., Any], inherited: Callable[..., Any]) -> Callable[..., Any]:
    """The old hook, whose call of ``super()._alarm`` comes back here and must go further up."""

    def threshold(self: Any, *arguments: Any, **keywords: Any) -> Any:
        if vars(self).get("_in_alarm"):
            return inherited(self, *arguments, **keywords)
        self._in_alarm = True
        try:
            return hook(self, *arguments, **keywords)
        finally:
            del self._in_alarm

    return threshold


def forwarded(module: str) -> Callable[[str], Any]:
    """A module's ``__getattr__`` that looks for a name, old or new, in ``tsad.<module>``."""

    def find(name: str) -> Any:
        names = vars(import_module(f"tsad.{module}"))
        for spelling in () if name.startswith("__") else (name, NAMES.get(name)):
            if spelling in names:
                return names[spelling]
        raise AttributeError(f"module 'tsad.{module}' has no attribute {name!r}")

    return find


class _Finder:
    """Imports an old module path as a module that forwards to the new one."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        old = name.removeprefix("tsad.")
        if old == name or (old not in MODULES and old not in PACKAGES):
            return None
        return ModuleSpec(name, self, is_package=old in PACKAGES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if new := MODULES.get(module.__name__.removeprefix("tsad.")):
            vars(module)["__getattr__"] = forwarded(new)


def install() -> None:
    sys.meta_path.append(_Finder())
