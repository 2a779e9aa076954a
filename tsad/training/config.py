"""The arguments of ``tsad train``: LightningCLI's, with a detector's settings as the model's."""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NoReturn

import yaml
from lightning.pytorch import LightningDataModule, Trainer
from lightning.pytorch.cli import (
    LightningArgumentParser,
    LightningCLI,
    LRSchedulerCallable,
    OptimizerCallable,
)

from tsad.detectors.base import Detector
from tsad.detectors.neural.base import NeuralDetector
from tsad.detectors.registry import create, describe, detector_class, methods, register
from tsad.detectors.settings import declared_settings
from tsad.detectors.spec import read_config
from tsad.detectors.spelling import as_number
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.models.components import import_plugins
from tsad.store.yaml_file import check_keys

CHECKPOINT = "model.ckpt"
DEFAULT_METHOD = "cae_ensemble"
_PLAIN_METHOD = "fc_ae"  # Trains a user's own network or module, if the config names no method.
_REPEATED = ("network", "module", "optimizer", "lr_scheduler", "compile")


@dataclass(frozen=True)
class Request:
    """One training run."""

    detector: Detector
    paths: list[str]
    unlabeled: str | None
    train_rows: int | None
    reading: ReadOptions
    trainer: dict[str, Any]
    """The arguments of ``Trainer`` that the user changed."""
    out: Path
    resume: Path | None
    wandb: bool
    quiet: bool
    jobs: int | None
    config: dict[str, Any]
    """What repeats the run."""
    resuming: bool = False
    """Whether to go on with what ``out`` holds, even if that is not yet a checkpoint."""
    budget: float | None = None
    checkpoint_every: int = 1
    components: dict[str, Any] = field(default_factory=dict)
    """Arguments of ``training_with``."""
    mmap: bool = False
    scale_each: bool = False
    test: str | None = None
    group: str | None = None
    """The W&B group of a run that is one of several seeds."""


