"""The arguments of ``tsad train``: LightningCLI's, with a detector's settings as the model's."""

import argparse
import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from itertools import count, pairwise
from pathlib import Path
from typing import Any

import yaml
from lightning.pytorch import Trainer
from lightning.pytorch.cli import LightningArgumentParser, LightningCLI

from tsad.detectors.base import Detector
from tsad.detectors.registry import create, describe, detector_class
from tsad.detectors.settings import declared_settings
from tsad.errors import InputError
from tsad.io.options import ReadOptions
from tsad.store.yaml_file import check_keys, read_yaml

CHECKPOINT = "model.ckpt"
DEFAULT_METHOD = "cae_ensemble"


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


class TrainingCli(LightningCLI):
    """Reads the command line and the configs into ``request``. It starts nothing."""

    def __init__(self, arguments: Sequence[str]) -> None:
        words = _spelled_out(arguments)
        self.method, self.tuned = _peek(words)
        if describe(self.method)["family"] != "neural":
            raise InputError(f"The method {self.method} trains no network; use tsad fit for it.")
        usage = "tsad train --config YAML --data.path FILE --out DIR [--model.SETTING VALUE ...]"
        about = "Train a network. Configs are read in order, and other arguments win over them."
        try:
            super().__init__(
                args=words,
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

    def add_core_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        add = parser.add_argument
        add("--method", type=str, default=self.method, help="A neural method; see tsad list.")
        add("--out", "-o", type=str | None, help="The run's folder; by default runs/METHOD-N.")
        add("--resume", action="store_true", help="Go on from the checkpoint in --out, if any.")
        add("--ckpt_path", type=str | None, help="Go on from this checkpoint.")
        add("--wandb", action="store_true", help="Log to Weights & Biases.")
        add("--quiet", "-q", action="store_true", help="Print only errors.")
        add("--jobs", type=int | None, help="The most threads that each process may use.")
        add("--budget", type=float | None, help="Stop training after this many seconds.")
        add("--settings", type=dict | None, help="Defaults for --model, as tsad tune writes them.")

        add = parser.add_argument_group("Data").add_argument
        add("--data.path", type=str | list[str] | None, help="Files or folders; else the sample.")
        add("--data.unlabeled", type=str | None, help="For tsap: sequences to tune on, as .npy.")
        add("--data.train_rows", "--train-rows", type=int | None, help="Use only the leading rows.")
        add("--data.columns", "--columns", type=list[str | int] | str | None, help="The channels.")
        add("--data.time_column", "--time-column", type=str | None, help="The time column.")
        add("--data.label_column", "--label-column", type=str | None, help="The label column.")
        add("--data.reading", type=dict | None, help="Other reading options, such as delimiter.")

        add = parser.add_argument_group(f"Settings of {self.method}").add_argument
        for name, declared in declared_settings(detector_class(self.method)).items():
            default = self.tuned.get(name, declared.default)
            short = [f"--{name}"] if name in ("seed", "sensitivity") else []
            about = f"{declared.help} Takes {declared.accepts}.".replace("%", "%%")
            listed = list(default) if isinstance(default, tuple) else default
            add(f"--model.{name}", *short, type=Any, default=listed, help=about)

        parser.add_lightning_class_args(Trainer, "trainer")
        parser.set_defaults({"trainer.devices": 1})

    def parse_arguments(self, parser: LightningArgumentParser, args: Any) -> None:
        self.config = parser.parse_args(args)

    def instantiate_classes(self) -> None:
        config, data = self.config, self.config.data
        settings = {**self.tuned, **config.model.as_dict()}
        if type(config.seed_everything) is int:
            settings["seed"] = config.seed_everything
        if config.budget is not None:
            if not 0 < config.budget < 1e9:
                raise InputError(
                    f"--budget takes a number of seconds above 0, not {config.budget}."
                )
            config.trainer.max_time = {"seconds": math.ceil(config.budget)}
        defaults = self.parser.get_defaults().trainer
        built = self.parser.instantiate(config).trainer
        changed = [name for name, value in vars(config.trainer).items() if value != defaults[name]]
        trainer = {name: built[name] for name in changed}
        out = Path(config.out or trainer.pop("default_root_dir", None) or self._fresh_folder())
        if config.resume and config.out is None:
            raise InputError("--resume needs --out, the folder of the run.")
        latest = out / CHECKPOINT if config.resume and (out / CHECKPOINT).exists() else None
        detector = create(self.method, **settings)
        dumped = yaml.safe_load(self.parser.dump(config))
        self.request = Request(
            detector=detector,
            paths=[data.path] if isinstance(data.path, str) else data.path or [],
            unlabeled=data.unlabeled,
            train_rows=data.train_rows,
            reading=_reading(data),
            trainer=trainer,
            out=out,
            resume=Path(config.ckpt_path) if config.ckpt_path else latest,
            wandb=config.wandb,
            quiet=config.quiet,
            jobs=config.jobs,
            config={
                "method": self.method,
                "model": detector.settings,
                "data": dumped.get("data", {}),
                "trainer": {name: dumped["trainer"].get(name) for name in trainer},
            },
        )

    def _fresh_folder(self) -> Path:
        folders = (Path("runs", f"{self.method}-{number}") for number in count(1))
        return next(folder for folder in folders if not folder.exists())


def _reading(data: Any) -> ReadOptions:
    columns = data.columns.split(",") if isinstance(data.columns, str) else data.columns
    named = {"columns": columns, "time_column": data.time_column, "label_column": data.label_column}
    given = {name: value for name, value in named.items() if value is not None}
    return ReadOptions(**check_keys("data.reading", data.reading or {}, ReadOptions) | given)


def _spelled_out(arguments: Sequence[str]) -> list[str]:
    """Find the configs and put them first, so that other arguments win. Spell out ``--set``."""
    configs: list[str] = []
    words: list[str] = []
    for argument in arguments:
        split = argument.startswith(("--set=", "--config=", "--method="))
        for word in argument.split("=", 1) if split else [argument]:
            if words[-1:] == ["--set"]:
                words[-1] = f"--model.{word}"
            elif words[-1:] in (["--config"], ["-c"]):
                configs += [words.pop(), _config_path(word)]
            else:
                words.append(word)
    return configs + words


def _config_path(name: str) -> str:
    shipped = f"{name.removeprefix('configs/').removesuffix('.yaml')}.yaml"
    for path in (Path(name), Path(str(resources.files("tsad.configs")), shipped)):
        if path.is_file():
            return str(path)
    raise InputError(f"There is no config {name}; give a file, or a method's name.")


def _peek(words: Sequence[str]) -> tuple[str, dict[str, Any]]:
    """The method, on which the other arguments depend, and any ``settings`` of the configs."""
    method = DEFAULT_METHOD
    tuned: dict[str, Any] = {}
    for option, value in pairwise(words):
        if option == "--method":
            method = value
        elif option in ("--config", "-c"):
            content = read_yaml(value) or {}
            if not isinstance(content, dict) or not isinstance(content.get("settings") or {}, dict):
                raise InputError(f"{value} is not a YAML mapping of training settings.")
            method = str(content.get("method", method))
            tuned |= content.get("settings") or {}
    return method, tuned
