"""What was done in the app, as ``tsad`` commands. A name can never pass for an option in them."""

import shlex
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from tsad.app.jobs import Words
from tsad.detectors.spelling import spell_value
from tsad.io.options import ReadOptions
from tsad.scoring.aggregation import AggregationConfig
from tsad.store.run import Run

_SWITCHED_OFF = {"header": "--no-header", "day_first": "--month-first", "dynamic": "--static"}


def command(name: str, *paths: str, **options: Any) -> Words:
    """Lists repeat their option, mappings repeat it with KEY=VALUE, and ``None`` leaves it out."""
    words = [name, *(f"./{path}" if path.startswith("-") else path for path in paths)]
    for key, value in options.items():
        flag = "--" + key.replace("_", "-")
        if isinstance(value, bool):
            words.append(flag if value else _SWITCHED_OFF[key])
            continue
        if isinstance(value, Mapping):
            value = [f"{setting}={spell_value(item)}" for setting, item in value.items()]
        for item in value if isinstance(value, list | tuple) else [] if value is None else [value]:
            words += [f"{flag}={item}"] if str(item).startswith("-") else [flag, str(item)]
    return words


def spelled(words: Words) -> str:
    return shlex.join(["tsad", *words])


def reading_options(reading: ReadOptions) -> dict[str, Any]:
    return {item.name: getattr(reading, item.name) for item in fields(reading)}


def rerank(folder: str, run: Run) -> Words:
    """The command that brings a run folder, in whatever state, to this one."""
    options: dict[str, Any] = {}
    if run.original is not None and (aggregation := run.insight.aggregation) is not None:
        picked = aggregation.members is not None
        options = {"members": aggregation.members} if picked else {"ranking": aggregation.ranking}
        first = run.original.aggregation or AggregationConfig()
        options |= {
            "k": None if picked else aggregation.k or len(run.scoring.members),
            "combination": aggregation.combination,
            "normalisation": aggregation.normalisation,
            "weight": None if aggregation.weights == first.weights else aggregation.weights,
        }
    if run.sensitivity != run.settings.get("sensitivity", 1.0):
        options["sensitivity"] = run.sensitivity
    if run.min_confidence != run.settings.get("min_confidence", 0.0):
        options["min_confidence"] = run.min_confidence
    return command("rerank", folder, reset=True, **options, dynamic=run.dynamic or None)