class TrainingCli(LightningCLI):
    """Reads the command line and the configs into ``requests``, one per seed. It starts nothing."""

    def __init__(self, arguments: Sequence[str]) -> None:
        usage = "tsad train --config YAML --data.path FILE --out DIR [--model.SETTING VALUE ...]"
        about = "Train a network. Configs are read in order, and other arguments win over them."
        try:
            first, rest = _FirstPass().parse_known_args(arguments)
            self.contents = [_sections(read_config(name)) for name in first.config]
            self.method = _method(first.method, self.contents, rest)
            super().__init__(
                args=[*(f"--model.{pair}" for pair in first.set), *rest],
                run=False,
                seed_everything_default=False,
                auto_configure_optimizers=False,
                load_from_checkpoint_support=False,
                parser_kwargs={
                    "prog": "tsad train",
                    "usage": usage,
                    "description": about,
                    "exit_on_error": False,
                },
            )
        except argparse.ArgumentError as error:
            raise InputError(f"{str(error).rstrip('.')}; see tsad train --help.") from error

    @property
    def request(self) -> Request:
        return self.requests[0]

    def add_core_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        add = parser.add_argument
        add("--method", type=str, default=self.method, help="A neural method, or a class path.")
        add("--out", "-o", type=str | None, help="The run's folder; by default runs/METHOD-N.")
        add("--resume", action="store_true", help="Go on from the checkpoint in --out, if any.")
        add("--ckpt_path", type=str | None, help="Go on from this checkpoint.")
        add("--checkpoint_every", type=int, default=1, help="Epochs between checkpoints.")
        add("--seeds", type=list[int] | int | str | None, help="Repeat the run, as in 0,1,2.")
        add("--wandb", action="store_true", help="Log to Weights & Biases.")
        add("--quiet", "-q", action="store_true", help="Print only errors.")
        add("--jobs", type=int | None, help="The most threads that each process may use.")
        add("--budget", type=float | None, help="Stop training after this many seconds.")
        add("--settings", type=dict | None, help="Defaults for --model, as tsad tune writes them.")

        add = parser.add_argument_group("Parts of your own, by class_path").add_argument
        add("--network", type=dict | str | None, help="A torch module to train.")
        add("--module", type=dict | str | None, help="A subclass of WindowModule.")
        add("--optimizer", type=OptimizerCallable | None, help="In place of Adam.")
        add("--lr_scheduler", type=LRSchedulerCallable | None, help="In place of the decay.")
        add("--compile", type=bool | str, default=False, help="Use torch.compile, or a backend.")

        add = parser.add_argument_group("Data").add_argument
        add("--data.path", type=str | list[str] | None, help="Files or folders; else the sample.")
        add("--data.test", type=str | None, help="A labelled file to measure the model on.")
        add("--data.unlabeled", type=str | None, help="For tsap: sequences to tune on, as .npy.")
        add("--data.train_rows", "--train-rows", type=int | None, help="Use only the leading rows.")
        add("--data.columns", "--columns", type=list[str | int] | str | None, help="The channels.")
        add("--data.time_column", "--time-column", type=str | None, help="The time column.")
        add("--data.label_column", "--label-column", type=str | None, help="The label column.")
        add("--data.reading", type=dict | None, help="Other reading options, such as delimiter.")
        add("--data.scale_each", type=bool | None, help="Give each file a scaler of its own.")
        add("--data.mmap", type=bool | None, help="Read .npy files from the disk as needed.")
        add("--data.workers", type=int | None, help="Processes that cut the batches.")
        add("--data.loader", type=dict | str | None, help="A DataLoader or LightningDataModule.")

        add = parser.add_argument_group(f"Settings of {self.method}").add_argument
        for name, declared in declared_settings(detector_class(self.method)).items():
            default = declared.default
            short = [f"--{name}"] if name in ("seed", "sensitivity") else []
            about = f"{declared.help} Takes {declared.accepts}.".replace("%", "%%")
            listed = list(default) if isinstance(default, tuple) else default
            add(f"--model.{name}", *short, type=Any, default=listed, help=about)

        parser.add_lightning_class_args(Trainer, "trainer")
        parser.set_defaults({"trainer.devices": 1})

    def parse_arguments(self, parser: LightningArgumentParser, args: Any) -> None:
        config = parser.get_defaults()
        for content in self.contents:
            config = parser.parse_object(content, config)
        config.method = self.method
        self.config = parser.parse_args(args, config)

    def instantiate_classes(self) -> None:
        config = self.config
        if config.budget is not None and not 0 < config.budget < 1e9:
            raise InputError(f"--budget takes a number of seconds above 0, not {config.budget}.")
        if config.checkpoint_every < 1 or (config.data.workers or 0) < 0:
            raise InputError(
                "--checkpoint_every must be at least 1, and --data.workers at least 0."
            )
        if config.resume and config.out is None:
            raise InputError("--resume needs --out, the folder of the run.")
        if config.seeds is not None and config.ckpt_path:
            raise InputError("--ckpt_path is one run's checkpoint; with --seeds, use --resume.")
        out = Path(config.out or config.trainer.default_root_dir or self._fresh_folder())
        if config.seeds is None:
            seed = config.seed_everything if type(config.seed_everything) is int else None
            self.requests = [self._request(out, seed)]
        else:
            group = out.resolve().name
            self.requests = [
                self._request(out / f"seed-{seed}", seed, group) for seed in _seeds(config.seeds)
            ]

    def _request(self, out: Path, seed: int | None, group: str | None = None) -> Request:
        """Every request gets callbacks and loggers of its own."""
        config, data = self.config, self.config.data
        settings = config.model.as_dict() | ({} if seed is None else {"seed": seed})
        detector = create(self.method, **settings)
        defaults, built = self.parser.get_defaults().trainer, self.parser.instantiate(config)
        changed = [name for name, value in vars(config.trainer).items() if value != defaults[name]]
        changed = [name for name in changed if config.out or name != "default_root_dir"]
        components = _components(config, built)
        if components and not isinstance(detector, NeuralDetector):
            raise InputError(f"The method {self.method} does not take {min(components)}.")
        dumped = yaml.safe_load(self.parser.dump(config))
        return Request(
            detector=detector,
            paths=[data.path] if isinstance(data.path, str) else data.path or [],
            unlabeled=data.unlabeled,
            train_rows=data.train_rows,
            reading=_reading(data),
            trainer={name: built.trainer[name] for name in changed},
            out=out,
            resume=Path(config.ckpt_path) if config.ckpt_path else _latest(out, config.resume),
            wandb=config.wandb,
            quiet=config.quiet,
            jobs=config.jobs,
            config={
                "method": _method_path(detector),
                "model": detector.settings,
                **{name: dumped[name] for name in _REPEATED if dumped.get(name)},
                "data": dumped.get("data", {}),
                "trainer": {name: dumped["trainer"].get(name) for name in changed},
            },
            resuming=config.resume,
            budget=config.budget,
            checkpoint_every=config.checkpoint_every,
            components=components,
            mmap=bool(data.mmap),
            scale_each=bool(data.scale_each),
            test=data.test,
            group=group,
        )

    def _fresh_folder(self) -> Path:
        folders = (Path("runs", f"{self.method}-{number}") for number in count(1))
        return next(folder for folder in folders if not folder.exists())


