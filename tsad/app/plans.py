"""The YAML files that the app keeps: its list of models, and the plan of each experiment.

Both are plans of ``tsad bench``, so the command line can run them as they are.
"""

import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, replace
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from tsad.app import commands
from tsad.app.jobs import Words
from tsad.app.workspace import EXPERIMENTS, Workspace
from tsad.benchmark.candidates import RANDOM, Candidate
from tsad.benchmark.plan import Plan
from tsad.datasets.discovery import SeriesSet, find_datasets
from tsad.io.writing import file_name
from tsad.store.atomic import replacing
from tsad.store.run_tables import plain

MODELS = f"{EXPERIMENTS}/models.yaml"
PLAN = "plan.yaml"

_TRAINING = "training.yaml"


def read_plan(workspace: Workspace, name: str | Path) -> Plan:
    """A plan whose settings name no file outside the workspace."""
    plan = Plan.load(workspace.path(name))
    workspace.check_settings([model.settings for model in plan.methods])
    return plan


def read_models(workspace: Workspace) -> dict[str, Candidate]:
    listed = read_plan(workspace, MODELS).methods if workspace.path(MODELS).is_file() else ()
    return {model.name: model for model in listed}


def write_models(workspace: Workspace, models: Iterable[Candidate]) -> None:
    _write(workspace.path(MODELS), models)


def add_models(workspace: Workspace, new: Iterable[Candidate], over: bool = False) -> None:
    """A model whose name is taken gets a number, unless it is to be written ``over`` the other."""
    models = read_models(workspace)
    for model in new:
        names = (f"{model.name} {copy}" if copy > 1 else model.name for copy in count(1))
        name = next(name for name in names if name != RANDOM and (over or name not in models))
        models[name] = replace(model, name=name)
    write_models(workspace, models.values())


def experiment_of(workspace: Workspace, data: str) -> Path:
    """Where the models that are trained on a data set are kept."""
    return workspace.path(f"{EXPERIMENTS}/{file_name(workspace.name(workspace.path(data)))}")


def training(
    workspace: Workspace, data: str, validation: float, models: Sequence[Candidate]
) -> Iterator[Words]:
    """The command that trains these models. Listed ones trained on the same split stay in.

    The plan becomes the experiment's own only once it has run, so that cancelled work is forgotten.
    """
    folder, chosen = experiment_of(workspace, data), {model.name: model for model in models}
    if (folder / PLAN).is_file():
        earlier, listed = read_plan(workspace, folder / PLAN), read_models(workspace)
        if earlier.validation == validation:
            chosen = {item.name: item for item in earlier.methods if item.name in listed} | chosen
    write_plan(workspace, folder / _TRAINING, data, chosen.values(), validation=validation)
    yield bench(workspace, folder / _TRAINING)
    write_plan(workspace, folder / PLAN, data, chosen.values(), validation=validation)


def write_plan(
    workspace: Workspace, path: Path, data: str, models: Iterable[Candidate], **keys: Any
) -> None:
    way = Path(os.path.relpath(workspace.path(data), path.parent)).as_posix()
    _write(path, models, data=[way], **keys)


def bench(workspace: Workspace, config: Path, **options: Any) -> Words:
    """The command that runs a plan into its own folder, once all its data proves to lie inside.

    One job keeps the training in the command's own process, where its losses can be heard.
    """
    plan = read_plan(workspace, config)
    for found in find_datasets([workspace.path(path) for path in plan.data], plan.suites):
        for series in found.series if isinstance(found, SeriesSet) else ():
            workspace.path(series.path)
    where = {"config": workspace.name(config), "out": workspace.name(config.parent), "jobs": 1}
    return commands.command("bench", **where | options)


def _write(path: Path, models: Iterable[Candidate], **keys: Any) -> None:
    content = plain(keys | {"methods": [asdict(model) for model in models]})
    with replacing(path) as scratch:
        text = yaml.safe_dump(content, sort_keys=False, allow_unicode=True)
        scratch.write_text(text, encoding="utf-8")
