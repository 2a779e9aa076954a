"""The methods in groups, each with a line on what it does, without importing any of them."""

import ast
from functools import cache
from pathlib import Path
from typing import Any

import tsad
from tsad.detectors.catalogue import CATALOGUE
from tsad.detectors.registry import methods

_FAMILIES = {
    "ensemble": "Ensembles: start here",
    "expert": "Experts on one kind of anomaly",
    "classical": "Classical detectors",
    "pretrained": "A pretrained network",
    "neural": "Neural networks, which are slower",
    "selection": "Methods that choose a detector",
    "generation": "Methods that build a detector from others",
}


def method_options() -> list[dict[str, Any]]:
    """Options for a drop-down list. A group's heading is one that cannot be chosen."""
    groups: dict[str, dict[str, str]] = {heading: {} for heading in _FAMILIES.values()}
    for (_, family), targets in CATALOGUE.items():
        for name, target in targets.items():
            module, _, cls = target.partition(":")
            groups.setdefault(_FAMILIES.get(family, family), {})[name] = _summaries(module).get(
                cls, ""
            )
    known = {name for group in groups.values() for name in group}
    groups["Plug-ins"] = {name: "" for name in methods() if name not in known}
    options: list[dict[str, Any]] = []
    for heading, group in groups.items():
        options += [{"value": heading, "label": heading, "disabled": True, "search": " "}] * bool(
            group
        )
        options += [
            {"value": name, "label": f"{name}: {summary}" if summary else name}
            for name, summary in group.items()
        ]
    return options


@cache
def _summaries(module: str) -> dict[str, str]:
    """The first line of each class's docstring. Importing a network would cost seconds."""
    place = Path(tsad.__file__).parent.joinpath(*module.split("."))
    paths = [*place.glob("*.py"), *place.parent.glob(f"{place.name}.py")]
    nodes = [node for path in paths for node in ast.parse(path.read_bytes()).body]
    return {
        node.name: (ast.get_docstring(node) or "").partition("\n")[0].replace("``", "")
        for node in nodes
        if isinstance(node, ast.ClassDef)
    }