class _FirstPass(argparse.ArgumentParser):
    """Reads what decides the method, on which the other arguments depend."""

    def __init__(self) -> None:
        super().__init__(add_help=False, allow_abbrev=False)
        self.add_argument("--config", "-c", action="append", default=[])
        self.add_argument("--set", action="append", default=[])
        self.add_argument("--method")

    def error(self, message: str) -> NoReturn:
        raise argparse.ArgumentError(None, message)


def _sections(content: dict[str, Any]) -> dict[str, Any]:
    """Also take a ``class_path`` where LightningCLI has it: right under ``model`` or ``data``."""

    def taken(section: dict[str, Any]) -> dict[str, Any]:
        return {key: section.pop(key) for key in ("class_path", "init_args") if key in section}

    if "class_path" in content["model"]:
        content["module"] = taken(content["model"])
    if isinstance(data := content.get("data"), dict) and "class_path" in data:
        data["loader"] = taken(data)
    return {name: section for name, section in content.items() if section != {}}


def _method(given: str | None, contents: list[dict[str, Any]], words: list[str]) -> str:
    keys = {key for part in contents for key in part} | {w[2:].split("=")[0] for w in words}
    default = _PLAIN_METHOD if keys & {"network", "module"} else DEFAULT_METHOD
    method = given or [default, *(part["method"] for part in contents if "method" in part)][-1]
    import_plugins()
    if method not in methods() and ("." in method or ":" in method):
        method = register(_imported(method)[0]).name
    # A user's detector may train a module of its own, which only running it shows.
    own = not issubclass(detector_class(method), NeuralDetector)
    if own and describe(method)["family"] not in ("neural", "pretrained", "plugin"):
        raise InputError(f"The method {method} trains no network; use tsad fit for it.")
    return method


def _method_path(detector: Detector) -> str:
    """A user's class is named by its path, so that its saved config works in a fresh process."""
    cls = type(detector)
    importable = cls.__module__ != "__main__" and "." not in cls.__qualname__
    own = importable and describe(detector.name)["family"] == "plugin"
    return f"{cls.__module__}.{cls.__name__}" if own else detector.name


def _imported(entry: Any) -> tuple[Any, dict[str, Any]]:
    """The class and the arguments of a class path, or of a mapping with ``class_path``."""
    entry = {"class_path": entry} if isinstance(entry, str) else entry
    path, arguments = entry.get("class_path"), entry.get("init_args") or {}
    plain = isinstance(path, str) and isinstance(arguments, dict)
    if not plain or entry.keys() - {"class_path", "init_args"}:
        raise InputError(f"Give a class_path, and perhaps a mapping of init_args, not {entry}.")
    try:
        found = resolve_name(path)
    except (AttributeError, ImportError, ValueError) as error:
        raise InputError(f"Cannot import {path} ({error}); is it on PYTHONPATH?") from error
    return found, {key: as_number(value) for key, value in arguments.items()}


def _components(config: Any, built: Any) -> dict[str, Any]:
    parts = {name: built.get(name) for name in ("optimizer", "lr_scheduler", "compile")}
    parts["workers"] = config.data.workers
    for name in ("network", "module"):
        if config[name] is not None:
            parts[name], parts[f"{name}_args"] = _imported(config[name])
    if config.data.loader is not None:
        loader, arguments = _imported(config.data.loader)
        if isinstance(loader, type) and issubclass(loader, LightningDataModule):
            try:
                parts["datamodule"] = loader(**arguments)
            except TypeError as error:
                raise InputError(f"Cannot make {loader.__name__}: {error}.") from error
        else:
            parts["loader"] = partial(loader, **arguments)
    return {name: part for name, part in parts.items() if part}


def _seeds(given: list[int] | int | str) -> list[int]:
    words = [
        str(seed).strip() for seed in (given if isinstance(given, list) else str(given).split(","))
    ]
    if not words or not all(map(str.isdecimal, words)) or len(set(map(int, words))) < len(words):
        raise InputError(f"--seeds takes different whole numbers, as in 0,1,2, not {given}.")
    return list(map(int, words))


def _latest(out: Path, resume: bool) -> Path | None:
    """The run's checkpoint, or a newer one that Lightning wrote on SLURM's signal."""
    found = [*out.glob(CHECKPOINT), *out.glob("hpc_ckpt_*.ckpt")] if resume else []
    return max(found, key=lambda path: path.stat().st_mtime_ns, default=None)


def _reading(data: Any) -> ReadOptions:
    columns = data.columns.split(",") if isinstance(data.columns, str) else data.columns
    named = {"columns": columns, "time_column": data.time_column, "label_column": data.label_column}
    given = {name: value for name, value in named.items() if value is not None}
    return ReadOptions(**check_keys("data.reading", data.reading or {}, ReadOptions) | given)
