"""What a benchmark is to do, from a YAML file, from flags, or from Python."""

from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from tsad.benchmark.candidates import RANDOM, SWITCH, Candidate
from tsad.datasets.discovery import DataSet
from tsad.datasets.folders import Folder
from tsad.datasets.suites import published_measure
from tsad.detectors.spelling import as_number
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.metrics.named import check_measure
from tsad.store.yaml_file import check_keys, read_yaml
from tsad.thresholds.named import THRESHOLDS, Rule

FOLDER_METHODS = ("auto", "sensor_fault", "moving_average", "sub_pca", "iforest", "lof", "ocsvm")
"""What is tried on a folder with ``train/`` and ``test/`` when no method is named."""


@dataclass(frozen=True)
class Plan:
    """Methods, data sets and thresholds. What is left empty is chosen to suit each data set."""

    data: Any = ()
    """Paths: suites, folders with ``train/`` and ``test/``, folders of files, or files."""
    suites: Any = ()
    methods: Any = ()
    """Names, detectors, or mappings with ``method``, ``settings`` and ``name``."""
    settings: dict[str, Any] = field(default_factory=dict)
    """``KEY`` for every method that has it, or ``METHOD.KEY``. These go before a method's own."""
    thresholds: Any = ()
    measure: str | None = None
    """The measure that ranks and recommends."""
    validation: float = 0.3
    """The share of a folder's test files on which choices are made."""
    train_rows: int | None = None
    """Leading normal rows of each series for which no manifest gives them."""
    limit: int | None = None
    switch: bool = False
    """Also train a dynamic switch between the methods, on a folder's validation files."""
    seed: int = 0
    reading: ReadOptions = field(default_factory=ReadOptions)

    def __post_init__(self) -> None:
        def settle(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        settle("data", tuple(Path(str(path)) for path in _listed(self.data, split=False)))
        settle("suites", tuple(dict.fromkeys(map(str, _listed(self.suites)))))
        settle("methods", tuple(map(Candidate.parse, _listed(self.methods))))
        rules = [THRESHOLDS if name == "all" else [name] for name in _listed(self.thresholds)]
        settle("thresholds", tuple(dict.fromkeys(Rule.parse(r) for some in rules for r in some)))
        if self.measure is not None:
            settle("measure", check_measure(self.measure))
        if not isinstance(self.validation, int | float) or not 0 <= self.validation < 1:
            raise InputError(f"validation is a share from 0 to below 1, not {self.validation!r}.")
        for name, least in (("train_rows", 1), ("limit", 1), ("seed", 0)):
            value = getattr(self, name)
            if (value is not None or name == "seed") and (type(value) is not int or value < least):
                raise InputError(f"{name} must be a whole number from {least}, not {value!r}.")
        if not isinstance(self.switch, bool):
            raise InputError(f"switch is true or false, not {self.switch!r}.")
        names = [candidate.name for candidate in self.methods]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"The method {twice[0]} is listed twice; give each its own name.")
        self._check_settings()

    def _check_settings(self) -> None:
        if not isinstance(self.settings, dict):
            raise InputError(f"settings must be a mapping, not {self.settings!r}.")
        unnamed = FOLDER_METHODS if self.settings and not self.methods else ()
        candidates = [*self.methods, *map(Candidate.parse, unnamed)]
        candidates += [self.switch_candidate] if self.switch else []
        for candidate in candidates:
            self._configured(candidate).create(self.seed)
        for text in self.settings:
            if not any(self._key_for(item, text) for item in candidates):
                raise InputError(f"The setting {text} fits none of the methods.")

    def _configured(self, candidate: Candidate) -> Candidate:
        given = {self._key_for(candidate, text): value for text, value in self.settings.items()}
        own = {key: as_number(value) for key, value in given.items() if key}
        return replace(candidate, settings=candidate.settings | own)

    @staticmethod
    def _key_for(candidate: Candidate, text: str) -> str:
        """The candidate's setting that ``KEY`` or ``METHOD.KEY`` means, if any."""
        owner, _, key = str(text).rpartition(".")
        shared = not owner and candidate.name != SWITCH and key in candidate.create().settings
        return key if shared or owner == candidate.name else ""

    @property
    def switch_candidate(self) -> Candidate:
        listed = {item.name: item for item in self.methods}
        return self._configured(listed.get(SWITCH, Candidate.parse(SWITCH)))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Plan":
        """Read a YAML file whose keys are these fields. Its paths start from its own folder."""
        given = read_yaml(path)
        if isinstance(given, dict) and given.keys() - {"settings"} == {"method"}:
            given = {"methods": [given]}  # As tsad tune writes it.
        reading = check_keys(path, given, cls).pop("reading", None) or {}
        reading = check_keys(f"In {path}, reading", reading, ReadOptions)
        plan = cls(**given, reading=ReadOptions(**reading))
        return replace(plan, data=[Path(path).parent / item.expanduser() for item in plan.data])

    def changed(self, reading: ReadOptions, **given: Any) -> "Plan":
        """This plan with what a command line gives. ``None`` and empty lists change nothing."""

        def settled(values: dict[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in values.items() if value not in (None, (), [])}

        reading = replace(self.reading, **settled(vars(reading)))
        settings = self.settings | given.pop("settings", {})
        return replace(self, reading=reading, settings=settings, **settled(given))

    def candidates_for(self, dataset: DataSet) -> tuple[Candidate, ...]:
        """The methods to run, with the random scorer last."""
        usual = FOLDER_METHODS if isinstance(dataset, Folder) else ("auto",)
        apart = (RANDOM, SWITCH) if self.switch else (RANDOM,)
        chosen = [item for item in self.methods if item.name not in apart]
        configured = map(self._configured, chosen or map(Candidate.parse, usual))
        return (*configured, Candidate.parse(RANDOM))

    def rules_for(self, dataset: DataSet) -> tuple[Rule, ...]:
        usual = THRESHOLDS if isinstance(dataset, Folder) else ("default",)
        return self.thresholds or tuple(map(Rule, usual))

    def measure_for(self, dataset: DataSet) -> str:
        usual = "composite_f1" if isinstance(dataset, Folder) else published_measure(dataset.name)
        return self.measure or usual


def _listed(given: Any, split: bool = True) -> list[Any]:
    """One value or several as a list, with text split at its commas."""
    items = given if isinstance(given, list | tuple) else [] if given is None else [given]
    return [
        word
        for item in items
        for word in (map(str.strip, item.split(",")) if split and isinstance(item, str) else [item])
    ]
